"""What the counts of independent sites say of the path that they share.

At one site, values = level + shared path + own path + noise, where the level has a flat
prior and the own path is an autoregression. Let S be the covariance of the last two,
and w = S^-1 1. With the level integrated out, the values have the precision

    P = S^-1 - w w' / sum(w)

Kalman's filter and smoother give S^-1 in n^2 steps for n counts (Durbin and Koopman,
Time Series Analysis by State Space Methods, sections 4.5 and 4.7).
"""

from libc.math cimport log
from libc.stdint cimport int64_t

import numpy as np


cdef struct Cell:
    double precision  # 1 / F, of the innovation
    double gain  # K
    double carry  # L
    double value  # the values' innovation, and then their entry of S^-1 values
    double one  # the same for a row of ones
    double diagonal  # of S^-1
    double link  # above it, S^-1[i, j] = -gain[i] carry[i + 1] ... carry[j - 1] link[j]


cdef double forwards(
    Cell* cells,
    Py_ssize_t count,
    const double* values,
    const double* noises,
    const double* lasting,
    double own,
) noexcept nogil:
    """Filter a site's values and a row of ones. Returns the log determinant of S."""
    cdef double value = 0, one = 0, variance = own, log_determinant = 0, phi
    cdef double product = 1
    cdef Cell* cell
    cdef Py_ssize_t j
    for j in range(count):
        cell, phi = &cells[j], lasting[j]
        cell.precision = 1 / (variance + noises[j])
        cell.gain = phi * variance * cell.precision
        cell.carry = phi - cell.gain
        cell.value, cell.one = values[j] - value, 1 - one
        value = phi * value + cell.gain * cell.value
        one = phi * one + cell.gain * cell.one
        variance = phi * variance * cell.carry + own * (1 - phi * phi)
        product *= cell.precision
        if not 1e-100 < product < 1e100:  # a log for every count would be slow
            log_determinant, product = log_determinant - log(product), 1
    return log_determinant - log(product)


cdef void backwards(Cell* cells, Py_ssize_t count) noexcept nogil:
    cdef double value = 0, one = 0, information = 0, scaled
    cdef Cell* cell
    cdef Py_ssize_t j
    for j in range(count - 1, -1, -1):
        cell = &cells[j]
        scaled = cell.value * cell.precision
        cell.value, value = scaled - cell.gain * value, scaled + cell.carry * value
        scaled = cell.one * cell.precision
        cell.one, one = scaled - cell.gain * one, scaled + cell.carry * one
        cell.diagonal = cell.precision + cell.gain * cell.gain * information
        cell.link = cell.precision - cell.carry * information * cell.gain
        information = cell.precision + cell.carry * cell.carry * information


cdef void add_precision(
    const Cell* cells,
    Py_ssize_t count,
    const int64_t* rows,
    double weight,
    double[:, ::1] upper,
) noexcept nogil:
    """Add the upper triangle of P, where weight is sum(w)."""
    cdef double chain, share
    cdef double* line
    cdef Py_ssize_t i, j
    for i in range(count):
        line, chain, share = &upper[rows[i], 0], cells[i].gain, cells[i].one / weight
        line[rows[i]] += cells[i].diagonal - share * cells[i].one
        for j in range(i + 1, count):
            line[rows[j]] -= chain * cells[j].link + share * cells[j].one
            chain *= cells[j].carry


def sums(
    const int64_t[::1] starts,
    const int64_t[::1] rows,
    const double[::1] values,
    const double[::1] noises,
    const double[::1] lasting,
    const double[::1] own,
    Py_ssize_t times,
):
    """The sums over sites of P and of P values; each one's values' P values; and the
    sum of log(det(S) sum(w)).

    The counts lie site after site, from ``starts``, and in order of their ``rows``.
    ``lasting`` is the own path's correlation from each count to the next, and ``own``
    its variance at each site.
    """
    triangle, scores = np.zeros((times, times)), np.zeros(times)
    squares = np.zeros(own.shape[0])
    cdef double[:, ::1] upper = triangle
    cdef double[::1] score = scores, square = squares
    cdef double[::1] room = np.empty(times * sizeof(Cell) // sizeof(double))
    cdef Cell* cells = <Cell*>&room[0]
    cdef double log_determinant = 0, weight, level, residual
    cdef Py_ssize_t site, first, count, j
    with nogil:
        for site in range(own.shape[0]):
            first, count = starts[site], starts[site + 1] - starts[site]
            log_determinant += forwards(
                cells, count, &values[first], &noises[first], &lasting[first], own[site]
            )
            backwards(cells, count)
            weight, level = 0, 0
            for j in range(count):
                weight += cells[j].one
                level += cells[j].value
            for j in range(count):
                residual = cells[j].value - cells[j].one * level / weight
                score[rows[first + j]] += residual
                square[site] += residual * values[first + j]
            log_determinant += log(weight)
            add_precision(cells, count, &rows[first], weight, upper)
    information = triangle + triangle.T - np.diag(triangle.diagonal())
    return information, scores, squares, log_determinant
