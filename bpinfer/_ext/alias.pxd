from libc.stdint cimport int64_t, uint64_t


# Row z - low has 2**bits cells. A cell packs the share that its own column keeps,
# in the high bits, with the step to the column that takes the rest, in the low.
cdef struct Tables:
    const uint64_t* cells
    const int64_t* origins
    int64_t low, stride
    uint64_t count
    int bits


cdef class AliasTables:
    cdef Tables tables
    cdef object storage


cdef inline bint covers(const Tables* tables, int64_t size) noexcept nogil:
    return <uint64_t>(size - tables.low) < tables.count


cdef inline int64_t look_up(
    const Tables* tables, int64_t size, uint64_t random
) noexcept nogil:
    cdef uint64_t row = size - tables.low, mask = (1ULL << tables.bits) - 1
    cdef uint64_t column = random & mask
    cdef uint64_t cell = tables.cells[(row << tables.bits) + column]
    column ^= cell & mask & -<uint64_t>((random | mask) >= cell)
    return tables.origins[row] + tables.stride * <int64_t>column
