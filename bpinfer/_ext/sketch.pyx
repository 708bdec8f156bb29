"""First windows for a hidden chain, from an iterated Kalman smoother of the log size.

Nothing rests on this approximation: the windows are then judged by the exact mass.
"""

from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p, pow, sqrt
from libc.stdlib cimport free, malloc

from bpinfer._ext.counting cimport log_size_estimate
from bpinfer._ext.density cimport is_kinked
from bpinfer._ext.dynamics cimport Law, Step

cdef double LOG_LARGEST = 69


cdef struct Normal:
    double mean, variance


cdef struct State:
    double seen, precision      # what the counts of the time say
    double slope, noise         # the step to here, as a line
    Normal predicted, filtered, smoothed


cdef int log_step(Dynamics dynamics, double log_size, Normal* out) except -1 nogil:
    """The next log size, given that it is alive."""
    cdef Step step
    dynamics.describe(exp(log_size), &step)
    cdef double alive = -expm1(step.log_extinct)
    if not (alive > 1e-9 and step.mean > 0):
        out[0] = Normal(log(step.mean + 1e-300) if step.mean > 1 else 0, 0.01)
        return 0
    out.variance = max(log(alive) + log1p(step.variance / step.mean**2), 0.0)
    out.mean = log(step.mean / alive) - out.variance / 2
    out.variance += 0.02 * exp(-2 * max(out.mean, 0.0))
    return 0


cdef inline double clipped(double log_size) noexcept nogil:
    return min(max(log_size, 0.0), LOG_LARGEST)


cdef int run_filter(
    Dynamics dynamics, const Conditions* conditions, State* states, Py_ssize_t length,
    bint is_first,
) except -1 nogil:
    cdef Normal here, above
    cdef State* state
    cdef double about, gain
    cdef Py_ssize_t t
    for t in range(length):
        state = states + t
        if t:
            here = states[t - 1].filtered
            about = clipped(here.mean if is_first else states[t - 1].smoothed.mean)
            dynamics.enter(conditions, t)
            log_step(dynamics, about, &state.predicted)
            log_step(dynamics, about + 1e-3, &above)
            state.slope = min(max(1e3 * (above.mean - state.predicted.mean), -1e3), 1e3)
            state.noise = state.predicted.variance
            state.predicted.mean += state.slope * (here.mean - about)
            state.predicted.variance += min(state.slope**2 * here.variance, 400.0)
        here = state.predicted
        gain = 1 / (1 + here.variance * state.precision)
        state.filtered.mean = clipped(state.seen + gain * (here.mean - state.seen))
        state.filtered.variance = gain * here.variance
    return 0


cdef double run_smoother(State* states, Py_ssize_t length, double share) noexcept nogil:
    """Move a share of the way to the new path; return the move in deviations."""
    cdef Normal after = states[length - 1].filtered, now
    cdef double gain, moved = 0, change
    cdef State* later
    cdef Py_ssize_t t
    for t in range(length - 1, -1, -1):
        now = states[t].filtered
        if t < length - 1:
            later = states + t + 1
            gain = now.variance * later.slope / max(
                later.predicted.variance, later.slope**2 * now.variance
            )
            now.mean = clipped(now.mean + gain * (after.mean - later.predicted.mean))
            now.variance = gain * gain * after.variance + now.variance * later.noise / (
                later.noise + later.slope**2 * now.variance
            )
        after, change = now, now.mean - states[t].smoothed.mean
        moved = max(moved, fabs(change) / sqrt(now.variance))
        states[t].smoothed = Normal(now.mean - (1 - share) * change, now.variance)
    return moved


cdef void cover(Layer* layer, Normal law, double sigmas, bint is_light) noexcept nogil:
    """Take in a law's bulk, allowing for tails that are gamma's and not lognormal."""
    cdef double reach = sigmas * sqrt(law.variance), skew = reach * reach / 4
    cdef double above = 4 * log1p(reach / 4) + 0.1 * reach if is_light else reach
    above += min(skew, 0.1 if is_light else 1.0)
    if is_light:  # Bernstein's bound, which is the closer for a few individuals
        above = min(above, law.variance / 2 + log1p(reach + reach * reach / 3))
    layer.low = min(layer.low, exp(law.mean - reach - skew) - 1)
    layer.high = max(layer.high, exp(law.mean + min(above, 14.0)) + 2)


cdef int describe_steps(Dynamics dynamics, Layer* source, Layer* layer) except -1 nogil:
    """Find the narrowest of the steps from the bulk of one layer to the next."""
    cdef double least = INFINITY, size = 0, before = 0, growth = 0, share
    cdef Step step, balanced
    cdef int k
    for k in range(-3, 4):
        before = size
        size = max(source.centre * exp(k * min(source.deviation, 2.0)), source.floor)
        dynamics.describe(size, &step)
        if step.shares_shape and step.mean > 0:
            layer.linear = 1
            layer.quadratic = 1 / step.n if step.law == Law.NEGATIVE_BINOMIAL else 0
            return 0
        if step.mean > 1e-3:
            least = min(least, step.variance / step.mean)
        if k > -3 and (growth - 1) * (step.growth - 1) < 0:
            # At a low turnover, steps narrow sharply where m = 1.
            share = (growth - 1) / (growth - step.growth)
            dynamics.describe(before + share * (size - before), &balanced)
            least = min(least, balanced.variance / balanced.mean)
        growth = step.growth
    layer.linear = max(least, 1e-12) if least < INFINITY else 1
    layer.stride = step.stride
    if is_kinked(&step):
        layer.whole_to = 16 * step.stride**2 / layer.linear + 3 * step.immigration
        layer.whole_to += 60 if step.immigration else 0
        source.whole_to = max(source.whole_to, layer.whole_to)
    return 0


cdef int sketch(
    Dynamics dynamics, const Conditions* conditions, const Visits* visits,
    Py_ssize_t length, double initial, double level, Layer* layers,
) except -1 nogil:
    """Give each layer, whose floor and ceiling are set, all that `build` needs."""
    cdef State* states = <State*>malloc(length * sizeof(State))
    cdef double sigmas = 5.7 * pow(1.15, level), information = 0, moved
    cdef Py_ssize_t t, attempt
    cdef Layer* layer
    # Only an environment, or a first count, leaves a size a heavy upper tail.
    cdef bint is_light = dynamics.law != Law.GAMMA_ENVIRONMENT
    if states == NULL:
        raise MemoryError
    try:
        for t in range(length):
            states[t].seen, states[t].precision = log_size_estimate(visits + t, -1)
            states[t].smoothed.mean = 0
        states[0].predicted = Normal(states[0].seen, 100)
        if initial > 0:
            states[0].predicted = Normal(log(initial + 0.5), 1 / (initial + 0.5))
        for attempt in range(12):
            run_filter(dynamics, conditions, states, length, attempt == 0)
            moved = run_smoother(states, length, 1 if attempt < 4 else 0.5)
            if moved < 0.5 and attempt:
                break
            for t in range(length):
                states[t].seen, states[t].precision = log_size_estimate(
                    visits + t, states[t].smoothed.mean
                )
        for t in range(length - 1, -1, -1):
            layer, information = layers + t, information + states[t].precision
            layer.centre = exp(states[t].smoothed.mean)
            layer.deviation = sqrt(states[t].smoothed.variance)
            layer.information, layer.fineness = 1.1 * information, 1
            layer.low, layer.high, layer.stride = INFINITY, 0, 1
            layer.linear, layer.quadratic = 1 if initial > 0 else 1e300, 0
            layer.whole_to = 0
            cover(layer, states[t].smoothed, sigmas, is_light and (t or initial > 0))
            if t and not visits[t].number:
                # Under a humped curve, an uncounted size may be on either slope.
                cover(layer, states[t].filtered, 0.7 * sigmas, is_light)
            if t:
                information *= states[t].slope**2 / (1 + information * states[t].noise)
        for t in range(1, length):
            dynamics.enter(conditions, t)
            describe_steps(dynamics, layers + t - 1, layers + t)
    finally:
        free(states)
    return 0
