"""Processes with known parameters: curves, laws, the operator and simulation."""
