"""Probabilities of the next count, also between the integers."""

from libc.math cimport (
    INFINITY,
    M_PI,
    NAN,
    ceil,
    exp,
    floor,
    isnan,
    lgamma,
    log,
    log1p,
    sqrt,
)

import numpy as np

from bpinfer._ext.dynamics cimport Dynamics, Law, Step, set_step
from bpinfer._ext.products cimport add_scaled


cdef extern from "terms.h" nogil:
    enum: CHUNK

    ctypedef struct BirthDeath:
        double z, p, q, beta, beta_complement, odds

    double stirling_series(double x)
    double deviance(double x, double mean, double excess)
    double poisson_term(double y, double mean, double stirling_y)
    double negative_binomial_term(
        double y, double shape, double p, double q, double stirling
    )
    double likeliest_lines(const BirthDeath* law, double y)
    double birth_death_term(const BirthDeath* law, double y, double least)
    void poisson_chunk(double mean, const double* y, double* out)
    void negative_binomial_chunk(
        double shape, double p, double q, double stirling_shape, const double* y,
        double* out,
    )
    void exp_chunk(double* out)
    void saddlepoint_chunk(BirthDeath law, double least, const double* y, double* out)
    void series_chunk(
        BirthDeath law, double log_first, double log_beta, int terms, const double* y,
        double* out, double* ends,
    )

# The least n for the birth-death saddlepoint: it is right to 1e-10 in a single
# term, and to 2e-8 in the deepest rows. A shallower row asks for less.
cdef double SADDLE_FOR_TERMS = 800
cdef double SADDLE_FOR_ROWS = 150
# The terms above divide by a mean; below this the quotient could overflow.
cdef double TINY = 1e-250

cdef enum:
    MOST_CONVOLVED = 1024

cdef double[10] SMALL_STIRLING_ERRORS


cdef double stirling_error_by_gamma(double x) noexcept nogil:
    return lgamma(x + 1) - (x + 0.5) * log(x) + x - 0.5 * log(2 * M_PI)


for _whole in range(1, 10):
    SMALL_STIRLING_ERRORS[_whole] = stirling_error_by_gamma(_whole)


cdef inline double stirling_error(double x) noexcept nogil:
    if x >= 10:
        return stirling_series(x)
    return SMALL_STIRLING_ERRORS[<int>x] if x == <int>x else stirling_error_by_gamma(x)


cdef inline double any_deviance(double x, double mean) noexcept nogil:
    return deviance(x, mean, x - mean) if mean > TINY else x * (log(x) - log(mean) - 1)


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
        - any_deviance(hits, n * p) - any_deviance(misses, n * q)
        + 0.5 * log(n / (2 * M_PI * hits * misses))
    )


cdef inline BirthDeath birth_death(const Step* step) noexcept nogil:
    return BirthDeath(
        step.size, step.p, step.q, step.beta, step.beta_complement, step.odds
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
    cdef BirthDeath law = birth_death(step)
    cdef double lines = likeliest_lines(&law, y), value
    if 1.6 * lines >= saddle and step.odds > TINY:
        value = birth_death_term(&law, y, saddle)
        if not isnan(value):
            return value
    return birth_death_sum(step, y, lines)


cdef bint is_kinked(const Step* step) noexcept nogil:
    """Whether a step with few events has a corner, which only the integers sum."""
    return step.law == Law.BIRTH_DEATH or step.law == Law.BINOMIAL


cdef void separate(const Step* step, Step* offspring, Step* arrivals) noexcept nogil:
    offspring[0] = step[0]
    offspring.stride = step.litter
    offspring.immigration, offspring.mean = 0, step.size * step.growth
    offspring.variance = max(step.variance - step.immigration, 0.0)
    offspring.log_extinct = min(step.log_extinct + step.immigration, 0.0)
    set_step(arrivals, Law.POISSON, 0, step.immigration, 1, 0)


cdef double log_with_immigrants(
    const Step* step, double y, double saddle
) noexcept nogil:
    """Sum over the number of offspring, outwards from about the likeliest."""
    cdef Step own, arrivals
    separate(step, &own, &arrivals)
    cdef double share = own.variance / step.variance, stride = own.stride
    cdef double sd = sqrt(share * step.immigration), gap = stride, term, before, at
    cdef double start = min(max(own.mean + share * (y - step.mean), stride), y)
    cdef double peak = own.log_extinct + log_pmf_to(&arrivals, y, saddle), total = 1
    cdef int side
    if sd > 4 * stride and 9 * sd < start < y - 9 * sd:
        gap = 0.7 * sd
        peak -= log(gap / stride)
    elif y != floor(y) and y - start < 5 * sd + 1 < start:
        # Between the integers, whichever number can be near zero must be whole.
        start = y - floor(y - start)
    else:
        start = stride * floor(start / stride)
    for side in range(2):
        at, before = start - side * gap, -INFINITY
        while 0.5 < at <= y:
            term = log_pmf_to(&own, at, saddle) + log_pmf_to(&arrivals, y - at, saddle)
            if term > peak:
                total, peak = total * exp(peak - term) + 1, term
            elif term > -INFINITY:
                total += exp(term - peak)
            if term < peak - 30 and term <= before and (term > -INFINITY or not side):
                break
            at, before = at + (-gap if side else gap), term
    return peak + log(total * gap / stride)


cdef double log_pmf_to(const Step* step, double y, double saddle) noexcept nogil:
    if y == 0:
        return step.log_extinct
    if step.immigration:
        return log_with_immigrants(step, y, saddle)
    if step.law == Law.BIRTH_DEATH:
        return log_birth_death(step, y, saddle)
    if step.law == Law.BINOMIAL:
        return log_binomial(y / step.stride, step.n - y / step.stride, step.p, step.q)
    if step.mean <= TINY:
        return y * log(step.mean) - lgamma(y + 1) + (
            0 if step.law == Law.POISSON
            else lgamma(step.n + y) - lgamma(step.n) - y * log(step.n)
        )
    if step.law == Law.POISSON:
        return poisson_term(y, step.mean, stirling_error(y))
    return negative_binomial_term(
        y, step.n, step.p, step.q,
        stirling_error(step.n + y) - stirling_error(step.n) - stirling_error(y),
    )


cdef double log_pmf(const Step* step, double count) noexcept nogil:
    return log_pmf_to(step, count, SADDLE_FOR_TERMS)


cdef inline double saddle_for(double depth) noexcept nogil:
    return min(depth * depth / 40, SADDLE_FOR_ROWS)


cdef double row_entry(const Step* step, double count, double depth) noexcept nogil:
    """One probability, as accurate as a row of this depth."""
    return exp(log_pmf_to(step, count, saddle_for(depth)))


cdef bint sum_series(
    const Step* step, const double* y, double lines, double depth, double* out
) noexcept nogil:
    """Sum from one surviving line upwards, if that can be done; NaN where it errs."""
    cdef double z = step.size, last = y[CHUNK - 1], most
    cdef double log_first = log(z * step.p * step.beta_complement)
    cdef double harmless = exp(-depth / 2)
    cdef double[CHUNK] ends
    cdef int j
    log_first += (z - 1) * step.log_q
    # The series runs relative to its first term, and would overflow with a tiny one.
    if log_first + (last - 1) * step.log_beta < -700 and z * last > 9e4 * step.odds:
        return False
    most = min(lines + 5.5 * sqrt(lines) + 7, ceil(z), ceil(last))
    series_chunk(birth_death(step), log_first, step.log_beta, <int>most, y, out, ends)
    for j in range(CHUNK):
        # Between the integers, whole numbers of lines are right only if the terms
        # have died away before the lines run out.
        most = min(z, y[j])
        if ends[j] > max(1e-9 * out[j], harmless) and most != floor(most):
            out[j] = NAN
    return True


cdef void birth_death_chunk(
    const Step* step, const double* y, double depth, double* out
) noexcept nogil:
    """By the saddlepoint where lines are many, and otherwise by summing over them."""
    cdef BirthDeath law = birth_death(step)
    cdef double saddle = saddle_for(depth)
    cdef double lines = likeliest_lines(&law, y[CHUNK - 1])
    cdef bint filled = min(1.6 * lines, step.size + y[CHUNK - 1]) >= saddle
    cdef int j, missing = 0
    filled &= step.odds > TINY
    if filled:
        saddlepoint_chunk(law, saddle, y, out)
    for j in range(CHUNK):
        missing += not filled or isnan(out[j])
    if lines < 30 * missing and step.odds > 1e-100:
        filled |= sum_series(step, y, lines, depth, out)
    for j in range(CHUNK if missing else 0):
        if j and y[j] == y[j - 1]:
            out[j] = out[j - 1]
        elif not filled or isnan(out[j]):
            out[j] = exp(birth_death_sum(step, y[j], likeliest_lines(&law, y[j])))


cdef inline void log_chunk(
    const Step* step, const double* y, double* out
) noexcept nogil:
    if step.law == Law.POISSON:
        poisson_chunk(step.mean, y, out)
    else:
        negative_binomial_chunk(step.n, step.p, step.q, stirling_error(step.n), y, out)


cdef void fill_log_pmf(
    const Step* step, const double* counts, Py_ssize_t length, double* out
) noexcept nogil:
    """Fill ``out`` with log probabilities, at rising positive counts."""
    cdef double[CHUNK] y, found
    cdef Py_ssize_t done = 0, j
    cdef bint by_chunks = not (is_kinked(step) or step.immigration or step.mean <= TINY)
    if step.law == Law.BIRTH_DEATH and not step.immigration and length:
        fill_pmf(step, counts, length, 700, out)
        for j in range(length):
            out[j] = log(out[j]) if out[j] > 1e-280 else log_pmf(step, counts[j])
        return
    while done < length and (counts[done] < 5 or not by_chunks):
        out[done] = log_pmf_to(step, counts[done], SADDLE_FOR_ROWS)
        done += 1
    while done < length:
        for j in range(CHUNK):
            y[j] = counts[min(done + j, length - 1)]
        log_chunk(step, y, found)
        for j in range(min(length - done, <Py_ssize_t>CHUNK)):
            out[done + j] = found[j]
        done += CHUNK


cdef Py_ssize_t fill_chunk(
    const Step* step, const double* counts, Py_ssize_t length, double depth, double* out
) noexcept nogil:
    """Fill the first few entries directly, and return how many."""
    cdef double[CHUNK] y, found
    cdef Py_ssize_t j
    cdef bint by_stirling = step.law != Law.BIRTH_DEATH
    if step.law == Law.BINOMIAL or step.mean <= TINY or (by_stirling and counts[0] < 4):
        out[0] = exp(log_pmf_to(step, counts[0], SADDLE_FOR_ROWS))
        return 1
    length = min(length, <Py_ssize_t>CHUNK)
    for j in range(CHUNK):
        y[j] = counts[min(j, length - 1)]
    if by_stirling:
        log_chunk(step, y, found)
        exp_chunk(found)
    else:
        birth_death_chunk(step, y, depth, found)
    for j in range(length):
        out[j] = found[j]
    return length


cdef inline double recur(
    const Step* step, double y, double here, double before
) noexcept nogil:
    """P(y + stride) from P(y) and P(y - stride); negative where that is unstable."""
    cdef double scale, lead
    if step.law == Law.POISSON:
        return here * (step.mean / (y + 1))
    if step.law == Law.NEGATIVE_BINOMIAL:
        return here * (step.q * (step.n + y) / (y + 1))
    if step.law == Law.BINOMIAL:
        y /= step.stride
        return here * (max(step.n - y, 0.0) * step.p / ((y + 1) * step.q))
    # From the generating function, with w the odds and d = p (1 - beta):
    # q (y + 1) P(y + 1) = d [(z - y + 2 w y) P(y) + (1 - w) beta (y - 1) P(y - 1)].
    lead = (step.size - y) + 2 * step.odds * y
    if lead < 0 or before < 0 or step.q < 1e-100:
        return -1
    scale = step.p * step.beta_complement / (step.q * (y + 1))
    return scale * lead * here + scale * (1 - step.odds) * step.beta * (y - 1) * before


cdef void fill_with_immigrants(
    const Step* step, const double* counts, Py_ssize_t length, double* out
) noexcept nogil:
    """On a run of small integers by convolution, and elsewhere term by term."""
    cdef double[MOST_CONVOLVED + 1] whole, offspring, arriving
    cdef Step own, arrivals
    cdef Py_ssize_t top = <Py_ssize_t>min(counts[length - 1], 1e9), j, k, start
    cdef Py_ssize_t first = top - length + 1, stride = <Py_ssize_t>step.litter
    if not 0 < top <= MOST_CONVOLVED or counts[0] != first or counts[length - 1] != top:
        for j in range(length):
            out[j] = exp(log_pmf_to(step, counts[j], SADDLE_FOR_ROWS))
        return
    separate(step, &own, &arrivals)
    for j in range(top):
        whole[j] = j + 1
    arriving[0], offspring[0] = exp(arrivals.log_extinct), exp(own.log_extinct)
    fill_pmf(&arrivals, whole, top, 700, &arriving[1])
    for j in range(top):
        whole[j] *= stride
    fill_pmf(&own, whole, top // stride, 700, &offspring[1])
    for j in range(length):
        out[j] = 0
    for j in range(top // stride + 1):
        k = j * stride
        start = max(k, first)
        add_scaled(
            top - start + 1, offspring[j], &arriving[start - k], out + start - first
        )


cdef void fill_pmf(
    const Step* step, const double* counts, Py_ssize_t length, double depth, double* out
) noexcept nogil:
    """Fill ``out`` at rising positive counts; zero once exp(-depth) of the peak."""
    cdef double cut = exp(-depth), peak = 0
    cdef double y = 0, here = exp(step.log_extinct), before = 0, value
    cdef Py_ssize_t j = 0
    if step.immigration and length:
        fill_with_immigrants(step, counts, length, out)
        return
    while j < length:
        value = -1
        if counts[j] == y + step.stride and here > 1e-290:
            value = recur(step, y, here, before)
        if value >= 0:
            out[j], before = value, here
            j += 1
        else:
            j += fill_chunk(step, counts + j, length - j, depth, out + j)
            before = -1
            if j > 1 and counts[j - 1] == counts[j - 2] + step.stride:
                before = out[j - 2]
        y, here = counts[j - 1], out[j - 1]
        peak = max(peak, here)
        if here < cut * peak:
            break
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
