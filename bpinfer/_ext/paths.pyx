"""Whole paths, in blocks of eight that each have their own random streams."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from bpinfer._ext.alias cimport AliasTables, Tables, covers, look_up
from bpinfer._ext.conditioning cimport Weights
from bpinfer._ext.dynamics cimport Dynamics, Step
from bpinfer._ext.sampling cimport (
    LANES,
    Stream,
    draw,
    draw_size_biased,
    next_bits,
    seed_stream,
    seed_words,
    uniform,
)


cdef extern from "random_bits.h" nogil:
    void fill_bits(uint64_t* states, int64_t rounds, uint64_t* out)

cdef enum:
    ROUNDS = 128            # generations of random words made at a time
    POLL_EVERY = 1 << 18    # table look-ups between looks at Ctrl-C
    TRIES = 32              # rejections before a step is drawn by inversion
    MOST_TRIES = 1 << 28

BLOCK = LANES


class Stopped(Exception):
    """Another thread has asked for the run to end."""


class TooLarge(Exception):
    """Arguments: the generation at which a path passed the largest count."""


class Stuck(Exception):
    """Arguments: a size from which no surviving step could be drawn."""


cdef class Walker:
    """Fills paths for one thread.

    ``plain`` tables hold the unconditioned step and ``tilted`` ones the step at
    the settled level of ``weights``. Any of the three may be None.
    """

    cdef Dynamics dynamics
    cdef Weights weights
    cdef object storage
    cdef Tables plain, fast
    cdef const uint64_t[::1] key
    cdef const uint8_t[::1] stop
    cdef Stream stream
    cdef int64_t largest, work

    def __init__(
        self, Dynamics dynamics, Weights weights, AliasTables plain,
        AliasTables tilted, const uint64_t[::1] key, const uint8_t[::1] stop,
        int64_t largest,
    ):
        self.dynamics, self.weights, self.storage = dynamics, weights, (plain, tilted)
        self.key, self.stop, self.largest = key, stop, largest
        if plain is not None:
            self.plain = plain.tables
        if weights is None:
            self.fast = self.plain
        elif tilted is not None:
            self.fast = tilted.tables

    cdef inline int count_work(self, int64_t draws) except -1 nogil:
        self.work += draws
        if self.work >= POLL_EVERY:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
                if self.stop[0]:
                    raise Stopped
        return 0

    cdef int64_t tilted_step(self, int64_t size, Py_ssize_t level) except -1 nogil:
        """Draw by rejection, from the plain or size-biased step: the closer fit."""
        cdef double ceiling = self.weights.ceiling(level), slope, bar
        cdef int64_t count, tries
        cdef Step step
        if covers(&self.plain, size):
            count = look_up(&self.plain, size, next_bits(self.stream.state, 1))
            bar = uniform(&self.stream) * ceiling
            if count and self.weights.exceeds(self.dynamics, level, count, bar):
                return count
        slope = self.weights.slope(level)
        self.dynamics.require(size, &step)
        for tries in range(1, MOST_TRIES if step.mean > 0 else 0):
            if ceiling <= slope * step.mean:
                count, bar = draw(&self.stream, &step), ceiling
            else:
                count = draw_size_biased(&self.stream, &step)
                bar = slope * count
            bar *= uniform(&self.stream)
            if count and self.weights.exceeds(self.dynamics, level, count, bar):
                return count
            self.count_work(1)
            if tries % TRIES == 0:
                count = self.weights.invert(level, size, uniform(&self.stream))
                if count:
                    return count
        with gil:
            raise Stuck(size)

    cdef int64_t slow_step(self, int64_t size, int64_t t, int64_t left) except -1 nogil:
        cdef Step step
        if size == 0:
            return 0
        self.count_work(16)
        if self.weights is None:
            self.dynamics.require(size, &step)
            size = draw(&self.stream, &step)
        else:
            size = self.tilted_step(size, min(left, self.weights.settled))
        if size > self.largest:
            with gil:
                raise TooLarge(t)
        return size

    cdef int fill_block(
        self, int64_t* out, int lanes, int64_t length, uint64_t block
    ) except -1 nogil:
        cdef uint64_t[4 * LANES] states
        cdef uint64_t[ROUNDS * LANES] randoms
        cdef int64_t[LANES] sizes
        cdef Tables fast = self.fast
        cdef int64_t start = 1, rounds, i, t, size, alive
        cdef int64_t settled = 0 if self.weights is None else self.weights.settled
        cdef int lane
        seed_stream(&self.stream, &self.key[0], 2 * block)
        seed_words(&self.key[0], 2 * block + 1, states, 4 * LANES)
        for lane in range(lanes):
            sizes[lane] = out[lane * length]
        while start < length:
            rounds = min(length - start, <int64_t>ROUNDS)
            if fast.count:
                fill_bits(states, rounds, randoms)
            for i in range(rounds):
                t = start + i
                if length - 1 - t < settled:
                    fast.count = 0
                for lane in range(lanes):
                    size = sizes[lane]
                    if covers(&fast, size):
                        size = look_up(&fast, size, randoms[i * LANES + lane])
                    else:
                        size = self.slow_step(size, t, length - 1 - t)
                    sizes[lane] = size
                    out[lane * length + t] = size
            self.count_work(rounds * lanes)
            alive = 0
            for lane in range(lanes):
                alive |= sizes[lane]
            start += rounds
            if not alive:
                for lane in range(lanes):
                    memset(out + lane * length + start, 0, (length - start) * 8)
                break
        return 0

    def fill(self, int64_t[:, ::1] paths, Py_ssize_t first_block, Py_ssize_t end_block):
        """Continue the paths of some blocks, a row a path, from their first column."""
        cdef Py_ssize_t block, row
        with nogil:
            for block in range(first_block, end_block):
                row = block * LANES
                self.fill_block(
                    &paths[row, 0], min(paths.shape[0] - row, <Py_ssize_t>LANES),
                    paths.shape[1], block,
                )
