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


cdef inline int64_t sprint(
    Tables tables, int64_t* sizes, const uint64_t* randoms, int64_t rounds,
    int64_t* out, int64_t length,
) noexcept nogil:
    """Step all eight lanes while the tables cover them; return the draws made."""
    cdef int64_t i, lane, size
    for i in range(rounds):
        for lane in range(LANES):
            size = sizes[lane]
            if not covers(&tables, size):
                return i * LANES + lane
            size = look_up(&tables, size, randoms[i * LANES + lane])
            sizes[lane] = size
            out[lane * length + i] = size
    return rounds * LANES


cdef class Walker:
    """Fills paths for one thread.

    ``tables`` hold the step at the settled level of ``weights``. At an earlier level
    their draw y is kept with chance ``keep[level, y / stride - 1]``, and otherwise
    made afresh. Any of the three may be None.
    """

    cdef Dynamics dynamics
    cdef Weights weights
    cdef AliasTables storage
    cdef Tables tables
    cdef const double[:, ::1] keep
    cdef const uint64_t[::1] key
    cdef const uint8_t[::1] stop
    cdef Stream stream
    cdef int64_t largest, work, settled
    cdef char[128] padding  # keeps the next thread's walker off these cache lines

    def __init__(
        self, Dynamics dynamics, Weights weights, AliasTables tables,
        const double[:, ::1] keep, const uint64_t[::1] key, const uint8_t[::1] stop,
        int64_t largest,
    ):
        self.dynamics, self.weights, self.storage = dynamics, weights, tables
        self.keep, self.key, self.stop, self.largest = keep, key, stop, largest
        self.settled = 0 if weights is None else weights.settled
        if tables is not None:
            self.tables = tables.tables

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
        cdef double ceiling = self.weights.ceiling(level), bar
        cdef double slope = self.weights.slope(level)
        cdef int64_t count, tries
        cdef Step step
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
            size = self.tilted_step(size, min(left, self.settled))
        if size > self.largest:
            with gil:
                raise TooLarge(t)
        return size

    cdef inline int64_t step(
        self, int64_t size, uint64_t random, int64_t t, int64_t left
    ) except -1 nogil:
        cdef int64_t count
        if covers(&self.tables, size):
            count = look_up(&self.tables, size, random)
            if left >= self.settled:
                return count
            if self.keep is not None and uniform(&self.stream) < self.keep[
                left, (count >> (self.tables.stride - 1)) - 1
            ]:
                return count
        return self.slow_step(size, t, left)

    cdef int fill_block(
        self, const int64_t* starts, int64_t* out, int lanes, int64_t length,
        uint64_t block,
    ) except -1 nogil:
        cdef uint64_t[4 * LANES] states
        cdef uint64_t[ROUNDS * LANES] randoms
        cdef int64_t[LANES] sizes
        cdef int64_t start = 1, rounds, easy, i, t, lane, first_lane, alive = 1
        seed_stream(&self.stream, &self.key[0], 2 * block)
        seed_words(&self.key[0], 2 * block + 1, states, 4 * LANES)
        for lane in range(lanes):
            sizes[lane] = out[lane * length] = starts[lane]
        while start < length and alive:
            rounds = min(length - start, <int64_t>ROUNDS)
            easy = min(rounds, length - start - self.settled) if lanes == LANES else 0
            fill_bits(states, rounds, randoms)
            i = 0
            while i < rounds:
                first_lane = 0
                if i < easy:
                    first_lane = sprint(
                        self.tables, sizes, randoms + i * LANES, easy - i,
                        out + start + i, length,
                    )
                    i += first_lane // LANES
                    first_lane %= LANES
                t = start + i
                for lane in range(first_lane, lanes if i < rounds else 0):
                    sizes[lane] = out[lane * length + t] = self.step(
                        sizes[lane], randoms[i * LANES + lane], t, length - 1 - t
                    )
                i += 1
            self.count_work(rounds * lanes)
            start += rounds
            alive = 0
            for lane in range(lanes):
                alive |= sizes[lane]
        for lane in range(lanes):
            memset(out + lane * length + start, 0, (length - start) * sizeof(int64_t))
        return 0

    def fill(
        self, const int64_t[::1] starts, int64_t[:, ::1] paths, Py_ssize_t first_block,
        Py_ssize_t end_block,
    ):
        """Fill the paths of some blocks, a row a path."""
        cdef Py_ssize_t block, row
        with nogil:
            for block in range(first_block, end_block):
                row = block * LANES
                self.fill_block(
                    &starts[row], &paths[row, 0],
                    min(paths.shape[0] - row, <Py_ssize_t>LANES), paths.shape[1], block,
                )
