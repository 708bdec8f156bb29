"""Whole-number paths of the assessment's model, and counts of them.

With x the log of the size N after any release or removal, a step is

    b  = b + normal(0, J)              only if the trend turns
    N' = round(scattered(exp(x + b - c (x - k) + shock), d))
    b' = phi b + normal(0, renewal)
    k' = k + b + normal(0, wander)

and a count is round(scattered(share N exp(error), p)). Both steps
are handed 16-bit numbers, and a table of the normal quantile that each stands for.
Paths come in pairs, of which the second has the opposite luck to the first.
"""

from libc.stdint cimport int64_t, uint16_t, uint64_t

from bpinfer._ext.lanes cimport (
    BLOCK,
    Parameters,
    exp,
    greater,
    lesser,
    log,
    scattered,
    sqrt,
)
from bpinfer._ext.sampling cimport LANES, seed_words


cdef extern from "random_bits.h" nogil:
    void fill_bits(uint64_t* states, int64_t rounds, uint64_t* out)


cdef extern from *:
    "WIDE_FUNCTION(step_sizes) WIDE_FUNCTION(count_sizes)"


cdef enum:
    NORMALS = 5
    PAIRS = BLOCK // 2

# Sizes are held below exp(LARGEST_LOG), which is 1.6e15, so that none overflows.
cdef float LARGEST_LOG = 35


cdef struct Block:
    Parameters at
    float[BLOCK] size, b, k
    float[BLOCK] uniform
    float[NORMALS][BLOCK] normal


cdef struct Survey:
    float share, own, known_variance, known_scatter, may_slip


cdef inline float rounded(float value) noexcept nogil:
    """A float of 2^23 or more has no fraction."""
    return (value + 8388608) - 8388608


cdef inline void load_points(
    Block* w, const float[:, ::1] parameters, const Py_ssize_t* points
) noexcept nogil:
    cdef Py_ssize_t row, j
    for row in range(parameters.shape[0]):
        for j in range(BLOCK):
            (<float*>&w.at)[row * BLOCK + j] = parameters[row, points[j]]


cdef inline void load_noise(
    Block* w, const uint16_t* draws, Py_ssize_t rows, const float* quantiles
) noexcept nogil:
    """From a row of draws for the uniform numbers, and one for each normal."""
    cdef Py_ssize_t row, pair
    for pair in range(PAIRS):
        w.uniform[2 * pair] = (draws[pair] + 0.5) / 65536
        w.uniform[2 * pair + 1] = 1 - w.uniform[2 * pair]
    for row in range(rows - 1):
        for pair in range(PAIRS):
            w.normal[row][2 * pair] = quantiles[draws[(row + 1) * PAIRS + pair]]
            w.normal[row][2 * pair + 1] = -w.normal[row][2 * pair]


cdef void step_sizes "step_sizes"(void* block, const void* addition) noexcept nogil:
    cdef Block* w = <Block*>block
    cdef float added = (<const float*>addition)[0]
    cdef float breeders, x, usual, crash, turn, size
    cdef int j
    for j in range(BLOCK):
        # One uniform number decides the kind of step, from either end.
        turn = w.at.turn_sd[j] * w.normal[4][j]
        w.b[j] += turn if 1 - w.uniform[j] < w.at.turn_chance[j] else 0
        breeders = w.size[j] + added
        x = log(greater(breeders, 1.0))
        usual = w.at.shock_mean[j] + w.at.shock_sd[j] * w.normal[0][j]
        crash = w.at.crash_mean[j] + w.at.crash_sd[j] * w.normal[0][j]
        x += w.b[j] - w.at.pull[j] * (x - w.k[j])
        x += crash if w.uniform[j] < w.at.crash_chance[j] else usual
        size = exp(lesser(x, LARGEST_LOG))
        size = scattered(size, w.at.demographic[j], w.normal[1][j])
        w.size[j] = rounded(size) if breeders > 0.5 else 0
        w.k[j] += w.b[j] + w.at.wander_sd[j] * w.normal[2][j]
        w.b[j] = w.at.persistence[j] * w.b[j] + w.at.renewal_sd[j] * w.normal[3][j]


cdef void count_sizes "count_sizes"(void* block, const void* how) noexcept nogil:
    cdef Block* w = <Block*>block
    cdef Survey survey = (<const Survey*>how)[0]
    cdef float usual, slip, variance, mean, ratio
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


def fill_draws(uint64_t[::1] words, const uint64_t[::1] key, uint64_t group):
    """Random bits, in multiples of eight words. More words only extend them."""
    cdef uint64_t[4 * LANES] states
    with nogil:
        seed_words(&key[0], group, states, 4 * LANES)
        if words.shape[0]:
            fill_bits(states, words.shape[0] // LANES, &words[0])


def fill_sizes(
    float[:, ::1] sizes,
    const float[:, ::1] parameters,
    const Py_ssize_t[::1] points,
    const float[::1] trend,
    const float[::1] capacity,
    const float[::1] added,
    const uint16_t[:, :, :, ::1] draws,
    const float[::1] quantiles,
    Py_ssize_t begin,
):
    """Run on from the first row of sizes. Each path has its parameters' point.

    The draws are by step, block, row and pair, and a step takes six rows. They serve
    the paths from ``begin`` on.
    """
    cdef Py_ssize_t which, first, step, j
    cdef Block block
    with nogil:
        for which in range(draws.shape[1]):
            first = begin + which * BLOCK
            load_points(&block, parameters, &points[first])
            for j in range(BLOCK):
                block.size[j] = sizes[0, first + j]
                block.b[j], block.k[j] = trend[first + j], capacity[first + j]
            for step in range(added.shape[0]):
                load_noise(&block, &draws[step, which, 0, 0], 6, &quantiles[0])
                step_sizes(&block, &added[step])
                for j in range(BLOCK):
                    sizes[step + 1, first + j] = block.size[j]


def count_in_place(
    float[:, ::1] sizes,
    const float[:, ::1] parameters,
    const Py_ssize_t[::1] points,
    const float[::1] survey,
    const uint16_t[:, :, :, ::1] draws,
    const float[::1] quantiles,
    Py_ssize_t begin,
):
    """Replace each size by a count of it. A step takes three rows of draws."""
    cdef Py_ssize_t which, first, step, j
    cdef Block block
    with nogil:
        for which in range(draws.shape[1]):
            first = begin + which * BLOCK
            load_points(&block, parameters, &points[first])
            for step in range(sizes.shape[0]):
                load_noise(&block, &draws[step, which, 0, 0], 3, &quantiles[0])
                for j in range(BLOCK):
                    block.size[j] = sizes[step, first + j]
                count_sizes(&block, &survey[0])
                for j in range(BLOCK):
                    sizes[step, first + j] = block.size[j]
