cpdef enum Law:
    POISSON
    NEGATIVE_BINOMIAL
    GAMMA_ENVIRONMENT
    BINOMIAL
    BINARY
    BIRTH_DEATH
    TABLE

cpdef enum Curve:
    CONSTANT
    EXPONENTIAL
    HYPERBOLIC
    CALLBACK
    POWER
    STRETCHED
    SATURATING

cdef enum:
    MOST_COEFFICIENTS = 8

# The law of the next count, given the present one.
cdef struct Step:
    Law law             # POISSON, NEGATIVE_BINOMIAL, BINOMIAL, BIRTH_DEATH or TABLE
    bint valid          # whether the law can have the mean that was asked of it
    bint shares_shape   # whether it is Poisson, or negative binomial of a fixed shape
    double size         # those that breed
    double immigration  # the mean of Poisson arrivals that `law` does not include
    double growth       # m(size)
    double mean
    double variance
    double tail         # the scale on which the upper tail falls by a factor e
    double log_extinct
    double stride       # counts are multiples of this
    double litter       # and offspring, of this
    double n, p, q      # trials or shape, and the chances of success and failure
    double beta, beta_complement, log_q, log_beta, odds   # birth-death only
    const double* pmf
    Py_ssize_t support


# What sets one step apart from the rest: a row of four in a table.
cdef struct Conditions:
    double added        # before breeding; negative for removals
    double growth       # a factor on m
    double crowding     # a factor on the curve's second coefficient
    double immigration


cdef class Dynamics:
    cdef readonly Law law
    cdef readonly double stride
    cdef double shape, largest_mean
    cdef double[MOST_COEFFICIENTS] coefficients
    cdef Curve curve
    cdef Conditions now
    cdef object callback, refuse
    cdef const double[::1] pmf

    cdef void enter(self, const Conditions* table, Py_ssize_t time) noexcept nogil
    cdef double mean_at(self, double size) except? -1 nogil
    cdef double next_mean(self, double size) except? -1 nogil
    cdef int describe(self, double size, Step* step) except -1 nogil
    cdef int require(self, double size, Step* step) except -1 nogil
    cdef int load_pmf(self, double size) except -1


cdef void set_step(
    Step* step, Law law, double shape, double size, double growth, double immigration
) noexcept nogil
