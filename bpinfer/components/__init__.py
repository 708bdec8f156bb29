"""The parts of a model: curves and laws, each whole in one place."""
