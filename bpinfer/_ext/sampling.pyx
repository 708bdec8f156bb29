"""One generation's offspring in a draw or two, whatever its size."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport floor
from libc.stdint cimport int64_t, uint32_t, uint64_t
from numpy.random.c_distributions cimport (
    random_binomial,
    random_poisson,
    random_standard_gamma,
)

import numpy as np

from bpinfer._ext.dynamics cimport Conditions, Dynamics, Law, Step

# NumPy's Poisson sampler is wrong above 1e14. A mean above this one is certain to
# pass the largest count, so any count as large will do in place of a draw.
cdef double TOO_MANY = 1e13
# Above this a step is gamma to well within its noise.
cdef double LARGE = 1e8


cdef uint64_t next_uint64(void* state) noexcept nogil:
    return next_bits(<uint64_t*>state, 1)


cdef uint32_t next_uint32(void* state) noexcept nogil:
    return next_bits(<uint64_t*>state, 1) >> 32


cdef double next_double(void* state) noexcept nogil:
    return uniform(<Stream*>state)


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    """SplitMix64's finaliser (Steele, Lea and Flood 2014)."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef void seed_words(
    const uint64_t* key, uint64_t index, uint64_t* words, int count
) noexcept nogil:
    """Words that depend only on a two-word key and an index."""
    cdef uint64_t base = scramble(key[0] + scramble(index))
    cdef int i
    for i in range(count):
        words[i] = scramble(key[1] ^ scramble(base + (i + 1) * 0x9E3779B97F4A7C15ULL))


cdef void seed_stream(
    Stream* stream, const uint64_t* key, uint64_t index
) noexcept nogil:
    seed_words(key, index, stream.state, 4)
    stream.generator.state = stream
    stream.generator.next_uint64 = next_uint64
    stream.generator.next_raw = next_uint64
    stream.generator.next_uint32 = next_uint32
    stream.generator.next_double = next_double
    stream.binomial.has_binomial = 0


cdef inline int64_t poisson(Stream* stream, double mean) noexcept nogil:
    if mean > TOO_MANY:
        return <int64_t>TOO_MANY
    return random_poisson(&stream.generator, mean)


cdef inline int64_t binomial(Stream* stream, double trials, double p) noexcept nogil:
    if trials * p > TOO_MANY:
        return <int64_t>TOO_MANY
    return random_binomial(&stream.generator, p, <int64_t>trials, &stream.binomial)


cdef inline int64_t failures(Stream* stream, double shape, double odds) noexcept nogil:
    if shape == 0 or odds == 0:
        return 0
    return poisson(stream, odds * random_standard_gamma(&stream.generator, shape))


cdef int64_t split(
    Stream* stream, int64_t parents, const double* pmf, Py_ssize_t support,
    int64_t* families,
) noexcept nogil:
    """Deal parents out among family sizes, and return their offspring."""
    cdef double rest = 0
    cdef int64_t offspring = 0, dealt
    cdef Py_ssize_t k, j
    cdef double fresh = 1
    for k in range(support):
        # Summing afresh after each halving keeps the far tail accurate.
        if rest < fresh / 2:
            rest = 0
            for j in range(k, support):
                rest += pmf[j]
            fresh = rest
        dealt = parents if pmf[k] >= rest else binomial(stream, parents, pmf[k] / rest)
        if families != NULL:
            families[k] = dealt
        offspring += k * dealt
        parents -= dealt
        rest -= pmf[k]
        if parents == 0:
            break
    return offspring


cdef inline int64_t draw_offspring(Stream* stream, const Step* step) noexcept nogil:
    cdef int64_t lines
    if step.law == Law.POISSON:
        return poisson(stream, step.mean)
    if step.law == Law.NEGATIVE_BINOMIAL:
        return failures(stream, step.n, step.q / step.p)
    if step.law == Law.BINOMIAL:
        return <int64_t>step.litter * binomial(stream, step.n, step.p)
    if step.law == Law.TABLE:
        return split(stream, <int64_t>step.size, step.pmf, step.support, NULL)
    lines = binomial(stream, step.n, step.p)
    return lines + failures(stream, lines, step.beta * step.tail)


cdef int64_t draw(Stream* stream, const Step* step) noexcept nogil:
    cdef int64_t offspring = draw_offspring(stream, step)
    return offspring + (poisson(stream, step.immigration) if step.immigration else 0)


cdef int64_t draw_size_biased(Stream* stream, const Step* step) noexcept nogil:
    """Draw y with chance proportional to y P(y): the size-biased tree's next size."""
    cdef int64_t lines, marked = 0
    cdef double target
    if step.law == Law.POISSON:
        return 1 + poisson(stream, step.mean)
    if step.law == Law.NEGATIVE_BINOMIAL:
        return 1 + failures(stream, step.n + 1, step.q / step.p)
    if step.law == Law.BINOMIAL:
        return <int64_t>step.stride * (1 + binomial(stream, step.n - 1, step.p))
    if step.law == Law.BIRTH_DEATH:
        lines = 1 + binomial(stream, step.n - 1, step.p)
        return lines + failures(stream, lines + 1, step.beta * step.tail)
    target = uniform(stream) * step.growth
    while target >= 0 and marked < step.support - 1:
        marked += 1
        target -= marked * step.pmf[marked]
    return marked + split(stream, <int64_t>step.size - 1, step.pmf, step.support, NULL)


def draw_families(
    const uint64_t[::1] key, uint64_t generation, int64_t parents,
    const double[::1] pmf,
):
    """How many of the parents have 0, 1, 2, ... offspring."""
    result = np.zeros(pmf.shape[0], dtype=np.int64)
    cdef int64_t[::1] families = result
    cdef Stream stream
    with nogil:
        seed_stream(&stream, &key[0], generation)
        split(&stream, parents, &pmf[0], pmf.shape[0], &families[0])
    return result


cdef double draw_any(Stream* stream, const Step* step) noexcept nogil:
    if max(step.mean, step.size) <= LARGE:
        return draw(stream, step)
    cdef double scale = max(step.variance / max(step.mean, 1e-9), 1e-9)
    cdef double shape = step.mean / scale
    cdef double size = scale * random_standard_gamma(&stream.generator, shape)
    return min(floor(size + 0.5), 1e100)


cdef double draw_next(Stream* stream, Dynamics dynamics, double size) except? -1 nogil:
    cdef double mean
    cdef Step step
    if dynamics.law == Law.GAMMA_ENVIRONMENT and dynamics.shape > 1e-30:
        # Describing such a step in full would cost as much as drawing it.
        mean = dynamics.next_mean(size)
        if 0 < mean <= LARGE:
            return failures(stream, 1 / dynamics.shape, mean * dynamics.shape)
    dynamics.require(size, &step)
    return draw_any(stream, &step)


def project(
    Dynamics dynamics, const double[::1] starts, Py_ssize_t steps,
    const uint64_t[::1] key, const double[:, ::1] conditions=None,
    const int64_t[:, ::1] rows=None,
):
    """Sizes with no limit on their growth: a row a step, a column a start.

    The step t of path i has the ``conditions`` in row ``rows[t, i]``, or in row t.
    """
    result = np.empty((steps, starts.shape[0]))
    cdef double[:, ::1] out = result
    cdef const Conditions* table = NULL
    cdef Stream stream
    cdef double size
    cdef Py_ssize_t t, i
    cdef bint by_path = rows is not None
    if conditions is not None:
        table = <Conditions*>&conditions[0, 0]
    seed_stream(&stream, &key[0], 0)
    for t in range(steps):
        PyErr_CheckSignals()
        with nogil:
            for i in range(starts.shape[0]):
                dynamics.enter(table, rows[t, i] if by_path else t)
                size = out[t - 1, i] if t else starts[i]
                out[t, i] = draw_next(&stream, dynamics, size)
    return result
