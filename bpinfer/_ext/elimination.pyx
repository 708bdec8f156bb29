"""Solving with I - Q without one subtraction (Grassmann, Taksar and Heyman 1985).

Each pivot is the sum of the ways to leave a state, so every result keeps its
relative accuracy however small it is.
"""

from cpython.exc cimport PyErr_CheckSignals

import numpy as np

from bpinfer._ext.products cimport (
    add_scaled,
    dot,
    flush_subnormals,
    restore_subnormals,
)


def factor(double[:, ::1] matrix, double[::1] exits):
    """Overwrite Q by the factors of I - Q, and return the pivots.

    ``exits`` holds each state's chance of absorption, and is used up.
    """
    cdef Py_ssize_t count = matrix.shape[0], k, i, low, high
    result = np.empty(count)
    cdef double[::1] pivots = result
    cdef double pivot, share
    cdef unsigned mode = flush_subnormals()
    with nogil:
        for k in range(count):
            if k % 64 == 63:
                restore_subnormals(mode)
                with gil:
                    PyErr_CheckSignals()
                flush_subnormals()
            low, high = k + 1, count
            while low < high and matrix[k, low] == 0:
                low += 1
            while low < high and matrix[k, high - 1] == 0:
                high -= 1
            pivot = exits[k]
            for i in range(low, high):
                pivot += matrix[k, i]
            pivots[k] = pivot
            for i in range(k + 1, count if pivot > 0 else 0):
                if matrix[i, k] != 0:
                    share = matrix[i, k] / pivot
                    matrix[i, k] = share
                    exits[i] += share * exits[k]
                    if low < high:
                        add_scaled(high - low, share, &matrix[k, low], &matrix[i, low])
    restore_subnormals(mode)
    return result


def solve_right(const double[:, ::1] factors, const double[::1] pivots, double[::1] x):
    """Overwrite x by (I - Q)^-1 x times the last pivot, which cannot overflow."""
    cdef Py_ssize_t count = x.shape[0], i
    cdef unsigned mode = flush_subnormals()
    with nogil:
        for i in range(count):
            x[i] += dot(i, &factors[i, 0], &x[0])
        for i in range(count - 2, -1, -1):
            x[i] *= pivots[count - 1]
            x[i] += dot(count - i - 1, &factors[i, i + 1], &x[i + 1])
            x[i] /= pivots[i]
    restore_subnormals(mode)


def solve_left(const double[:, ::1] factors, const double[::1] pivots, double[::1] x):
    """Overwrite x by x (I - Q)^-1 times the last pivot."""
    cdef Py_ssize_t count = x.shape[0], k
    cdef unsigned mode = flush_subnormals()
    with nogil:
        for k in range(count - 1):
            x[k] /= pivots[k]
            add_scaled(count - k - 1, x[k], &factors[k, k + 1], &x[k + 1])
            x[k] *= pivots[count - 1]
        for k in range(count - 1, 0, -1):
            add_scaled(k, x[k], &factors[k, 0], &x[0])
    restore_subnormals(mode)
