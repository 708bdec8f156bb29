"""Populations whose sizes are hidden: their likelihood, its slopes, and their laws."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp, fabs, log, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free

import numpy as np

from bpinfer._ext.counting cimport Counting, Visits, share_slope
from bpinfer._ext.dynamics cimport Conditions, Dynamics, Step
from bpinfer._ext.expectation cimport aim, expect
from bpinfer._ext.layers cimport Layer, release
from bpinfer._ext.passes cimport Chain, backward, forward, place
from bpinfer._ext.retracing cimport draw_layer
from bpinfer._ext.sampling cimport Stream, seed_stream
from bpinfer._ext.sweep cimport ROOM, Sweep, dismiss, new_sweep, sweep_back

cdef double NUDGE = 1e-5


cdef class HiddenChains:
    """Some populations, end to end: number i has the times from ``bounds[i]``.

    The counts of time t are ``counts[ends[t - 1]:ends[t]]``; there may be none. With
    ``alive``, each last size must be positive. An instance serves one thread.
    """

    cdef Py_ssize_t length, count
    cdef Chain* chains
    cdef Layer* layers
    cdef Visits* visits
    cdef double* values
    cdef int level
    cdef Dynamics dynamics
    cdef const int64_t[::1] ends
    cdef const double[::1] counts, shares, cvs
    cdef const double[:, ::1] conditions

    def __init__(
        self, const int64_t[::1] bounds, const int64_t[::1] ends,
        const double[::1] counts, Counting law, bint alive,
    ):
        self.length, self.ends, self.counts = ends.shape[0], ends, counts
        self.count = bounds.shape[0] - 1
        self.chains = <Chain*>calloc(self.count, sizeof(Chain))
        self.values = <double*>calloc(self.count, sizeof(double))
        self.layers = <Layer*>calloc(self.length, sizeof(Layer))
        self.visits = <Visits*>calloc(self.length, sizeof(Visits))
        if not (self.chains and self.values and self.layers and self.visits):
            raise MemoryError
        cdef Py_ssize_t i
        for i in range(self.length):
            self.visits[i].law = law
        for i in range(self.count):
            self.chains[i].length = bounds[i + 1] - bounds[i]
            self.chains[i].layers = self.layers + bounds[i]
            self.chains[i].visits = self.visits + bounds[i]
            self.chains[i].alive = alive

    def __dealloc__(self):
        cdef Py_ssize_t t
        for t in range(self.length if self.layers != NULL else 0):
            release(self.layers + t)
        free(self.chains)
        free(self.values)
        free(self.layers)
        free(self.visits)

    @property
    def is_settled(self):
        """Whether every window was found to hold its size."""
        return all([self.chains[i].is_settled for i in range(self.count)])

    @property
    def is_tight(self):
        """Whether the least change in the parameters can move a size off its nodes.

        That is so where it is pinned down far better than its own counts pin it.
        """
        return any([self.chains[i].is_tight for i in range(self.count)])

    def set(
        self, Dynamics dynamics, const double[::1] shares, const double[::1] cvs,
        double initial, const double[:, ::1] conditions,
    ):
        """Take the parameters, with a share and a cv for each count.

        A first size is Poisson with mean ``initial``, or if that is 0 has weight
        1 / z, or if negative is what its count says. ``conditions`` has a row for the
        step to each time, or is None.
        """
        cdef Py_ssize_t i, t, start = 0
        self.dynamics, self.shares, self.cvs = dynamics, shares, cvs
        self.conditions = conditions
        for i in range(self.count):
            t, self.chains[i].initial = self.chains[i].layers - self.layers, initial
            self.chains[i].conditions = (
                NULL if conditions is None else <Conditions*>&conditions[t, 0]
            )
        for t in range(self.length):
            self.visits[t].number = self.ends[t] - start
            if self.visits[t].number:
                self.visits[t].counts = &self.counts[start]
                self.visits[t].shares = &shares[start]
                self.visits[t].cvs = &cvs[start]
            start = self.ends[t]

    cdef Sweep* workspace(self) except NULL:
        # The more steps there are to share a matrix, the larger one they repay.
        cdef Py_ssize_t small = <Py_ssize_t>(20 * sqrt(self.length - self.count))
        cdef bint is_steady = self.conditions is None
        small *= is_steady and self.dynamics.stride == 1
        return new_sweep(self.dynamics, is_steady, small, self.level)

    cdef double total(self, bint places) except? 1:
        # Beyond 100 times, each may lose less, so that their sum loses no more.
        cdef double reach = self.level + max(log(self.length / 100.0), 0.0) / log(50)
        cdef Sweep* sweep = self.workspace()
        cdef double total = 0
        cdef Chain* chain
        cdef Py_ssize_t i
        try:
            for i in range(self.count):
                PyErr_CheckSignals()
                chain = self.chains + i
                with nogil:
                    if places:
                        self.values[i] = place(
                            chain, self.dynamics, sweep, self.level, reach
                        )
                    else:
                        self.values[i] = backward(chain, self.dynamics, sweep)
                total += self.values[i]
        finally:
            dismiss(sweep)
        return total

    def place(self, int level):
        """Choose the nodes for these parameters, and return the log-likelihood."""
        self.level = level
        return self.total(True)

    def loglike(self):
        """The log-likelihood on the nodes that were last chosen."""
        return self.total(False)

    def terms(self):
        """Each population's part in the last log-likelihood."""
        return np.array([self.values[i] for i in range(self.count)])

    def smooth(self, double ripple):
        """After `place` or `loglike`, find the law of each size given all counts.

        Where a mass would fall below ``-ripple``, the laws are blurred.
        """
        cdef Sweep* sweep = self.workspace()
        cdef Py_ssize_t i
        try:
            with nogil:
                for i in range(self.count):
                    if forward(self.chains + i, self.dynamics, sweep, False) > ripple:
                        forward(self.chains + i, self.dynamics, sweep, True)
        finally:
            dismiss(sweep)

    def step_slopes(self, int column):
        """After `smooth`: the score of the log of one condition, at each time."""
        result = np.zeros(self.length)
        cdef double[::1] out = result
        cdef Sweep* sweep = self.workspace()
        cdef Py_ssize_t i, t, first
        try:
            with nogil:
                for i in range(self.count):
                    first = self.chains[i].layers - self.layers
                    for t in range(first + 1, first + self.chains[i].length):
                        aim(&sweep.target, self.layers + t)
                        out[t] = (
                            self.expected(sweep, t, column, NUDGE)
                            - self.expected(sweep, t, column, -NUDGE)
                        ) / (2 * NUDGE)
        finally:
            dismiss(sweep)
        return result

    cdef double expected(
        self, Sweep* sweep, Py_ssize_t t, int column, double nudge
    ) except? 1 nogil:
        """The mean log future before a step, with one of its conditions nudged."""
        cdef Layer* before = self.layers + t - 1
        cdef Conditions nudged = (<Conditions*>&self.conditions[t, 0])[0]
        cdef double[ROOM] ahead
        cdef double total = 0
        cdef Step step
        cdef Py_ssize_t j
        (<double*>&nudged)[column] *= exp(nudge)
        self.dynamics.enter(&nudged, 0)
        if fabs(before.mass_at_zero) > 1e-14:
            self.dynamics.require(0, &step)
            total = before.mass_at_zero * expect(&sweep.target, &step, 0)
        sweep_back(sweep, self.dynamics, before, ahead)
        for j in range(before.n):
            if fabs(before.mass[j]) > 1e-14:
                total += before.mass[j] * (ahead[j] - before.ahead[j])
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

    def draw(self, const double[::1] firsts, const uint64_t[::1] key):
        """After `place`: a path of the first population from each of some sizes.

        There is a row a time. A path that found no way on is NaN from there.
        """
        result = np.empty((self.chains.length, firsts.shape[0]))
        result[0] = firsts
        cdef double[:, ::1] out = result
        cdef Sweep* sweep = self.workspace()
        cdef Stream stream
        cdef Py_ssize_t t
        seed_stream(&stream, &key[0], 0)
        try:
            for t in range(1, self.chains.length):
                PyErr_CheckSignals()
                with nogil:
                    self.dynamics.enter(self.chains.conditions, t)
                    aim(&sweep.target, self.layers + t)
                    draw_layer(
                        &sweep.target, self.dynamics, &stream, out.shape[1],
                        &out[t - 1, 0], &out[t, 0],
                    )
        finally:
            dismiss(sweep)
        return result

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
