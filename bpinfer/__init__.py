"""Branching processes fitted to population counts, corrected for survival."""

from bpinfer.exceptions import BPInferWarning, DataError

__version__ = "0.1.0"
__all__ = ["BPInferWarning", "DataError"]
