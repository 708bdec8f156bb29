"""The chance of a count given the true size, which may lie between the integers."""

from libc.math cimport (
    INFINITY,
    M_PI,
    M_SQRT1_2,
    erfc,
    exp,
    floor,
    lgamma,
    log,
    log1p,
    sqrt,
)

import numpy as np

from bpinfer._ext.density cimport log_pmf
from bpinfer._ext.dynamics cimport Law, Step, set_step
from bpinfer._ext.products cimport add_count_terms, add_scaled

# A cv below this is none at all.
cdef double EXACT = 1e-15

cdef enum:
    FACTORIALS = 256

cdef double[FACTORIALS] LOG_FACTORIAL
for _whole in range(FACTORIALS):
    LOG_FACTORIAL[_whole] = lgamma(_whole + 1)


cdef void add_mixed_poisson(
    double count, double share, double cv, const double* sizes, Py_ssize_t length,
    double* out,
) noexcept nogil:
    """Each term is taken relative to the size that expects the count exactly."""
    cdef double anchor = max(count, 1.0)
    cdef Step step
    set_step(&step, Law.GAMMA_ENVIRONMENT, cv * cv, anchor, 1, 0)
    add_count_terms(
        length, count, anchor, max(cv * cv, 1e-40), log_pmf(&step, count), share, sizes,
        out,
    )


cdef double log_upper_tail(double x) noexcept nogil:
    cdef double w = 1 / (x * x)
    if x < 30:
        return log(0.5 * erfc(x * M_SQRT1_2))
    w *= 1 - 3 * w * (1 - 5 * w)
    return -0.5 * x * x - log(x * sqrt(2 * M_PI)) + log1p(-w)


cdef double log_normal_mass(double middle, double half) noexcept nogil:
    """log P(|X - middle| < half) for a standard normal X."""
    cdef double x = abs(middle), h2 = half * half, x2 = x * x, near
    if half * (x + 2) < 0.1:  # a difference of tails would cancel
        return -0.5 * x2 + log(2 * half / sqrt(2 * M_PI) * (
            1 + h2 / 6 * (x2 - 1 + h2 / 20 * (x2 * (x2 - 6) + 3))
        ))
    if x < 25:
        return log(0.5 * (erfc((x - half) * M_SQRT1_2) - erfc((x + half) * M_SQRT1_2)))
    near = log_upper_tail(x - half)
    return near + log1p(-exp(log_upper_tail(x + half) - near))


cdef void add_lognormal(
    double count, double share, double cv, const double* sizes, Py_ssize_t length,
    double* out,
) noexcept nogil:
    cdef double sigma = sqrt(log1p(cv * cv)), top = count + 0.5, half = 0, x
    cdef Py_ssize_t j
    if count > 0.5:
        half = 0.5 * log1p(1 / (count - 0.5)) / sigma
    for j in range(length):
        if cv < EXACT:
            out[j] += 0 if count - 0.5 < share * sizes[j] <= top else -INFINITY
            continue
        x = log(top / (share * sizes[j])) / sigma + sigma / 2
        out[j] += log_normal_mass(x - half, half) if half else log_upper_tail(-x)


cdef inline bint is_tabulated(
    double count, const double* sizes, Py_ssize_t length
) noexcept nogil:
    """Whether the sizes are a run of small integers, none below the count."""
    if not (length and count <= sizes[0] and sizes[length - 1] < FACTORIALS):
        return False
    return sizes[length - 1] == <int>sizes[0] + length - 1 and count == <int>count


cdef void add_small_binomial(
    int count, double share, int first, Py_ssize_t length, double* out
) noexcept nogil:
    cdef double log_missed = log1p(-share)
    cdef double seen = count * log(share) - LOG_FACTORIAL[count]
    cdef const double* everyone = &LOG_FACTORIAL[first]
    cdef const double* missed = &LOG_FACTORIAL[first - count]
    cdef int j
    for j in range(length):
        out[j] += seen + everyone[j] - missed[j] + (first - count + j) * log_missed


cdef void add_binomial(
    double count, double share, const double* sizes, Py_ssize_t length, double* out
) noexcept nogil:
    cdef double log_missed = log1p(-share), value = 0
    cdef Step step
    cdef Py_ssize_t j
    if count == 0:
        add_scaled(length, log_missed, sizes, out)
        return
    if share < 1 and is_tabulated(count, sizes, length):
        add_small_binomial(<int>count, share, <int>sizes[0], length, out)
        return
    for j in range(length):
        if j and sizes[j] == sizes[j - 1] + 1 and value > -INFINITY:
            value += log_missed + log(sizes[j] / (sizes[j] - count))
        else:
            set_step(&step, Law.BINOMIAL, 1, sizes[j], share, 0)
            value = log_pmf(&step, count)
        out[j] += value


cdef void add_log_chances(
    const Visits* visits, const double* sizes, Py_ssize_t length, double* out
) noexcept nogil:
    """Add the log chance of all the counts, at some positive sizes."""
    cdef double count, share, cv
    cdef Py_ssize_t i
    for i in range(visits.number):
        count, share, cv = visits.counts[i], visits.shares[i], visits.cvs[i]
        if visits.law == BINOMIAL_COUNT:
            add_binomial(count, share, sizes, length, out)
        elif visits.law == LOGNORMAL_COUNT:
            add_lognormal(count, share, cv, sizes, length, out)
        else:
            add_mixed_poisson(count, share, cv, sizes, length, out)


cdef bint any_seen(const Visits* visits) noexcept nogil:
    """Whether the counts rule out a size of zero."""
    cdef Py_ssize_t i
    for i in range(visits.number):
        if visits.counts[i] >= 0.5:
            return True
    return False


cdef (double, double) possible_sizes(const Visits* visits) noexcept nogil:
    """The least and the greatest positive size that the counts allow."""
    cdef double least = 1, most = INFINITY, count, share
    cdef Py_ssize_t i
    for i in range(visits.number):
        count, share = visits.counts[i], visits.shares[i]
        if visits.law == BINOMIAL_COUNT:
            least, most = max(least, count), min(most, count) if share == 1 else most
        elif visits.law == LOGNORMAL_COUNT and visits.cvs[i] < EXACT:
            least = max(least, floor((count - 0.5) / share) + 1)
            most = min(most, floor((count + 0.5) / share))
    return least, most


cdef (double, double) log_size_estimate(
    const Visits* visits, double near
) noexcept nogil:
    """A normal law for the log size, as its mean and its precision.

    It has the counts' own slope at the log size ``near``, unless that is negative.
    """
    cdef double total = 0, precision = 0, count, mean, cv2, seen, bend
    cdef Py_ssize_t i
    for i in range(visits.number):
        count, cv2 = max(visits.counts[i], 0.4), visits.cvs[i] ** 2.0
        seen, mean = log(count / visits.shares[i]), count
        if visits.law == LOGNORMAL_COUNT:
            seen += log1p(cv2) / 2
            bend = 1 / (log1p(cv2) + 0.08 / (count * count))
        elif visits.law == BINOMIAL_COUNT:
            bend = count / (1 - visits.shares[i] + 0.08 / count)
        elif near < 0:
            bend = count / (1 + cv2 * count)
        else:
            count, mean = visits.counts[i], visits.shares[i] * exp(near)
            bend = mean * (1 + cv2 * max(count, mean)) / (1 + cv2 * mean) ** 2.0
            seen = near + min((count - mean) / (1 + cv2 * mean) / bend, 3.0)
        total, precision = total + seen * bend, precision + bend
    return total / precision if precision else 0, precision


cdef double share_slope(
    const Visits* visits, Py_ssize_t visit, const double* sizes, const double* masses,
    Py_ssize_t length,
) noexcept nogil:
    """One count's mean score, in the log of its share; if binomial, in the logit."""
    cdef double count = visits.counts[visit], share = visits.shares[visit]
    cdef double cv = visits.cvs[visit], total = 0, mean, up, down
    cdef Py_ssize_t j
    for j in range(length):
        mean, up, down = share * sizes[j], 0, 0
        if visits.law != LOGNORMAL_COUNT:
            total += masses[j] * (count - mean) / (1 + cv * cv * mean)
        elif cv >= EXACT and masses[j]:
            add_lognormal(count, share * exp(1e-4 * cv), cv, sizes + j, 1, &up)
            add_lognormal(count, share * exp(-1e-4 * cv), cv, sizes + j, 1, &down)
            total += masses[j] * (up - down) / (2e-4 * cv)
    return total


def log_chances(
    Counting law, double count, double share, double cv, const double[::1] sizes
):
    """log P(count) at some positive sizes."""
    result = np.zeros(sizes.shape[0])
    cdef double[::1] out = result
    cdef Visits visits = Visits(law, 1, &count, &share, &cv)
    add_log_chances(&visits, &sizes[0], sizes.shape[0], &out[0])
    return result
