"""Grids, the transition operator, and all that is computed or drawn with it."""
