"""The model behind `assess`: its prior, its posterior and its paths."""
