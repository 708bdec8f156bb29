"""Sufficient statistics of consecutive counts, in one pass."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free

import numpy as np

ctypedef fused count_t:
    uint8_t
    uint16_t
    uint32_t
    int64_t

cdef enum:
    # Sizes below this have a slot of their own; the rest share a hash table.
    DIRECT = 1024


# Sums are of departures from the first count that followed the size, so that
# they stay exact, and the sum of squares does not cancel, at counts near 1e12.
cdef struct Slot:
    int64_t size, visits, origin
    double total, squares


cdef inline Slot* find(Slot* slots, int bits, int64_t size) noexcept nogil:
    cdef uint64_t index = (<uint64_t>size * 0x9E3779B97F4A7C15ULL) >> (64 - bits)
    while slots[index].visits and slots[index].size != size:
        index = (index + 1) & ((1ULL << bits) - 1)
    return &slots[index]


cdef class Tally:
    """Visits to each size, with the mean and scatter of the changes that followed."""

    cdef Slot[DIRECT] direct
    cdef Slot* hashed
    cdef int bits
    cdef int64_t used

    def __cinit__(self):
        self.grow()

    def __dealloc__(self):
        free(self.hashed)

    cdef int grow(self) except -1 nogil:
        cdef int bits = max(self.bits + 1, 6)
        cdef Slot* wider = <Slot*>calloc(1ULL << bits, sizeof(Slot))
        cdef int64_t i
        if wider == NULL:
            with gil:
                raise MemoryError
        for i in range(1LL << self.bits if self.bits else 0):
            if self.hashed[i].visits:
                find(wider, bits, self.hashed[i].size)[0] = self.hashed[i]
        free(self.hashed)
        self.hashed, self.bits = wider, bits
        return 0

    def add(self, const count_t[::1] counts, const int64_t[::1] times):
        """Add one population's pairs; ``times`` is None where it has no gap."""
        cdef bint gaps = times is not None
        cdef Py_ssize_t i
        cdef int64_t size
        cdef double departure
        cdef Slot* slot
        with nogil:
            for i in range(1, counts.shape[0]):
                if gaps and times[i] - times[i - 1] != 1:
                    continue
                size = counts[i - 1]
                if size < DIRECT:
                    slot = &self.direct[size]
                else:
                    if 2 * self.used >= 1LL << self.bits:
                        self.grow()
                    slot = find(self.hashed, self.bits, size)
                if slot.visits == 0:
                    slot.size = size
                    slot.origin = counts[i]
                    self.used += size >= DIRECT
                departure = <int64_t>counts[i] - slot.origin
                slot.visits += 1
                slot.total += departure
                slot.squares += departure * departure

    def table(self):
        """Rows: size, visits, mean change, sum of squares about it; in no order."""
        result = np.empty((4, DIRECT + self.used))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t i, count = 0
        cdef Slot* slot
        for i in range(DIRECT + (1LL << self.bits)):
            slot = &self.direct[i] if i < DIRECT else &self.hashed[i - DIRECT]
            if slot.visits:
                out[0, count] = slot.size
                out[1, count] = slot.visits
                out[2, count] = (slot.origin - slot.size) + slot.total / slot.visits
                out[3, count] = max(slot.squares - slot.total**2 / slot.visits, 0.0)
                count += 1
        return result[:, :count]
