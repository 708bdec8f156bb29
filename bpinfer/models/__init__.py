"""The models, the likelihood and its optimiser."""
