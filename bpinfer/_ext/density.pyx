"""Probabilities of the next count, also between the integers.

The binomial and Poisson terms use Loader's (2000) deviance form, which does not
cancel at large counts.
"""

from libc.math cimport INFINITY, M_PI, exp, fabs, floor, lgamma, log, log1p, sqrt

import numpy as np

from bpinfer._ext.dynamics cimport Dynamics, Law, Step


cdef extern from "vector.h" nogil:
    enum: SERIES_TERMS
    enum: SERIES_LANES
    void survivor_series(
        double size, double inverse_odds, const double* counts, int terms, double* sums
    )

# The saddlepoint series of the birth-death law errs by about 0.07 / n**3, for n
# surviving lines or n events. Single terms wait for 1e-10, rows for 1e-7.
cdef double SADDLE_FOR_TERMS = 800
cdef double SADDLE_FOR_ROWS = 80
# Below this value of z y / odds, a sum from one surviving line upwards is short.
cdef double SHORT_SERIES = 2500

cdef double[16] SMALL_STIRLING_ERRORS


cdef double stirling_error_by_gamma(double x) noexcept nogil:
    return lgamma(x + 1) - (x + 0.5) * log(x) + x - 0.5 * log(2 * M_PI)


for _whole in range(1, 16):
    SMALL_STIRLING_ERRORS[_whole] = stirling_error_by_gamma(_whole)


cdef inline double stirling_error(double x) noexcept nogil:
    cdef double inverse, w
    if x < 16 and x == <int>x:
        return SMALL_STIRLING_ERRORS[<int>x]
    if x < 10:
        return stirling_error_by_gamma(x)
    inverse = 1 / x
    w = inverse * inverse
    return inverse * (
        1. / 12 - w * (1. / 360 - w * (1. / 1260 - w * (1. / 1680 - w * (1. / 1188))))
    )


cdef inline double deviance(double x, double mean) noexcept nogil:
    cdef double excess = x - mean
    if x > 1e3 and fabs(excess) < 0.5 * mean:
        return x * log1p(excess / mean) - excess
    if mean < 1e-280:
        return x * (log(x) - log(mean)) - excess if x > 0 else mean
    return x * log(x / mean) - excess if x > 0 else mean


cdef double log_binomial(double hits, double misses, double p, double q) noexcept nogil:
    cdef double n = hits + misses
    if misses < 0:
        return -INFINITY
    if misses == 0:
        return n * (log1p(-q) if q < 0.5 else log(p))
    if hits == 0:
        return n * (log1p(-p) if p < 0.5 else log(q))
    return (
        stirling_error(n) - stirling_error(hits) - stirling_error(misses)
        - deviance(hits, n * p) - deviance(misses, n * q)
        + 0.5 * log(n / (2 * M_PI * hits * misses))
    )


cdef double birth_death_saddlepoint(
    const Step* step, double y, double lines, double deaths, double births
) noexcept nogil:
    # Under the tilt the cumulants are y times Bell polynomials in q and its
    # derivatives h, h1, h2, h3, none of which cancels at a high turnover.
    cdef double z = step.size, p2 = (y / z) * (y / z)
    cdef double q = (deaths * y / z + births) / lines, q2 = q * q
    cdef double h = (p2 + q2 - 1) / 2
    cdef double h1 = q * (p2 + h)
    cdef double h2 = p2 * (2 * q2 + h) + h * h + q * h1
    cdef double h3 = p2 * (4 * q * q2 + 6 * q * h + h1) + 3 * h * h1 + q * h2
    cdef double unit = 1 / (y * q), per_q = y * unit
    cdef double k3 = (q2 + h) * per_q
    cdef double k4 = (q * (q2 + 3 * h) + h1) * per_q
    cdef double k5 = (q2 * (q2 + 6 * h) + 3 * h * h + 4 * q * h1 + h2) * per_q
    cdef double k6 = per_q * (
        q * (q2 * (q2 + 10 * h) + 15 * h * h + 5 * h2) + 10 * h1 * (q2 + h) + h3
    )
    cdef double skew = k3 * k3
    cdef double series = 1 + unit * (k4 / 8 - 5. / 24 * skew) + unit * unit * (
        35. / 384 * k4 * k4 + 7. / 48 * k3 * k5 - 35. / 64 * skew * k4
        + 385. / 1152 * skew * skew - 1. / 48 * k6
    )
    return (
        0.5 * log(series * series * unit / (2 * M_PI))
        - deviance(lines, z * step.p) - deviance(deaths, z * step.q)
        - deviance(lines, y * step.beta_complement) - deviance(births, y * step.beta)
    )


cdef double birth_death_sum(const Step* step, double y, double mode) noexcept nogil:
    # Sum over k surviving lines, outwards from the largest term. Between the
    # integers, k counts from whichever end of its range the terms can reach.
    cdef double z = step.size, most = min(z, y)
    cdef double start = max(floor(mode + 0.5), 1.0)
    if 2 * mode > most:
        start = most - floor(min(most - mode + 0.5, most - 1))
    cdef double total = 1, term = 1, k = start
    while k + 0.999999 <= most and term > 1e-14:
        term *= (z - k) * (y - k) / (step.odds * k * (k + 1))
        total += term
        k += 1
    term, k = 1, start - 1
    while k >= 1 and term > 1e-14:
        term *= step.odds * k * (k + 1) / ((z - k) * (y - k))
        total += term
        k -= 1
    return (
        log_binomial(start, z - start, step.p, step.q)
        + log_binomial(start, y - start, step.beta_complement, step.beta)
        + log(total * start / y)
    )


cdef double log_birth_death(const Step* step, double y, double saddle) noexcept nogil:
    cdef double z = step.size, change = fabs(z - y), cross = 4 * step.odds * z * y
    cdef double root = sqrt(change * change + cross)
    cdef double lines = 2 * z * y / (z + y + root)
    cdef double fewer
    if 1.6 * lines < saddle or z + y - 2 * lines < saddle:
        return birth_death_sum(step, y, lines)
    fewer = min(z, y) * cross / ((root + change) * (z + y + root))
    if y > z:
        return birth_death_saddlepoint(step, y, lines, fewer, fewer + change)
    return birth_death_saddlepoint(step, y, lines, fewer + change, fewer)


cdef inline double log_pmf_to(const Step* step, double y, double saddle) noexcept nogil:
    if y == 0:
        return step.log_extinct
    if step.law == Law.POISSON:
        return -stirling_error(y) - deviance(y, step.mean) - 0.5 * log(2 * M_PI * y)
    if step.law == Law.NEGATIVE_BINOMIAL:
        return log_binomial(step.n, y, step.p, step.q) - log1p(y / step.n)
    if step.law == Law.BINOMIAL:
        return log_binomial(y / step.stride, step.n - y / step.stride, step.p, step.q)
    return log_birth_death(step, y, saddle)


cdef double log_pmf(const Step* step, double count) noexcept nogil:
    return log_pmf_to(step, count, SADDLE_FOR_TERMS)


cdef inline double next_ratio(const Step* step, double y) noexcept nogil:
    """P(y + stride) / P(y), for the laws with a two-term recurrence."""
    if step.law == Law.POISSON:
        return step.mean / (y + 1)
    if step.law == Law.NEGATIVE_BINOMIAL:
        return step.q * (step.n + y) / (y + 1)
    y /= step.stride
    return max(step.n - y, 0.0) * step.p / ((y + 1) * step.q)


cdef Py_ssize_t fill_by_series(
    const Step* step, const double* counts, Py_ssize_t length, double* out
) noexcept nogil:
    """Fill the birth-death entries with few surviving lines; return how many."""
    cdef double z = step.size, log_first, lines
    cdef double[SERIES_LANES] lanes, sums
    cdef Py_ssize_t done = 0, width, j
    if step.odds < 1e-3 or z * counts[0] > SHORT_SERIES * step.odds:
        return 0
    while length and z * counts[length - 1] > SHORT_SERIES * step.odds:
        length -= 1
    log_first = log(z * step.p * step.beta_complement) + (z - 1) * step.log_q
    while done < length:
        width = min(length - done, <Py_ssize_t>SERIES_LANES)
        for j in range(SERIES_LANES):
            lanes[j] = counts[done + min(j, width - 1)]
        lines = sqrt(z * lanes[width - 1] / step.odds)
        lines = min(lines + 5.5 * sqrt(lines) + 7, z, lanes[width - 1], SERIES_TERMS)
        survivor_series(z, 1 / step.odds, lanes, <int>lines, sums)
        for j in range(width):
            out[done + j] = log_first + (lanes[j] - 1) * step.log_beta
            if out[done + j] > -700:
                out[done + j] = sums[j] * exp(out[done + j])
            else:
                out[done + j] = exp(out[done + j] + log(sums[j]))
        done += width
    return length


cdef inline bint recurs_forwards(const Step* step, double y) noexcept nogil:
    """Whether the three-term recurrence from y to y + 1 is stable."""
    return (1 - step.odds) * y <= step.size + step.odds * y


cdef inline double birth_death_next(
    const Step* step, double y, double here, double before
) noexcept nogil:
    # From the generating function: with w the odds and d = (1 - alpha)(1 - beta),
    # alpha (y + 1) P(y+1) = d [(z - (1 - 2w) y) P(y) + (1 - w) beta (y - 1) P(y-1)].
    cdef double scale = step.p * step.beta_complement / (step.q * (y + 1))
    return (
        scale * (step.size - (1 - 2 * step.odds) * y) * here
        + scale * (1 - step.odds) * step.beta * (y - 1) * before
    )


cdef void fill_pmf(
    const Step* step, const double* counts, Py_ssize_t length, double cut, double* out
) noexcept nogil:
    """Fill ``out`` at rising positive counts; zero once below ``cut`` of the peak."""
    cdef bint birth_death = step.law == Law.BIRTH_DEATH
    cdef Py_ssize_t done = 0, j, run = 0
    cdef double peak = 0, y
    if birth_death and length:
        done = fill_by_series(step, counts, length, out)
    for j in range(length):
        y = counts[j - 1] if j else -1
        run = run + 1 if counts[j] == y + step.stride and out[j - 1] > 1e-290 else 0
        if j < done:
            pass
        elif run and not birth_death:
            out[j] = out[j - 1] * next_ratio(step, y)
        elif run > 1 and step.q > 1e-100 and recurs_forwards(step, y):
            out[j] = birth_death_next(step, y, out[j - 1], out[j - 2])
        else:
            out[j] = exp(log_pmf_to(step, counts[j], SADDLE_FOR_ROWS))
        peak = max(peak, out[j])
        if out[j] < cut * peak:
            break
    else:
        return
    for j in range(j, length):
        out[j] = 0


def sum_log_pmf(
    Dynamics dynamics, const double[::1] sizes, const double[::1] counts,
    const double[::1] repeats,
):
    """The log-likelihood of one-step pairs, sorted by size, each seen some times."""
    cdef Step step
    cdef double total = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(sizes.shape[0]):
            if i == 0 or sizes[i] != sizes[i - 1]:
                dynamics.require(sizes[i], &step)
            total += repeats[i] * log_pmf(&step, counts[i])
    return total


def log_pmf_table(Dynamics dynamics, const double[::1] sizes, const double[::1] counts):
    """log P(size -> count) for every size and count."""
    result = np.empty((sizes.shape[0], counts.shape[0]))
    cdef double[:, ::1] out = result
    cdef Step step
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(sizes.shape[0]):
            dynamics.require(sizes[i], &step)
            for j in range(counts.shape[0]):
                out[i, j] = log_pmf_to(&step, counts[j], SADDLE_FOR_ROWS)
    return result
