# What the kernels of the assessment's model share. They work on a block of parameter
# points at once, a lane each, and no lane's arithmetic branches.


cdef extern from "math.h" nogil:
    float sqrt "sqrtf"(float x)
    float magnitude "fabsf"(float x)


cdef extern from "lanes.h" nogil:
    enum: BLOCK
    float exp "single_exp"(float x)
    float log "single_log"(float x)
    float lesser(float a, float b)
    float greater(float a, float b)
    unsigned flush_subnormals()
    void restore_subnormals(unsigned before)


# The rows of `Parameters.table`, in its order.
cdef struct Parameters:
    float[BLOCK] shock_mean
    float[BLOCK] shock_sd
    float[BLOCK] crash_mean
    float[BLOCK] crash_sd
    float[BLOCK] crash_chance
    float[BLOCK] persistence
    float[BLOCK] trend_sd
    float[BLOCK] renewal_sd
    float[BLOCK] turn_sd
    float[BLOCK] turn_chance
    float[BLOCK] pull
    float[BLOCK] wander_sd
    float[BLOCK] demographic
    float[BLOCK] count_sd
    float[BLOCK] count_scatter
    float[BLOCK] slip_sd
    float[BLOCK] slip_chance
    float[BLOCK] detection


cdef inline void load(
    void* block, const float[:, ::1] table, Py_ssize_t first
) noexcept nogil:
    """Copy a block of columns. Past the table's end, its last column is repeated."""
    cdef Py_ssize_t row, j, last = table.shape[1] - 1
    for row in range(table.shape[0]):
        for j in range(BLOCK):
            (<float*>block)[row * BLOCK + j] = table[row, min(first + j, last)]


cdef inline void store(
    const void* block, float[:, ::1] table, Py_ssize_t first
) noexcept nogil:
    cdef Py_ssize_t row, j
    for row in range(table.shape[0]):
        for j in range(min(<Py_ssize_t>BLOCK, table.shape[1] - first)):
            table[row, first + j] = (<const float*>block)[row * BLOCK + j]


cdef inline float normal_density(float z) noexcept nogil:
    return 0.3989422804014327 * exp(-0.5 * z * z)


cdef inline float mills_ratio(float z) noexcept nogil:
    """The normal tail beyond z >= 0, over its density. A fit, right to 3e-6 of it."""
    cdef float t = 4 / (4 + z), u = 1 - t
    return t * (1.2533141373155003 + u * (-2.74648605 + u * (3.275497129 + u * (
        -1.965395002 + u * (0.0415590097 + u * (0.7751762871 + u * (
            -0.485228183 + u * 0.1015626949
        )))
    ))))


cdef inline float normal_tail(float z) noexcept nogil:
    """The smaller tail that z cuts off."""
    return normal_density(z) * mills_ratio(magnitude(z))


cdef inline float normal_between(
    float lower, float lower_tail, float upper, float upper_tail
) noexcept nogil:
    """The normal mass between two points, from their tails, which do not cancel."""
    cdef float across = 1 - lower_tail - upper_tail
    return across if lower * upper < 0 else magnitude(upper_tail - lower_tail)


cdef inline float scattered(float mean, float ratio, float noise) noexcept nogil:
    """A number of about this mean, and of variance ratio * mean. Its root is normal.

    Once it is rounded, a ratio of 1 is close to Poisson's law.
    """
    cdef float root = sqrt(mean) + 1e-15
    root = greater(root - ratio / (8 * root) + 0.5 * sqrt(ratio) * noise, 0.0)
    return root * root
