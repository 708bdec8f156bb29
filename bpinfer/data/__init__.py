"""Counts: checking them, reading them from files, and the example sets."""
