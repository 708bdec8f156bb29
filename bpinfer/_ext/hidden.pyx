"""The likelihood of one population whose sizes are hidden, and the law of those sizes.

The recursion runs backwards, since the chance of the counts to come is a smooth
function of the size however narrow the steps. A forward pass then gives the law of
each size, by which the nodes are judged and moved until they hold it.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset

import numpy as np

from bpinfer._ext.counting cimport (
    Counting,
    Visits,
    add_log_chances,
    any_seen,
    log_size_estimate,
    possible_sizes,
    share_slope,
)
from bpinfer._ext.density cimport fill_log_pmf
from bpinfer._ext.dynamics cimport Conditions, Dynamics, Law, Step, set_step
from bpinfer._ext.expectation cimport STORE, Target, aim, blur, expect, log_add
from bpinfer._ext.layers cimport Layer, build, release, review, trim, widen
from bpinfer._ext.products cimport exp_less_peak
from bpinfer._ext.sketch cimport sketch

cdef double LARGEST = 1e30, TIGHT = 0.03, NUDGE = 1e-5, RIPPLE = 2e-5
cdef double HOPELESS = -1e7     # a log-likelihood that is not worth many passes
cdef int MOST_PASSES = 40, PATIENT_PASSES = 24


cdef class HiddenChain:
    """The counts of time t are ``counts[ends[t - 1]:ends[t]]``; there may be none.

    With ``alive``, the last size must be positive. An instance serves one thread.
    """

    cdef readonly bint is_settled
    # Whether some size is pinned down so much better than its counts pin it that the
    # least change in the parameters can move it off its nodes.
    cdef readonly bint is_tight
    cdef Py_ssize_t length
    cdef Layer* layers
    cdef Visits* visits
    cdef bint alive
    cdef int level
    cdef double initial
    cdef Dynamics dynamics
    cdef const Conditions* conditions
    cdef const int64_t[::1] ends
    cdef const double[::1] counts, shares, cvs
    cdef const double[:, ::1] condition_table

    def __init__(
        self, const int64_t[::1] ends, const double[::1] counts, Counting law,
        bint alive,
    ):
        self.length, self.ends, self.counts = ends.shape[0], ends, counts
        self.alive = alive
        self.layers = <Layer*>calloc(self.length, sizeof(Layer))
        self.visits = <Visits*>calloc(self.length, sizeof(Visits))
        if self.layers == NULL or self.visits == NULL:
            raise MemoryError
        cdef Py_ssize_t t
        for t in range(self.length):
            self.visits[t].law = law

    def __dealloc__(self):
        cdef Py_ssize_t t
        for t in range(self.length if self.layers != NULL else 0):
            release(self.layers + t)
        free(self.layers)
        free(self.visits)

    def set(
        self, Dynamics dynamics, const double[::1] shares, const double[::1] cvs,
        double initial, const double[:, ::1] conditions,
    ):
        """Take the parameters, with a share and a cv for each count.

        The first size is Poisson with mean ``initial``, or if that is 0 has weight
        1 / z, or if negative is what its count says. ``conditions`` has a row for the
        step to each time, or is None.
        """
        cdef Py_ssize_t t, start = 0
        self.dynamics, self.shares, self.cvs = dynamics, shares, cvs
        self.initial, self.condition_table = initial, conditions
        self.conditions = NULL if conditions is None else <Conditions*>&conditions[0, 0]
        for t in range(self.length):
            self.visits[t].number = self.ends[t] - start
            if self.visits[t].number:
                self.visits[t].counts = &self.counts[start]
                self.visits[t].shares = &shares[start]
                self.visits[t].cvs = &cvs[start]
            start = self.ends[t]

    cdef Target* workspace(self) except NULL:
        """Room for the passes at one set of parameters; see `dismiss`."""
        cdef Target* target = <Target*>malloc(sizeof(Target))
        if target == NULL:
            raise MemoryError
        target.depth = 40 * 1.4 ** max(self.level, 0)
        target.stored, target.store = 0, NULL
        if self.conditions == NULL and self.dynamics.law not in (
            Law.POISSON, Law.GAMMA_ENVIRONMENT
        ):
            target.store = <double*>malloc(STORE * sizeof(double))
            memset(target.kept, 0, sizeof(target.kept))
        target.keeps_rows = target.store != NULL
        return target

    cdef void find_limits(self) noexcept nogil:
        """Set what sizes are possible, given the counts and any removals to come."""
        cdef bint must_live = self.alive
        cdef double removed = 0
        cdef Layer* layer
        cdef Py_ssize_t t
        for t in range(self.length - 1, -1, -1):
            layer = self.layers + t
            layer.floor, layer.ceiling = possible_sizes(self.visits + t)
            layer.floor = max(layer.floor, 1 + removed)
            layer.ceiling = min(layer.ceiling, LARGEST)
            must_live |= any_seen(self.visits + t)
            if self.conditions != NULL:
                must_live &= self.conditions[t].immigration == 0
                must_live &= self.conditions[t].added <= 0
                removed = -self.conditions[t].added if must_live else 0

    cdef int step_back(self, Target* target, Py_ssize_t t) except -1 nogil:
        """Find the future at time t from that at t + 1."""
        cdef Layer* layer = self.layers + t
        cdef bint is_last = t == self.length - 1
        cdef Step step
        cdef Py_ssize_t j
        layer.future_at_zero = -INFINITY if is_last and self.alive else 0
        if not is_last:
            aim(target, layer + 1)
            self.dynamics.enter(self.conditions, t + 1)
            self.dynamics.describe(0, &step)
            layer.future_at_zero = expect(target, &step, 0)
        if any_seen(self.visits + t):
            layer.future_at_zero = -INFINITY
        for j in range(layer.n):
            layer.ahead[j] = 0
            if not is_last:
                self.dynamics.require(layer.nodes[j], &step)
                layer.ahead[j] = expect(target, &step, 0)
            layer.future[j] = layer.ahead[j]
        add_log_chances(self.visits + t, layer.nodes, layer.n, layer.future)
        return 0

    cdef double weigh_first(self) noexcept nogil:
        """Find the law of the first size, and return the log-likelihood."""
        cdef Layer* layer = self.layers
        cdef double dead = -INFINITY, peak, total
        cdef Step step
        cdef Py_ssize_t j
        if self.initial < 0:
            dead = layer.future_at_zero
        if self.initial > 0:
            set_step(&step, Law.POISSON, 0, self.initial, 1, 0)
            fill_log_pmf(&step, layer.nodes, layer.n, layer.mass)
            dead = layer.future_at_zero - self.initial
        for j in range(layer.n):
            if self.initial <= 0:
                layer.mass[j] = 0 if self.initial else -log(layer.nodes[j])
            layer.mass[j] += layer.future[j] + layer.log_weights[j]
        total = exp_less_peak(layer.n, layer.mass, &peak)
        total = log_add(peak + log(total), dead)
        layer.mass_at_zero, peak = exp(dead - total), exp(peak - total)
        for j in range(layer.n):
            layer.mass[j] *= peak
        return total if total > -INFINITY else -INFINITY

    cdef double backward(self, Target* target) except? 1 nogil:
        cdef Py_ssize_t t
        for t in range(self.length - 1, -1, -1):
            self.step_back(target, t)
            if t % 256 == 255:
                with gil:
                    PyErr_CheckSignals()
        return self.weigh_first()

    cdef double forward(self, Target* target, bint blurs) except -1 nogil:
        """After `backward`, find the law of every later size.

        Returns the most negative mass that interpolation left.
        """
        cdef double ripple = 0
        cdef Layer* before
        cdef Layer* layer
        cdef Step step
        cdef Py_ssize_t t, j
        target.blurs = blurs
        for t in range(self.length):
            layer, before = self.layers + t, self.layers + t - 1
            layer.escaped[0] = layer.escaped[1] = 0
            layer.furthest[0], layer.furthest[1] = INFINITY, 0
            if not t:
                continue
            layer.mass_at_zero = 0
            for j in range(layer.n):
                layer.mass[j] = 0
            aim(target, layer)
            self.dynamics.enter(self.conditions, t)
            self.dynamics.describe(0, &step)
            expect(target, &step, before.mass_at_zero)
            for j in range(before.n):
                if fabs(before.mass[j]) > 1e-16:
                    self.dynamics.describe(before.nodes[j], &step)
                    expect(target, &step, before.mass[j])
            blur(target)
            for j in range(layer.n if layer.coarse else 0):
                ripple = max(ripple, -layer.mass[j])
        return ripple

    cdef int settle(self, Target* target, int level) except -1 nogil:
        """Move the windows until they hold the sizes; return whether any can."""
        cdef int attempt, failures = 0
        cdef bint blurs = False
        cdef double value
        cdef Py_ssize_t t
        for attempt in range(MOST_PASSES):
            value = self.backward(target)
            self.is_settled = value > -INFINITY
            if -INFINITY < value < HOPELESS and attempt > 8:
                self.is_settled = False
                break
            if not self.is_settled:
                failures += 1
                if failures > 3:
                    return False
                for t in range(self.length):
                    widen(self.layers + t, failures)
                    build(self.layers + t, level)
                continue
            if not blurs:
                blurs = self.forward(target, False) > RIPPLE or attempt > 5
            if blurs:
                self.forward(target, True)
            for t in range(self.length):
                # Windows that only grow cannot take turns for ever.
                if review(self.layers + t, level, attempt >= PATIENT_PASSES):
                    self.is_settled = False
                    build(self.layers + t, level)
            if self.is_settled:
                for t in range(self.length):
                    trim(self.layers + t, level)
                break
        return True

    def place(self, int level):
        """Choose the nodes for these parameters, and return the log-likelihood."""
        self.level = level
        cdef Target* target = self.workspace()
        cdef double value = -INFINITY, precision
        cdef Py_ssize_t t
        try:
            with nogil:
                self.find_limits()
                sketch(
                    self.dynamics, self.conditions, self.visits, self.length,
                    self.initial, level, self.layers,
                )
                self.is_tight = False
                for t in range(self.length):
                    build(self.layers + t, level)
                    precision = log_size_estimate(self.visits + t, -1)[1]
                    if 0 < sqrt(precision) * self.layers[t].deviation < TIGHT:
                        self.is_tight = True
                if self.settle(target, level):
                    value = self.backward(target)
        finally:
            dismiss(target)
        return value

    def loglike(self):
        """The log-likelihood on the nodes that were last chosen."""
        cdef Target* target = self.workspace()
        cdef double value
        try:
            with nogil:
                value = self.backward(target)
        finally:
            dismiss(target)
        return value

    def smooth(self, double ripple):
        """After `place` or `loglike`, find the law of each size given all counts.

        Where a mass would fall below ``-ripple``, the laws are blurred.
        """
        cdef Target* target = self.workspace()
        try:
            with nogil:
                if self.forward(target, False) > ripple:
                    self.forward(target, True)
        finally:
            dismiss(target)

    def step_slopes(self, int column):
        """After `smooth`: the score of the log of one condition, at each time."""
        result = np.zeros(self.length)
        cdef double[::1] out = result
        cdef Target* target = self.workspace()
        cdef Py_ssize_t t
        try:
            with nogil:
                for t in range(1, self.length):
                    aim(target, self.layers + t)
                    out[t] = (
                        self.expected(target, t, column, NUDGE)
                        - self.expected(target, t, column, -NUDGE)
                    ) / (2 * NUDGE)
        finally:
            dismiss(target)
        return result

    cdef double expected(
        self, Target* target, Py_ssize_t t, int column, double nudge
    ) except? 1 nogil:
        """The mean log future before a step, with one of its conditions nudged."""
        cdef Layer* before = self.layers + t - 1
        cdef Conditions nudged = self.conditions[t]
        cdef double total = 0, mass
        cdef Step step
        cdef Py_ssize_t j
        (<double*>&nudged)[column] *= exp(nudge)
        self.dynamics.enter(&nudged, 0)
        for j in range(-1, before.n):
            mass = before.mass[j] if j >= 0 else before.mass_at_zero
            if fabs(mass) > 1e-14:
                self.dynamics.require(before.nodes[j] if j >= 0 else 0, &step)
                total += mass * (
                    expect(target, &step, 0) - (before.ahead[j] if j >= 0 else 0)
                )
        return total

    def share_slopes(self):
        """After `smooth`: the score of the log of each count's share."""
        result = np.zeros(self.counts.shape[0])
        cdef double[::1] out = result
        cdef Layer* layer
        cdef Py_ssize_t t, i
        for t in range(self.length):
            layer = self.layers + t
            for i in range(self.visits[t].number):
                out[self.ends[t] - self.visits[t].number + i] = share_slope(
                    self.visits + t, i, layer.nodes, layer.mass, layer.n
                )
        return result

    def law(self, Py_ssize_t time):
        """After `smooth`: the nodes, their weights and masses, and the mass at zero."""
        cdef Layer* layer = self.layers + time
        table = np.empty((3, layer.n))
        cdef double[:, ::1] out = table
        cdef Py_ssize_t j
        for j in range(layer.n):
            out[0, j], out[2, j] = layer.nodes[j], layer.mass[j]
            out[1, j] = layer.weights[j]
        return *table, layer.mass_at_zero

    def extent(self):
        """The most nodes of any time, the largest, and whether all are integers."""
        cdef Py_ssize_t t, most = 0
        cdef double top = 0
        cdef bint exact = True
        cdef Layer* layer
        for t in range(self.length):
            layer = self.layers + t
            if layer.n:
                most, top = max(most, layer.n), max(top, layer.nodes[layer.n - 1])
                exact &= layer.weights[layer.n - 1] == 1
        return most, top, exact


cdef void dismiss(Target* target) noexcept:
    free(target.store)
    free(target)
