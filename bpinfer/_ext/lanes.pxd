# What the kernels of the assessment's model share. They work on a block of parameter
# points at once, a lane each, and no lane's arithmetic branches.

from libc.math cimport sqrt


cdef extern from "lanes.h" nogil:
    enum: BLOCK
    double exp "plain_exp"(double x)
    double log "plain_log"(double x)


# The rows of `Parameters.table`, in its order.
cdef struct Parameters:
    double[BLOCK] shock_mean
    double[BLOCK] shock_sd
    double[BLOCK] crash_mean
    double[BLOCK] crash_sd
    double[BLOCK] crash_chance
    double[BLOCK] persistence
    double[BLOCK] trend_sd
    double[BLOCK] renewal_sd
    double[BLOCK] turn_sd
    double[BLOCK] turn_chance
    double[BLOCK] pull
    double[BLOCK] wander_sd
    double[BLOCK] demographic
    double[BLOCK] count_sd
    double[BLOCK] count_scatter
    double[BLOCK] slip_sd
    double[BLOCK] slip_chance
    double[BLOCK] detection


cdef inline void load(
    void* block, const double[:, ::1] table, Py_ssize_t first
) noexcept nogil:
    """Copy a block of columns. Past the table's end, its last column is repeated."""
    cdef Py_ssize_t row, j, last = table.shape[1] - 1
    for row in range(table.shape[0]):
        for j in range(BLOCK):
            (<double*>block)[row * BLOCK + j] = table[row, min(first + j, last)]


cdef inline void store(
    const void* block, double[:, ::1] table, Py_ssize_t first
) noexcept nogil:
    cdef Py_ssize_t row, j
    for row in range(table.shape[0]):
        for j in range(min(<Py_ssize_t>BLOCK, table.shape[1] - first)):
            table[row, first + j] = (<const double*>block)[row * BLOCK + j]


cdef inline double normal_density(double z) noexcept nogil:
    return 0.3989422804014327 * exp(-0.5 * z * z)


cdef inline double mills_ratio(double z) noexcept nogil:
    """The normal tail beyond z >= 0, over its density. A fit, right to 3e-6 of it."""
    cdef double t = 4 / (4 + z), u = 1 - t
    return t * (1.2533141373155003 + u * (-2.74648605 + u * (3.275497129 + u * (
        -1.965395002 + u * (0.0415590097 + u * (0.7751762871 + u * (
            -0.485228183 + u * 0.1015626949
        )))
    ))))


cdef inline double normal_tail(double z) noexcept nogil:
    """The smaller tail that z cuts off."""
    return normal_density(z) * mills_ratio(abs(z))


cdef inline double normal_between(
    double lower, double lower_tail, double upper, double upper_tail
) noexcept nogil:
    """The normal mass between two points, from their tails, which do not cancel."""
    cdef double across = 1 - lower_tail - upper_tail
    return across if lower * upper < 0 else abs(upper_tail - lower_tail)


cdef inline double scattered(double mean, double ratio, double noise) noexcept nogil:
    """A number of about this mean, and of variance ratio * mean. Its root is normal.

    Once it is rounded, a ratio of 1 is close to Poisson's law.
    """
    cdef double root = sqrt(mean) + 1e-150
    root = max(root - ratio / (8 * root) + 0.5 * sqrt(ratio) * noise, 0.0)
    return root * root
