"""The passes along one hidden chain: its likelihood, and the law of its sizes.

The recursion runs backwards, since the chance of the counts to come is a smooth
function of the size however narrow the steps. A forward pass then gives the law of
each size, by which the nodes are judged and moved until they hold it.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, log, pow, sqrt
from libc.string cimport memcpy, memset

from bpinfer._ext.counting cimport (
    add_log_chances,
    any_seen,
    log_size_estimate,
    possible_sizes,
)
from bpinfer._ext.density cimport fill_log_pmf
from bpinfer._ext.dynamics cimport Law, Step, set_step
from bpinfer._ext.expectation cimport aim, blur, expect, log_add
from bpinfer._ext.layers cimport build, review, trim, widen
from bpinfer._ext.products cimport exp_less_peak
from bpinfer._ext.sketch cimport sketch
from bpinfer._ext.sweep cimport sweep_back, sweep_on

cdef double LARGEST = 1e30, TIGHT = 0.03, RIPPLE = 2e-5
cdef double HOPELESS = -1e7     # a log-likelihood that is not worth many passes
cdef int MOST_PASSES = 40, PATIENT_PASSES = 24


cdef void find_limits(Chain* chain) noexcept nogil:
    """Set what sizes are possible, given the counts and any removals to come."""
    cdef bint must_live = chain.alive
    cdef double removed = 0
    cdef Layer* layer
    cdef Py_ssize_t t
    for t in range(chain.length - 1, -1, -1):
        layer = chain.layers + t
        layer.floor, layer.ceiling = possible_sizes(chain.visits + t)
        layer.floor = max(layer.floor, 1 + removed)
        layer.ceiling = min(layer.ceiling, LARGEST)
        must_live |= any_seen(chain.visits + t)
        if chain.conditions != NULL:
            must_live &= chain.conditions[t].immigration == 0
            must_live &= chain.conditions[t].added <= 0
            removed = -chain.conditions[t].added if must_live else 0


cdef int step_back(
    Chain* chain, Dynamics dynamics, Sweep* sweep, Py_ssize_t t
) except -1 nogil:
    """Find the future at time t from that at t + 1."""
    cdef Layer* layer = chain.layers + t
    cdef Step step
    if t == chain.length - 1:
        layer.future_at_zero = -INFINITY if chain.alive else 0
        memset(layer.ahead, 0, layer.n * sizeof(double))
    else:
        aim(&sweep.target, layer + 1)
        dynamics.enter(chain.conditions, t + 1)
        dynamics.describe(0, &step)
        layer.future_at_zero = expect(&sweep.target, &step, 0)
        sweep_back(sweep, dynamics, layer, layer.ahead)
    if any_seen(chain.visits + t):
        layer.future_at_zero = -INFINITY
    memcpy(layer.future, layer.ahead, layer.n * sizeof(double))
    add_log_chances(chain.visits + t, layer.nodes, layer.n, layer.future)
    return 0


cdef double weigh_first(Chain* chain) noexcept nogil:
    """Find the law of the first size, and return the log-likelihood."""
    cdef Layer* layer = chain.layers
    cdef double dead = -INFINITY, initial = chain.initial, peak, total
    cdef Step step
    cdef Py_ssize_t j
    if initial < 0:
        dead = layer.future_at_zero
    if initial > 0:
        set_step(&step, Law.POISSON, 0, initial, 1, 0)
        fill_log_pmf(&step, layer.nodes, layer.n, layer.mass)
        dead = layer.future_at_zero - initial
    for j in range(layer.n):
        if initial <= 0:
            layer.mass[j] = 0 if initial else -log(layer.nodes[j])
        layer.mass[j] += layer.future[j] + layer.log_weights[j]
    total = exp_less_peak(layer.n, layer.mass, &peak)
    total = log_add(peak + log(total), dead)
    layer.mass_at_zero, peak = exp(dead - total), exp(peak - total)
    for j in range(layer.n):
        layer.mass[j] *= peak
    return total if total > -INFINITY else -INFINITY


cdef double backward(Chain* chain, Dynamics dynamics, Sweep* sweep) except? 1 nogil:
    """The log-likelihood, on the nodes as they are."""
    cdef Py_ssize_t t
    for t in range(chain.length - 1, -1, -1):
        step_back(chain, dynamics, sweep, t)
        if t % 256 == 255:
            with gil:
                PyErr_CheckSignals()
    return weigh_first(chain)


cdef double forward(
    Chain* chain, Dynamics dynamics, Sweep* sweep, bint blurs
) except -1 nogil:
    """After `backward`, find the law of every later size.

    Returns the most negative mass that interpolation left.
    """
    cdef double ripple = 0
    cdef Layer* layer
    cdef Step step
    cdef Py_ssize_t t, j
    sweep.target.blurs = blurs
    for t in range(chain.length):
        layer = chain.layers + t
        layer.escaped[0] = layer.escaped[1] = 0
        layer.furthest[0], layer.furthest[1] = INFINITY, 0
        if not t:
            continue
        layer.mass_at_zero = 0
        memset(layer.mass, 0, layer.n * sizeof(double))
        aim(&sweep.target, layer)
        dynamics.enter(chain.conditions, t)
        if chain.layers[t - 1].mass_at_zero:
            dynamics.describe(0, &step)
            expect(&sweep.target, &step, chain.layers[t - 1].mass_at_zero)
        sweep_on(sweep, dynamics, layer - 1)
        blur(&sweep.target)
        for j in range(layer.n if layer.coarse else 0):
            ripple = max(ripple, -layer.mass[j])
    return ripple


cdef int settle(
    Chain* chain, Dynamics dynamics, Sweep* sweep, int level
) except -1 nogil:
    """Move the windows until they hold the sizes; return whether any can."""
    cdef int attempt, failures = 0
    cdef bint blurs = False
    cdef double value
    cdef Py_ssize_t t
    for attempt in range(MOST_PASSES):
        value = backward(chain, dynamics, sweep)
        chain.is_settled = value > -INFINITY
        if -INFINITY < value < HOPELESS and attempt > 8:
            chain.is_settled = False
            break
        if not chain.is_settled:
            failures += 1
            if failures > 3:
                return False
            for t in range(chain.length):
                widen(chain.layers + t, failures)
                build(chain.layers + t, level)
            continue
        if not blurs:
            blurs = forward(chain, dynamics, sweep, False) > RIPPLE or attempt > 5
        if blurs:
            forward(chain, dynamics, sweep, True)
        for t in range(chain.length):
            # Windows that only grow cannot take turns for ever.
            if review(chain.layers + t, attempt >= PATIENT_PASSES):
                chain.is_settled = False
                build(chain.layers + t, level)
        if chain.is_settled:
            for t in range(chain.length):
                trim(chain.layers + t)
            break
    return True


cdef double place(
    Chain* chain, Dynamics dynamics, Sweep* sweep, int level, double reach
) except? 1 nogil:
    """Choose the nodes, and return the log-likelihood.

    ``level`` says how closely they lie, and ``reach`` how far out, on the same scale.
    """
    cdef double precision
    cdef Layer* layer
    cdef Py_ssize_t t
    find_limits(chain)
    sketch(
        dynamics, chain.conditions, chain.visits, chain.length, chain.initial, reach,
        chain.layers,
    )
    chain.is_tight = False
    for t in range(chain.length):
        layer = chain.layers + t
        layer.small, layer.tolerance = sweep.small, 2e-7 * pow(0.02, reach)
        build(layer, level)
        precision = log_size_estimate(chain.visits + t, -1)[1]
        chain.is_tight |= 0 < sqrt(precision) * layer.deviation < TIGHT
    if not settle(chain, dynamics, sweep, level):
        return -INFINITY
    return backward(chain, dynamics, sweep)
