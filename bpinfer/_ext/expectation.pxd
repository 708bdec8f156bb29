from bpinfer._ext.dynamics cimport Step
from bpinfer._ext.layers cimport MOST_NODES, Layer

cdef enum:
    ORDER = 8           # the nodes through which the log future is interpolated
    MOST_POINTS = 1024  # in a step's own sum
    MOST_KEPT = 1024    # the largest size whose row is kept
    STORE = 1 << 18

# A layer made ready for the steps that arrive at it.
cdef struct Target:
    Layer* layer
    double depth                        # a step is followed to exp(-depth) of its peak
    double peak                         # of the log future, with the log weights
    double[MOST_NODES + 1] scaled       # exp of those logs, less their peak
    double[MOST_NODES + 1] terms
    double[MOST_NODES + 1] logs         # of the nodes, for interpolation
    double[(MOST_NODES + 1) * ORDER] differences
    double[MOST_POINTS] points
    # Where every step is alike, one from an integer is the same at all times. Its run
    # of probabilities is kept in ``store``: where it starts there, its first count and
    # its length, which is 0 until it is needed.
    bint keeps_rows
    Py_ssize_t stored
    double* store
    int[MOST_KEPT * 3] kept
    # While nodes are being judged, steps with their own sums leave these, to be blurred
    # onto the nodes: each one's mass, and the mean and variance of where it lands.
    bint blurs
    Py_ssize_t landed
    double[(MOST_NODES + 2) * 3] landings


cdef void aim(Target* target, Layer* layer) noexcept nogil
cdef double expect(Target* target, const Step* step, double mass) noexcept nogil
cdef bint resolves(
    const Layer* layer, double mean, double variance, double stride
) noexcept nogil
cdef bint is_resolved(const Layer* layer, const Step* step) noexcept nogil
cdef double plain_sum(Target* target, const Step* step, double* total) noexcept nogil
cdef double own_sum(Target* target, const Step* step, Py_ssize_t* count) noexcept nogil
cdef void tabulate(Target* target) noexcept nogil
cdef double future_at(Target* target, double size) noexcept nogil
cdef void blur(Target* target) noexcept nogil
cdef double log_add(double first, double second) noexcept nogil
