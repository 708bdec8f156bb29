from bpinfer._ext.dynamics cimport Dynamics
from bpinfer._ext.expectation cimport Target
from bpinfer._ext.layers cimport MOST_NODES, Layer

cdef enum:
    LARGEST_SMALL = 240
    ROOM = MOST_NODES + 16

# Room for the passes at one set of parameters.
cdef struct Sweep:
    Target target
    # Where every step is alike, those between small sizes are the rows of one matrix,
    # each filled when it is first needed. Column 0 is extinction.
    Py_ssize_t small
    double* matrix
    bint[LARGEST_SMALL + 1] has_row
    # The nodes that are swept together, and what is found for each.
    int[ROOM] chosen
    double[ROOM] means, slopes, levels, log_extinct, sums, base


cdef Sweep* new_sweep(
    Dynamics dynamics, bint is_steady, Py_ssize_t small, int level
) except NULL
cdef void dismiss(Sweep* sweep) noexcept
cdef int sweep_back(
    Sweep* sweep, Dynamics dynamics, const Layer* source, double* out
) except -1 nogil
cdef int sweep_on(Sweep* sweep, Dynamics dynamics, const Layer* source) except -1 nogil
