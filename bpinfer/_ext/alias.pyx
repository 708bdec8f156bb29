"""Walker's alias tables: the next size from one random word and one look-up.

All 64 bits of the word count, so each chance is right to about 1e-16.
"""

from libc.math cimport ldexp
from libc.stdint cimport int64_t, uint64_t

import numpy as np

from bpinfer._ext.rows cimport Rows

cdef double NEGLIGIBLE = 1e-19


cdef void pair_up(
    double* shares, int64_t* stack, int bits, uint64_t* cells
) noexcept nogil:
    """Vose's method, for shares whose mean is 1."""
    cdef int64_t width = 1LL << bits, poor = 0, rich = width, j, giver
    cdef uint64_t mask = width - 1
    for j in range(width):
        cells[j] = ~mask
        if shares[j] < 1:
            stack[poor] = j
            poor += 1
        else:
            rich -= 1
            stack[rich] = j
    while poor > 0 and rich < width:
        poor -= 1
        j, giver = stack[poor], stack[rich]
        cells[j] = (<uint64_t>ldexp(shares[j], 64) & ~mask) | <uint64_t>(j ^ giver)
        shares[giver] = (shares[giver] - 1) + shares[j]
        if shares[giver] < 1:
            rich += 1
            stack[poor] = giver
            poor += 1


cdef class AliasTables:
    """Tables for consecutive sizes from ``low``, one for each of ``rows``.

    Column j of the rows is the count ``(j + 1) * stride``, and is tilted by
    ``tilt[j]``. Without a tilt, zero is a count too.
    """

    def __init__(self, Rows rows, int64_t low, int64_t stride, const double[::1] tilt):
        cdef int64_t[:, ::1] extents = np.empty((rows.height, 2), dtype=np.int64)
        cdef double[::1] masses = np.empty(rows.width + 1)
        cdef Py_ssize_t i, j
        cdef int bits = 1
        cdef double total
        for i in range(rows.height):
            weigh(rows, i, tilt, masses, &extents[i, 0])
            while 1LL << bits < extents[i, 1] - extents[i, 0]:
                bits += 1
        cdef uint64_t[:, ::1] cells = np.empty((rows.height, 1 << bits), np.uint64)
        cdef int64_t[::1] origins = np.empty(rows.height, dtype=np.int64)
        cdef int64_t[::1] stack = np.empty(1 << bits, dtype=np.int64)
        cdef double[::1] shares = np.empty(1 << bits)
        with nogil:
            for i in range(rows.height):
                total = weigh(rows, i, tilt, masses, &extents[i, 0])
                shares[:] = 0
                for j in range(extents[i, 0], extents[i, 1]):
                    shares[j - extents[i, 0]] = ldexp(masses[j] / total, bits)
                origins[i] = stride * extents[i, 0]
                pair_up(&shares[0], &stack[0], bits, &cells[i, 0])
        self.storage = cells, origins
        self.tables = Tables(&cells[0, 0], &origins[0], low, stride, rows.height, bits)


cdef double weigh(
    Rows rows, Py_ssize_t i, const double[::1] tilt, double[::1] masses, int64_t* extent
) noexcept nogil:
    """Put zero's mass and then row i in ``masses``; find the run that matters."""
    cdef int64_t first = rows.first[i] + 1, end = first + rows.length[i], j
    cdef double total = 0
    for j in range(first, end):
        masses[j] = rows.values[rows.offset[i] + j - first]
        if tilt is not None:
            masses[j] *= tilt[j - 1]
        total += masses[j]
    if tilt is None and rows.extinct[i] > NEGLIGIBLE:
        masses[:first] = 0
        masses[0] = rows.extinct[i]
        total += masses[0]
        first = 0
    while first < end - 1 and masses[first] <= NEGLIGIBLE * total:
        first += 1
    while first < end - 1 and masses[end - 1] <= NEGLIGIBLE * total:
        end -= 1
    extent[0], extent[1] = first, end
    return total
