cpdef enum Counting:
    POISSON_COUNT
    NEGATIVE_BINOMIAL_COUNT
    LOGNORMAL_COUNT
    BINOMIAL_COUNT

# The counts of one time. Each has a mean of its share times the true size.
cdef struct Visits:
    Counting law
    Py_ssize_t number
    const double* counts
    const double* shares
    const double* cvs


cdef void add_log_chances(
    const Visits* visits, const double* sizes, Py_ssize_t length, double* out
) noexcept nogil
cdef bint any_seen(const Visits* visits) noexcept nogil
cdef (double, double) possible_sizes(const Visits* visits) noexcept nogil
cdef (double, double) log_size_estimate(
    const Visits* visits, double near
) noexcept nogil
cdef double share_slope(
    const Visits* visits, Py_ssize_t visit, const double* sizes, const double* masses,
    Py_ssize_t length,
) noexcept nogil
