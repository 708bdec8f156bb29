from bpinfer._ext.counting cimport Visits
from bpinfer._ext.dynamics cimport Conditions, Dynamics
from bpinfer._ext.layers cimport Layer
from bpinfer._ext.sweep cimport Sweep

# One population: an entry of each array for each of its times.
cdef struct Chain:
    Py_ssize_t length
    Layer* layers
    const Visits* visits
    const Conditions* conditions    # NULL where every step is alike
    double initial                  # see `HiddenChains.set`
    bint alive                      # whether the last size must be positive
    bint is_settled, is_tight


cdef double backward(Chain* chain, Dynamics dynamics, Sweep* sweep) except? 1 nogil
cdef double forward(
    Chain* chain, Dynamics dynamics, Sweep* sweep, bint blurs
) except -1 nogil
cdef double place(
    Chain* chain, Dynamics dynamics, Sweep* sweep, int level, double reach
) except? 1 nogil
