"""A law on graded nodes, shared out among narrow runs of whole sizes."""

from libc.math cimport exp, floor, log

import numpy as np

from bpinfer._ext.rows cimport first_at_least


cdef double cubic(
    const double* x, const double* y, Py_ssize_t length, double at
) noexcept nogil:
    """Through the four nearest points, and kept from ringing next to a cliff."""
    if length == 1:
        return y[0]
    cdef Py_ssize_t j = max(first_at_least(x, length - 1, at), 1), i, k
    cdef double share = min(max((at - x[j - 1]) / (x[j] - x[j - 1]), 0.0), 1.0)
    cdef double straight = y[j - 1] + share * (y[j] - y[j - 1])
    cdef double[4] table
    if length < 4:
        return straight
    j = min(max(j - 2, 0), length - 4)
    for i in range(4):
        table[i] = y[j + i]
    for k in range(1, 4):  # Neville's scheme
        for i in range(4 - k):
            table[i] = (
                (at - x[j + i + k]) * table[i] - (at - x[j + i]) * table[i + 1]
            ) / (x[j + i] - x[j + i + k])
    return min(max(table[0], straight - 1), straight + 1)


def subdivided(const double[::1] log_nodes, int parts):
    """Rising whole sizes, which cut each gap between nodes in up to so many parts."""
    cdef Py_ssize_t count = 0, i, j
    result = np.empty((log_nodes.shape[0] - 1) * parts + 1)
    cdef double[::1] out = result
    cdef double at
    for i in range(out.shape[0]):
        j, at = i // parts, log_nodes[i // parts]
        if i % parts:
            at += (log_nodes[j + 1] - at) * (i % parts) / parts
        out[count] = floor(exp(at) + 0.5)
        count += not count or out[count] > out[count - 1]
    return result[:count]


def runs(
    const double[::1] log_nodes, const double[::1] log_densities, const double[::1] tops
):
    """Rows: the middles and the masses of the runs that end at ``tops``."""
    result = np.empty((2, tops.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t length = log_nodes.shape[0], i
    cdef double width
    for i in range(tops.shape[0]):
        width = tops[i] - tops[i - 1] if i else 1
        out[0, i] = tops[i] - (width - 1) / 2
        out[1, i] = width * exp(
            cubic(&log_nodes[0], &log_densities[0], length, log(out[0, i]))
        )
    return result
