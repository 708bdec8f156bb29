"""Banded rows of the transition operator, and their products with vectors."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, expm1, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

import numpy as np

from bpinfer._ext.density cimport fill_pmf, log_pmf
from bpinfer._ext.dynamics cimport Dynamics, Step


cdef extern from "vector.h" nogil:
    void band_times_vector(
        int64_t rows, const int64_t* first, const int64_t* length,
        const int64_t* offset, const double* values, const double* x, double* out,
    )
    void add_scaled(int64_t length, double scale, const double* x, double* out)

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


cdef void find_band(
    const Step* step, const double* nodes, Py_ssize_t width, double depth,
    int64_t* first, int64_t* length,
) noexcept nogil:
    """Bracket all but exp(-depth) of a row, by Bernstein's inequality."""
    cdef double spread = sqrt(2 * depth * step.variance)
    cdef double low = step.mean - spread - depth * step.stride / 3
    cdef double high = step.mean + spread + depth * step.tail
    first[0] = min(first_at_least(nodes, width, low), width - 1)
    length[0] = max(first_at_least(nodes, width, high) - first[0], 1)


cdef void fill_row(
    const Step* step, const double* nodes, const double* weights, Py_ssize_t width,
    double depth, int64_t* first, int64_t* length, double* out,
) noexcept nogil:
    """Fill a band with masses that add up to the chance of being alive."""
    cdef double alive = -expm1(step.log_extinct), total = 0
    cdef Py_ssize_t j, used = length[0]
    fill_pmf(step, nodes + first[0], used, exp(-depth), out)
    for j in range(used):
        out[j] *= weights[first[0] + j]
        total += out[j]
    cdef bint spills = first[0] + used == width and (
        out[used - 1] > 1e-13 * alive or step.mean > nodes[width - 1]
    )
    if spills and total < alive:
        out[used - 1] += alive - total
    elif total > 0.999 * alive > 1e-300:
        total = alive / total
        for j in range(used):
            out[j] *= total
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
        band_times_vector(
            self.height, self.first, self.length, self.offset, self.values, x, out
        )

    cdef void carry(self, const double* mass, double* out) noexcept nogil:
        cdef Py_ssize_t i
        memset(out, 0, self.width * sizeof(double))
        for i in range(self.height):
            if mass[i] != 0:
                add_scaled(
                    self.length[i], mass[i], self.values + self.offset[i],
                    out + self.first[i],
                )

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

    def power(self, double[::1] x, int64_t steps):
        """Replace ``x`` by its product with a power of the matrix, rescaled.

        Returns the log of the scale. Once the direction has settled to rounding,
        the remaining steps only add to that.
        """
        cdef double[::1] image = np.empty(self.width)
        cdef double log_scale = 0, peak, inverse
        cdef bint settled = False
        cdef Py_ssize_t j
        with nogil:
            while steps > 0:
                self.multiply(&x[0], &image[0])
                steps -= 1
                peak = 0
                for j in range(self.width):
                    peak = max(peak, image[j])
                if peak < 1e-305:
                    log_scale = -INFINITY
                    break
                settled, inverse = True, 1 / peak
                for j in range(self.width):
                    image[j] *= inverse
                    settled &= fabs(image[j] - x[j]) <= 1e-14 * image[j] + 1e-300
                    x[j] = image[j]
                log_scale += log(peak) * (1 + settled * steps)
                if settled:
                    break
                if steps % 256 == 255:
                    with gil:
                        PyErr_CheckSignals()
        return log_scale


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
    cdef Py_ssize_t i
    cdef Step* steps = <Step*>malloc((rows.height + 1) * sizeof(Step))
    if steps == NULL:
        raise MemoryError
    try:
        with nogil:
            for i in range(rows.height):
                dynamics.require(sizes[i], &steps[i])
                rows.extinct[i] = exp(steps[i].log_extinct)
                find_band(
                    &steps[i], &nodes[0], rows.width, depth,
                    &rows.first[i], &rows.length[i],
                )
        rows.reserve()
        with nogil:
            for i in range(rows.height):
                if plain:
                    fill_pmf(
                        &steps[i], &nodes[rows.first[i]], rows.length[i], exp(-depth),
                        rows.values + rows.offset[i],
                    )
                else:
                    fill_row(
                        &steps[i], &nodes[0], &weights[0], rows.width, depth,
                        &rows.first[i], &rows.length[i], rows.values + rows.offset[i],
                    )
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


def bridge(
    Dynamics dynamics, Rows starts, Rows square, const double[::1] nodes,
    const int64_t[::1] spans, const double[::1] ends,
):
    """The chance that row i of ``starts`` is ``ends[i]`` after ``spans[i]`` >= 2 steps.

    ``square`` is not used where every span is 2.
    """
    cdef Py_ssize_t width = nodes.shape[0], i, j
    result = np.zeros(starts.height)
    cdef double[::1] out = result
    cdef double[:, ::1] work = np.empty((2, width))
    cdef double* mass = &work[0, 0]
    cdef double* spare = &work[1, 0]
    cdef int64_t _step
    cdef Step step
    with nogil:
        for i in range(starts.height):
            memset(mass, 0, width * sizeof(double))
            add_scaled(
                starts.length[i], 1, starts.values + starts.offset[i],
                mass + starts.first[i],
            )
            if ends[i] == 0:
                out[i] = starts.extinct[i]
            for _step in range(spans[i] - 2):
                if ends[i] == 0:
                    for j in range(width):
                        out[i] += mass[j] * square.extinct[j]
                square.carry(mass, spare)
                mass, spare = spare, mass
            for j in range(width):
                if mass[j] > 1e-19:
                    dynamics.require(nodes[j], &step)
                    out[i] += mass[j] * exp(log_pmf(&step, ends[i]))
    return result
