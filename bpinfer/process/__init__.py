"""A process with known parameters, and its Q-process."""
