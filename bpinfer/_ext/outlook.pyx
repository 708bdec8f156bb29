"""A law of sizes carried forward, and its CDF between the nodes."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport M_SQRT1_2, erfc, fmod
from libc.stdint cimport int64_t

import numpy as np

from bpinfer._ext.products cimport dot
from bpinfer._ext.rows cimport Rows, first_at_least


def carry(
    Rows starts, Rows square, const double[::1] start, Py_ssize_t steps,
    Py_ssize_t lost_nodes, bint keeps_all,
):
    """Carry masses on the rows of ``starts`` forward, emptying the first nodes.

    Returns the masses, a row a step if ``keeps_all``, and the total lost by each step.
    ``square`` is not used for one step.
    """
    masses = np.empty((steps if keeps_all else 2, starts.width))
    losses = np.empty(steps)
    cdef double[:, ::1] out = masses
    cdef double[::1] lost = losses
    cdef const double* before = &start[0]
    cdef double* after
    cdef double total = 0
    cdef Py_ssize_t step, j
    cdef Rows rows = starts
    for step in range(steps):
        PyErr_CheckSignals()
        after = &out[step % out.shape[0], 0]
        with nogil:
            total += dot(rows.height, before, rows.extinct)
            rows.carry(before, after)
            for j in range(lost_nodes):
                total += after[j]
                after[j] = 0
        lost[step], before, rows = total, after, square
    return masses, losses


cdef double normal_score(
    const double* edges, const double* scores, Py_ssize_t length, double count
) noexcept nogil:
    cdef Py_ssize_t right = max(first_at_least(edges, length - 1, count), 1)
    cdef double share = (count - edges[right - 1]) / (edges[right] - edges[right - 1])
    share = min(max(share, 0.0), 1.0)
    return scores[right - 1] + share * (scores[right] - scores[right - 1])


def cdf(
    const double[::1] strides, const int64_t[::1] bounds, const double[::1] edges,
    const double[:, ::1] scores, const double[:, :] counts,
):
    """P(size <= count) under an equal mixture, for a row of counts a step.

    Law k has normal scores at its edges, in the columns from ``bounds[k]``.
    """
    result = np.zeros((counts.shape[0], counts.shape[1]))
    cdef double[:, ::1] out = result
    cdef double count, score
    cdef Py_ssize_t step, i, k
    with nogil:
        for step in range(counts.shape[0]):
            for k in range(strides.shape[0]):
                for i in range(counts.shape[1]):
                    count = counts[step, i]
                    if strides[k] > 1 and count < 1e15:
                        count -= fmod(count + strides[k], strides[k])
                    score = normal_score(
                        &edges[bounds[k]], &scores[step, bounds[k]],
                        bounds[k + 1] - bounds[k], count,
                    )
                    out[step, i] += 0.5 * erfc(-M_SQRT1_2 * score)
    return result / strides.shape[0]
