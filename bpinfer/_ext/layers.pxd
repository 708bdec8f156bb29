# The sizes over which one time of a hidden chain is summed, and what is known there.
cdef struct Layer:
    double floor, ceiling       # the positive sizes that are possible at all
    double low, high            # the window that the nodes cover
    double centre, deviation    # roughly where the size lies, and the sd of its log
    double information          # the bend of the log future there, in the log size
    double linear, quadratic    # an arriving step has variance linear z + quadratic z²
    double whole_to             # up to this size only the integers will do
    double small                # and a window that ends by this one takes them too
    double tolerance            # the mass that may be lost
    double stride, fineness
    bint coarse                 # whether the nodes are too far apart for some steps
    Py_ssize_t n, capacity
    double* nodes
    double* weights
    double* log_weights
    double* future              # log P(this time's counts and all later ones | size)
    double* ahead               # the same, without this time's counts
    double* mass                # the size's law, given all the counts
    double future_at_zero, mass_at_zero
    double[2] escaped           # mass that steps have put below and above the nodes
    double[2] furthest          # and how far it went

cdef enum:
    MOST_NODES = 2000


cdef int build(Layer* layer, int level) except -1 nogil
cdef void release(Layer* layer) noexcept nogil
cdef bint review(Layer* layer, bint widen_only) noexcept nogil
cdef void widen(Layer* layer, double factor) noexcept nogil
cdef int trim(Layer* layer) except -1 nogil
