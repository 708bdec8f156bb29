"""How far a population can range, and how closely its sizes must be sampled."""

from libc.math cimport INFINITY, ceil, exp, fabs, floor, log, sqrt

import numpy as np

from bpinfer._ext.dynamics cimport Dynamics, Law, Step

cdef enum:
    MOST_PROBES = 512

cdef double SMOOTHING = 1.5
cdef double PROBE_STEP = 0.15       # between the logs of neighbouring probes
cdef double CEILING = 1e30
# A row narrower than this is not smooth between the integers.
cdef double NARROW = 4


cdef struct Probe:
    double size, mean, deviation, cv, tail, log_extinct


cdef int probe(Dynamics dynamics, double size, Probe* out) except -1 nogil:
    cdef Step step
    dynamics.describe(size, &step)
    out.size = size
    out.mean = step.mean
    out.deviation = sqrt(step.variance)
    out.cv = out.deviation / (step.mean + 1e-300)
    out.tail = step.tail
    out.log_extinct = step.log_extinct
    return 0


cdef inline void stretch(
    const Probe* at, double k, double pad, double* low, double* high
) noexcept nogil:
    """Take in the sizes k standard deviations either side, allowing for skew."""
    cdef double root = max(1 - 0.5 * k * at.cv, 0.0)
    low[0] = min(low[0], at.mean * root * root / pad)
    high[0] = max(high[0], pad * (at.mean + k * at.deviation + k * k / 3 * at.tail))


def reach(Dynamics dynamics, double low, double high, long steps, double sigmas):
    """The range kept to for ``steps`` steps from [low, high], but for a rare event.

    The event is one of ``sigmas`` standard deviations, spent first early and then
    late in the path. Also returns the largest log chance of dying in one step.
    """
    cdef Probe[MOST_PROBES] cache
    cdef Probe edge
    cdef double least = low, most = high, risk = -INFINITY, a, b, next_a, next_b, k
    cdef long late, t, age, i, end
    for i in range(MOST_PROBES):
        cache[i].size = 0
    for late in range(2 if steps > 1 else 1):
        a, b = low, high
        for t in range(steps):
            age = steps - 1 - t if late else t
            k = sigmas / (sqrt(age + 1) + sqrt(age))
            next_a, next_b = INFINITY, 1
            for i in range(2):
                probe(dynamics, b if i else a, &edge)
                stretch(&edge, k, 1, &next_a, &next_b)
                risk = max(risk, edge.log_extinct)
            end = <long>ceil(log(b) / PROBE_STEP)
            for i in range(<long>(log(a) / PROBE_STEP) + 1, end):
                if cache[i].size == 0:
                    probe(dynamics, exp(i * PROBE_STEP), &cache[i])
                # The padding covers a hump of the curve between two probes.
                stretch(&cache[i], k, 1.005 if 1.5 * a < b else 1, &next_a, &next_b)
            if not late and a <= max(next_a, 1.0) and next_b <= b:
                break  # with ever smaller shocks, a range that holds once always will
            a, b = min(max(next_a, 1.0), CEILING), min(next_b, CEILING)
            least, most = min(least, a), max(most, b)
    return least, most, risk


cdef class Resolution:
    """The widest spacing at which sums over sizes in [low, high] stay accurate.

    The summand is a row that arrives at a size times a column that leaves it.
    Where both are Gaussian, a spacing of their joint width errs by 5e-9.
    """

    cdef double[MOST_PROBES] sizes, spacings
    cdef Py_ssize_t count
    cdef double slope, stride, exact_to

    def __init__(self, Dynamics dynamics, double low, double high, double fineness):
        cdef double[MOST_PROBES] centres, widths
        cdef Probe at
        cdef Py_ssize_t i, before, after
        cdef double span = log(high / low), arriving, leaving, steepness
        self.count = max(<Py_ssize_t>ceil(span / PROBE_STEP) + 1, 4)
        self.slope = 0.25 / fineness
        self.stride = dynamics.stride
        self.exact_to = 0
        span /= self.count - 1
        for i in range(self.count):
            self.sizes[i] = low * exp(i * span)
            probe(dynamics, self.sizes[i], &at)
            # A row that mostly dies has its living part at the scale of its tail.
            centres[i] = log(at.mean + 1e-300)
            widths[i] = log(max(at.deviation, at.tail - 1, 0.5))
            if at.deviation < NARROW * self.stride and at.mean > 0.1:
                self.exact_to = max(self.exact_to, min(at.mean * exp(span), high))
        for i in range(self.count - 1):
            narrow_at_balance(dynamics, &self.sizes[i], &centres[i], &widths[i])
        for i in range(self.count):
            arriving = narrowest_row(log(self.sizes[i]), centres, widths, self.count)
            before, after = max(i - 1, 0), min(i + 1, self.count - 1)
            steepness = max(
                fabs(centres[after] - centres[i]), fabs(centres[i] - centres[before])
            ) / (span * self.sizes[i])
            leaving = steepness * exp(max(centres[i] - widths[i], 0.0))
            if centres[before] < -8:
                leaving = 0
            self.spacings[i] = 1 / (fineness * sqrt(exp(-2 * arriving) + leaving**2))
            if leaving * self.stride > 1:  # not even the integers resolve this
                self.exact_to = max(self.exact_to, self.sizes[after])
        for i in range(self.count - 2, -1, -1):
            self.spacings[i] = min(
                self.spacings[i],
                self.spacings[i + 1] + self.slope * (self.sizes[i + 1] - self.sizes[i]),
            )

    cdef double at(self, double size) noexcept:
        cdef Py_ssize_t i = 0
        while i < self.count - 2 and self.sizes[i + 1] < size:
            i += 1
        cdef double share = (size - self.sizes[i]) / (self.sizes[i + 1] - self.sizes[i])
        share = min(max(share, 0.0), 1.0)
        return self.spacings[i] + share * (self.spacings[i + 1] - self.spacings[i])

    def segment(
        self, double start, double end, bint closed_start, bint closed_end,
        Py_ssize_t most,
    ):
        """Nodes and weights for a sum from ``start`` to ``end``, or None if too many.

        At a closed end the summand may stop short, so the nodes there are the
        integers themselves. The nodes are a smooth function of their index and the
        weights its derivative, which makes the sum a trapezoid rule.
        """
        cdef double[::1] gaps = np.empty(most + 4 * MARGIN)
        cdef double first = start / self.stride, last = end / self.stride
        cdef double exact_to = self.exact_to / self.stride + MARGIN
        cdef double here = first, gap = self.at(start) / self.stride
        cdef Py_ssize_t count = MARGIN, i
        if closed_start or first < exact_to:
            exact_to = max(exact_to, first + MARGIN + 3)
        while here < last:
            gap = min(gap * (1 + self.slope), self.at(here * self.stride) / self.stride)
            if closed_end:
                gap = min(gap, 1 + self.slope / 2 * (last - here - MARGIN - 3))
            if gap < 1 or here < exact_to:
                gap = 1
            if count >= most:
                return None
            gaps[count] = gap
            count += 1
            here += gap
        if closed_end:
            land_on_integer(gaps[MARGIN:count], here - last)
        for i in range(MARGIN):
            gaps[i] = gaps[MARGIN] if count > MARGIN else 1
            gaps[count + i] = 1 if closed_end else gap
        result = np.empty((2, count - MARGIN + 1))
        cdef double[:, ::1] out = result
        smooth_into(
            &gaps[0], out.shape[1], first, self.stride, closed_end,
            &out[0, 0], &out[1, 0],
        )
        return result


cdef int narrow_at_balance(
    Dynamics dynamics, const double* sizes, const double* centres, double* widths
) except -1:
    """At a low turnover, rows narrow sharply where m = 1, between two probes."""
    cdef double before = centres[0] - log(sizes[0]), after = centres[1] - log(sizes[1])
    cdef Probe at
    if dynamics.law == Law.BIRTH_DEATH and before * after < 0:
        before /= before - after
        probe(dynamics, sizes[0] + before * (sizes[1] - sizes[0]), &at)
        widths[0] = min(widths[0], log(max(at.deviation, 0.5)))
        widths[1] = min(widths[1], widths[0])
    return 0


cdef double narrowest_row(
    double target, const double* centres, const double* widths, Py_ssize_t count
) noexcept nogil:
    """The log width of the narrowest row that arrives at a log size."""
    cdef double best = INFINITY, a, b
    cdef Py_ssize_t i
    for i in range(count):
        a = centres[i] - target
        best = min(best, widths[i] + fabs(min(a, 0.0) if centres[i] < widths[i] else a))
        b = centres[i + 1] - target if i + 1 < count else a
        if a * b < 0:
            best = min(best, widths[i] + (widths[i + 1] - widths[i]) * a / (a - b))
    return best


cdef void land_on_integer(double[::1] gaps, double overshoot) noexcept:
    """Shrink the gaps wider than 1 so that they add up to ``overshoot`` less."""
    cdef double excess = 0
    cdef Py_ssize_t i
    for i in range(gaps.shape[0]):
        excess += gaps[i] - 1
    if excess > 0:
        for i in range(gaps.shape[0]):
            gaps[i] = 1 + (gaps[i] - 1) * max(1 - overshoot / excess, 0.0)


cdef double[MARGIN + 1] KERNEL
cdef double KERNEL_MASS = 1, KERNEL_MOMENT = 0
for _k in range(1, MARGIN + 1):
    KERNEL[_k] = exp(-0.5 * (_k / SMOOTHING) ** 2)
    KERNEL_MASS += 2 * KERNEL[_k]
    KERNEL_MOMENT += 2 * _k * _k * KERNEL[_k]


cdef void smooth_into(
    const double* gaps, Py_ssize_t count, double first, double stride, bint closed_end,
    double* nodes, double* weights,
) noexcept nogil:
    """Make ``count`` nodes from their gaps, which have a MARGIN either side."""
    cdef double here = first, above, below, shift, extra
    cdef Py_ssize_t i, k
    for i in range(count):
        above = below = shift = extra = 0
        for k in range(1, MARGIN + 1):
            above += gaps[MARGIN + i + k - 1] - 1
            below += gaps[MARGIN + i - k] - 1
            shift += KERNEL[k] * (above - below)
            extra += KERNEL[k] * k * (above + below)
        if closed_end and i + MARGIN >= count and extra == 0:
            here = floor(here + 0.5)
        nodes[i] = stride * (here + shift / KERNEL_MASS)
        weights[i] = 1 + extra / KERNEL_MOMENT
        here += gaps[MARGIN + i]
