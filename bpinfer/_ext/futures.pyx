"""Whole-number paths of the assessment's model, and counts of them.

With x the log of the size N after any release or removal, a step is

    b  = b + normal(0, J)              only if the trend turns
    N' = round(scattered(exp(x + b - c (x - k) + shock), d))
    b' = phi b + normal(0, renewal)
    k' = k + b + normal(0, wander)

and a count is round(scattered(share N exp(error), p)). The kernels draw nothing. They
are handed 16-bit numbers, and a table of the normal quantile that each stands for.
"""

from libc.math cimport sqrt
from libc.stdint cimport uint16_t

import numpy as np

from bpinfer._ext.lanes cimport BLOCK, Parameters, exp, load, log, scattered


cdef extern from *:
    "WIDE_FUNCTION(step_sizes) WIDE_FUNCTION(count_sizes)"


cdef enum:
    NORMALS = 5

# Sizes are held below exp(LARGEST_LOG), which is 1.6e15, so they can be rounded.
cdef double LARGEST_LOG = 35


cdef struct Block:
    Parameters at
    double[BLOCK] size, b, k  # the rows of a start
    double[BLOCK] uniform
    double[NORMALS][BLOCK] normal


cdef struct Survey:
    double share, own, known_variance, known_scatter, may_slip


cdef inline double rounded(double value) noexcept nogil:
    """A double of 2^52 or more has no fraction."""
    return (value + 4503599627370496.0) - 4503599627370496.0


cdef inline void load_noise(
    Block* w, const uint16_t[:, :, ::1] draws, Py_ssize_t step, Py_ssize_t first,
    const float[::1] quantiles,
) noexcept nogil:
    cdef Py_ssize_t row, j
    for j in range(BLOCK):
        w.uniform[j] = (draws[step, 0, first + j] + 0.5) / 65536
    for row in range(draws.shape[1] - 1):
        for j in range(BLOCK):
            w.normal[row][j] = quantiles[draws[step, row + 1, first + j]]


cdef void step_sizes "step_sizes"(void* block, const void* addition) noexcept nogil:
    cdef Block* w = <Block*>block
    cdef double added = (<const double*>addition)[0]
    cdef double breeders, x, usual, crash, turn, size
    cdef int j
    for j in range(BLOCK):
        # One uniform number decides the kind of step, from either end.
        turn = w.at.turn_sd[j] * w.normal[4][j]
        w.b[j] += turn if 1 - w.uniform[j] < w.at.turn_chance[j] else 0
        breeders = w.size[j] + added
        x = log(max(breeders, 1.0))
        usual = w.at.shock_mean[j] + w.at.shock_sd[j] * w.normal[0][j]
        crash = w.at.crash_mean[j] + w.at.crash_sd[j] * w.normal[0][j]
        x += w.b[j] - w.at.pull[j] * (x - w.k[j])
        x += crash if w.uniform[j] < w.at.crash_chance[j] else usual
        size = scattered(exp(min(x, LARGEST_LOG)), w.at.demographic[j], w.normal[1][j])
        w.size[j] = rounded(size) if breeders > 0.5 else 0
        w.k[j] += w.b[j] + w.at.wander_sd[j] * w.normal[2][j]
        w.b[j] = w.at.persistence[j] * w.b[j] + w.at.renewal_sd[j] * w.normal[3][j]


cdef void count_sizes "count_sizes"(void* block, const void* how) noexcept nogil:
    cdef Block* w = <Block*>block
    cdef Survey survey = (<const Survey*>how)[0]
    cdef double usual, slip, variance, mean, ratio
    cdef int j
    for j in range(BLOCK):
        usual = survey.own * w.at.count_sd[j] * w.at.count_sd[j] + survey.known_variance
        slip = 9 * usual + w.at.slip_sd[j] * w.at.slip_sd[j]
        variance = (
            slip if w.uniform[j] < survey.may_slip * w.at.slip_chance[j] else usual
        )
        mean = survey.share * w.at.detection[j] * w.size[j]
        mean *= exp(sqrt(variance) * w.normal[0][j])
        ratio = survey.known_scatter + survey.own * w.at.count_scatter[j] * (
            1 - survey.known_scatter
        )
        w.size[j] = rounded(scattered(mean, ratio, w.normal[1][j]))


def sizes(
    const double[:, ::1] parameters,
    const double[:, ::1] start,
    const double[::1] added,
    const uint16_t[:, :, ::1] draws,
    const float[::1] quantiles,
):
    """Sizes, a row a step, from the rows (N, b, k). A step takes six rows of draws.

    The paths must fill whole blocks of 32.
    """
    cdef Py_ssize_t count = start.shape[1], first = 0, step, j
    found = np.empty((added.shape[0], count))
    cdef double[:, ::1] out = found
    cdef Block block
    with nogil:
        while first < count:
            load(&block.at, parameters, first)
            load(block.size, start, first)
            for step in range(added.shape[0]):
                load_noise(&block, draws, step, first, quantiles)
                step_sizes(&block, &added[step])
                for j in range(BLOCK):
                    out[step, first + j] = block.size[j]
            first += BLOCK
    return found


def counts(
    const double[:, ::1] parameters,
    const double[:, ::1] true_sizes,
    const double[::1] survey,
    const uint16_t[:, :, ::1] draws,
    const float[::1] quantiles,
):
    """A count of each size. A step takes three rows of draws."""
    cdef Py_ssize_t count = true_sizes.shape[1], first = 0, step, j
    found = np.empty((true_sizes.shape[0], count))
    cdef double[:, ::1] out = found
    cdef Block block
    with nogil:
        while first < count:
            load(&block.at, parameters, first)
            for step in range(true_sizes.shape[0]):
                load_noise(&block, draws, step, first, quantiles)
                for j in range(BLOCK):
                    block.size[j] = true_sizes[step, first + j]
                count_sizes(&block, &survey[0])
                for j in range(BLOCK):
                    out[step, first + j] = block.size[j]
            first += BLOCK
    return found
