"""Read a census from the file in which it is kept."""

from bpinfer.data.reader._read import read_counts, read_table

__all__ = ["read_counts", "read_table"]
