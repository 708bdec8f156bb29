"""Banded rows of the transition operator, and their products with vectors."""

from libc.math cimport exp, expm1, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

import numpy as np

from bpinfer._ext.density cimport fill_pmf
from bpinfer._ext.dynamics cimport Dynamics, Step
from bpinfer._ext.products cimport (
    add_scaled,
    dot,
    flush_subnormals,
    restore_subnormals,
)

cdef int64_t MOST_ENTRIES = 80_000_000


cdef Py_ssize_t first_at_least(
    const double* nodes, Py_ssize_t width, double value
) noexcept nogil:
    cdef Py_ssize_t low = 0, high = width, middle
    while low < high:
        middle = (low + high) // 2
        if nodes[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


cdef (double, double) bulk(const Step* step, double depth) noexcept nogil:
    """Bracket all but exp(-depth) of a row, by Bernstein's inequality."""
    cdef double spread = sqrt(2 * depth * step.variance)
    return (
        step.mean - spread - depth * step.stride / 3,
        step.mean + spread + depth * step.tail,
    )


cdef void find_band(
    const Step* step, const double* nodes, Py_ssize_t width, double depth,
    int64_t* first, int64_t* length,
) noexcept nogil:
    cdef double low, high
    low, high = bulk(step, depth)
    first[0] = min(first_at_least(nodes, width, low), width - 1)
    length[0] = max(first_at_least(nodes, width, high) - first[0], 1)


cdef void fill_row(
    const Step* step, const double* nodes, const double* weights, Py_ssize_t width,
    double depth, int64_t* first, int64_t* length, double* out,
) noexcept nogil:
    """Fill a band with masses that add up to the chance of being alive."""
    cdef double alive = -expm1(step.log_extinct), total = 0
    cdef Py_ssize_t j, used = length[0]
    fill_pmf(step, nodes + first[0], used, depth, out)
    for j in range(used):
        out[j] *= weights[first[0] + j]
        total += out[j]
    cdef bint spills = first[0] + used == width and (
        out[used - 1] > 1e-13 * alive or step.mean > nodes[width - 1]
    )
    if spills and total < alive:
        out[used - 1] += alive - total
    elif total > 1e-300:
        total = alive / total
        for j in range(used):
            out[j] *= total
    else:
        out[min(first_at_least(nodes + first[0], used, step.mean), used - 1)] = alive
    while used > 1 and out[used - 1] == 0:
        used -= 1
    length[0] = used


cdef class Rows:
    """A matrix whose every row is one run of columns."""

    def __cinit__(self, Py_ssize_t height, Py_ssize_t width):
        self.height = height
        self.width = width
        self.first = <int64_t*>calloc(3 * height + 1, sizeof(int64_t))
        self.extinct = <double*>calloc(height + 1, sizeof(double))
        if self.first == NULL or self.extinct == NULL:
            raise MemoryError
        self.length = self.first + height
        self.offset = self.length + height

    def __dealloc__(self):
        free(self.first)
        free(self.extinct)
        free(self.values)

    cdef int reserve(self) except -1:
        cdef Py_ssize_t i
        for i in range(self.height):
            self.offset[i + 1] = self.offset[i] + self.length[i]
        if self.offset[self.height] <= MOST_ENTRIES:
            self.values = <double*>malloc((self.offset[self.height] + 1) * 8)
        if self.values == NULL:
            raise MemoryError("the transition operator has too many entries")
        return 0

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        cdef unsigned mode = flush_subnormals()
        cdef Py_ssize_t i
        for i in range(self.height):
            out[i] = dot(
                self.length[i], self.values + self.offset[i], x + self.first[i]
            )
        restore_subnormals(mode)

    cdef void carry(self, const double* mass, double* out) noexcept nogil:
        cdef unsigned mode = flush_subnormals()
        cdef Py_ssize_t i
        memset(out, 0, self.width * sizeof(double))
        for i in range(self.height):
            if mass[i] != 0:
                add_scaled(
                    self.length[i], mass[i], self.values + self.offset[i],
                    out + self.first[i],
                )
        restore_subnormals(mode)

    @property
    def extinction(self):
        """Each row's chance of stepping to zero."""
        return np.array(<double[:self.height]>self.extinct)

    def expect(self, const double[::1] x):
        """The product of the matrix with the column ``x``."""
        result = np.empty(self.height)
        cdef double[::1] out = result
        with nogil:
            self.multiply(&x[0], &out[0])
        return result

    def spread(self, const double[::1] mass):
        """The product of the row ``mass`` with the matrix."""
        result = np.empty(self.width)
        cdef double[::1] out = result
        with nogil:
            self.carry(&mass[0], &out[0])
        return result

    def dense(self):
        """The matrix as an array."""
        result = np.zeros((self.height, self.width))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t i
        for i in range(self.height):
            if self.length[i]:
                memcpy(
                    &out[i, self.first[i]], self.values + self.offset[i],
                    self.length[i] * sizeof(double),
                )
        return result


cdef Step* describe_all(Dynamics dynamics, const double[::1] sizes) except NULL:
    """The step from each size, in memory that the caller frees."""
    cdef Py_ssize_t i
    cdef Step* steps = <Step*>malloc((sizes.shape[0] + 1) * sizeof(Step))
    if steps == NULL:
        raise MemoryError
    try:
        with nogil:
            for i in range(sizes.shape[0]):
                dynamics.require(sizes[i], &steps[i])
    except BaseException:
        free(steps)
        raise
    return steps


def make_rows(
    Dynamics dynamics, const double[::1] sizes, const double[::1] nodes,
    const double[::1] weights, double depth,
):
    """Rows from ``sizes`` to ``nodes``.

    With ``weights`` the entries are quadrature masses, and what leaves the top
    stays on the last node. With None they are plain probabilities.
    """
    cdef Rows rows = Rows(sizes.shape[0], nodes.shape[0])
    cdef bint plain = weights is None
    cdef unsigned mode
    cdef Py_ssize_t i
    cdef Step* steps = describe_all(dynamics, sizes)
    try:
        with nogil:
            for i in range(rows.height):
                rows.extinct[i] = exp(steps[i].log_extinct)
                find_band(
                    &steps[i], &nodes[0], rows.width, depth,
                    &rows.first[i], &rows.length[i],
                )
        rows.reserve()
        with nogil:
            mode = flush_subnormals()
            for i in range(rows.height):
                if plain:
                    fill_pmf(
                        &steps[i], &nodes[rows.first[i]], rows.length[i], depth,
                        rows.values + rows.offset[i],
                    )
                else:
                    fill_row(
                        &steps[i], &nodes[0], &weights[0], rows.width, depth,
                        &rows.first[i], &rows.length[i], rows.values + rows.offset[i],
                    )
            restore_subnormals(mode)
    finally:
        free(steps)
    return rows


def rows_from_bands(bands, firsts, extinction, Py_ssize_t width):
    """Rows from their runs of entries and the column where each run starts."""
    cdef Rows rows = Rows(len(bands), width)
    cdef const double[::1] band
    cdef Py_ssize_t i
    for i in range(rows.height):
        rows.first[i] = firsts[i]
        rows.length[i] = len(bands[i])
        rows.extinct[i] = extinction[i]
    rows.reserve()
    for i in range(rows.height):
        if rows.length[i]:
            band = bands[i]
            memcpy(rows.values + rows.offset[i], &band[0], rows.length[i] * 8)
    return rows
