"""The weights h that tilt each step towards survival.

With ``level`` generations to go after a step, that step lands on y with chance
proportional to P(y) h(level, y). Levels from ``settled`` on are all alike.
"""

from libc.math cimport INFINITY, expm1, log1p
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

import numpy as np

from bpinfer._ext.dynamics cimport Dynamics, Step
from bpinfer._ext.rows cimport Rows, fill_row, find_band, first_at_least


cdef class Weights:
    cdef double ceiling(self, Py_ssize_t level) noexcept nogil:
        """A bound on h."""

    cdef double slope(self, Py_ssize_t level) noexcept nogil:
        """A bound on h(y) / y."""

    cdef int exceeds(
        self, Dynamics dynamics, Py_ssize_t level, int64_t size, double bar
    ) except -1 nogil:
        """Whether h(size) > bar, for a positive size."""

    cdef int64_t invert(
        self, Py_ssize_t level, int64_t size, double share
    ) noexcept nogil:
        """A quantile of the tilted step from ``size``; 0 where no row is stored."""
        return 0


cdef class LineWeights(Weights):
    """Galton-Watson: h(y) = (1 - (1 - s)^y) / s, where one line survives with s.

    At s = 0 this is y, which gives the size-biased tree.
    """

    cdef const double[::1] survival

    def __init__(self, const double[::1] survival):
        self.survival = survival
        self.settled = survival.shape[0] - 1

    cdef double ceiling(self, Py_ssize_t level) noexcept nogil:
        return 1 / self.survival[level] if self.survival[level] > 0 else INFINITY

    cdef double slope(self, Py_ssize_t level) noexcept nogil:
        return 1

    cdef int exceeds(
        self, Dynamics dynamics, Py_ssize_t level, int64_t size, double bar
    ) except -1 nogil:
        cdef double s = self.survival[level]
        if bar < size * (1 - size * s):
            return True
        return bar * s < -expm1(size * log1p(-s))


cdef class GridWeights(Weights):
    """Weights on a grid, a row a level: row k is ``Q @ row[k - 1] / scales[k]``.

    The last row is made from ``last_source`` instead. The same step of the
    operator gives h between the nodes of a graded grid.
    """

    cdef const double[:, ::1] table
    cdef const double[::1] nodes, masses, scales, ceilings, slopes, last_source
    cdef Rows square
    cdef double stride, depth
    cdef int64_t exact

    def __init__(
        self, table, scales, last_source, nodes, masses, Rows square, double stride,
        double depth,
    ):
        self.table, self.scales, self.last_source = table, scales, last_source
        self.nodes, self.masses, self.square = nodes, masses, square
        self.stride, self.depth = stride, depth
        self.settled = len(table) - 1
        off_lattice = np.flatnonzero(nodes != stride * np.arange(1, len(nodes) + 1))
        self.exact = off_lattice[0] if len(off_lattice) else len(nodes)
        # A smooth hump between two nodes may rise a little above both.
        slack = 1.05 if len(off_lattice) else 1.0
        self.ceilings = slack * table.max(axis=1)
        self.slopes = slack * (table / nodes).max(axis=1)

    cdef double ceiling(self, Py_ssize_t level) noexcept nogil:
        return self.ceilings[level]

    cdef double slope(self, Py_ssize_t level) noexcept nogil:
        return self.slopes[level]

    cdef int exceeds(
        self, Dynamics dynamics, Py_ssize_t level, int64_t size, double bar
    ) except -1 nogil:
        cdef Py_ssize_t width = self.nodes.shape[0], j = size >> (self.stride == 2), i
        cdef double least = INFINITY, most = 0
        if j <= self.exact:
            return self.table[level, j - 1] > bar
        if size >= self.nodes[width - 1]:
            return self.table[level, width - 1] > bar
        j = first_at_least(&self.nodes[0], width, size)
        for i in range(max(j - 2, 0), min(j + 2, width)):
            least = min(least, self.table[level, i])
            most = max(most, self.table[level, i])
        if bar < 2 * least - most or bar >= 2 * most - least:
            return bar < least
        return self.between_nodes(dynamics, level, size) > bar

    cdef double between_nodes(
        self, Dynamics dynamics, Py_ssize_t level, int64_t size
    ) except -1 nogil:
        cdef Py_ssize_t width = self.nodes.shape[0], j
        cdef const double* source = &self.last_source[0]
        cdef int64_t first, length
        cdef double total = 0
        cdef Step step
        if level < self.settled:
            source = &self.table[level - 1, 0]
        dynamics.require(size, &step)
        find_band(&step, &self.nodes[0], width, self.depth, &first, &length)
        cdef double* row = <double*>malloc(length * sizeof(double))
        if row == NULL:
            with gil:
                raise MemoryError
        fill_row(
            &step, &self.nodes[0], &self.masses[0], width, self.depth, &first, &length,
            row,
        )
        for j in range(length):
            total += row[j] * source[first + j]
        free(row)
        return total / self.scales[level]

    cdef int64_t invert(
        self, Py_ssize_t level, int64_t size, double share
    ) noexcept nogil:
        cdef Py_ssize_t i = <Py_ssize_t>(size / self.stride) - 1, j
        if self.exact < self.square.width or not 0 <= i < self.exact:
            return 0
        if self.nodes[i] != size:
            return 0
        cdef const double* row = self.square.values + self.square.offset[i]
        cdef const double* tilt = &self.table[level, self.square.first[i]]
        cdef double total = 0
        for j in range(self.square.length[i]):
            total += row[j] * tilt[j]
        total *= share
        for j in range(self.square.length[i]):
            total -= row[j] * tilt[j]
            if total < 0:
                return <int64_t>self.nodes[self.square.first[i] + j]
        return 0
