from bpinfer._ext.dynamics cimport Step
from bpinfer._ext.layers cimport MOST_NODES, Layer

cdef enum:
    ORDER = 8           # the nodes through which the log future is interpolated
    MOST_POINTS = 1024  # in a step's own sum

# A layer made ready for the steps that arrive at it.
cdef struct Target:
    Layer* layer
    double peak                         # of the log future, with the log weights
    double shape                        # of the steps that `base` is for; -1 for none
    double[MOST_NODES + 1] scaled       # exp of those logs, less their peak
    double[MOST_NODES + 1] base
    double[MOST_NODES + 1] terms
    double[MOST_NODES + 1] logs         # of the nodes, for interpolation
    double[(MOST_NODES + 1) * ORDER] differences
    double[MOST_POINTS] points
    # While nodes are being judged, steps with their own sums leave these, to be blurred
    # onto the nodes: each one's mass, and the mean and variance of where it lands.
    bint blurs
    Py_ssize_t landed
    double[(MOST_NODES + 2) * 3] landings


cdef void aim(Target* target, Layer* layer) noexcept nogil
cdef double expect(Target* target, const Step* step, double mass) noexcept nogil
cdef void blur(Target* target) noexcept nogil
cdef double log_add(double first, double second) noexcept nogil
