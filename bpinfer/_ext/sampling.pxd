from libc.stdint cimport int64_t, uint64_t
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport binomial_t

from bpinfer._ext.dynamics cimport Step


cdef extern from "random_bits.h" nogil:
    enum: LANES
    uint64_t next_bits(uint64_t* state, int apart)


cdef struct Stream:
    uint64_t[4] state
    bitgen_t generator
    binomial_t binomial


cdef inline double uniform(Stream* stream) noexcept nogil:
    return <int64_t>(next_bits(stream.state, 1) >> 11) * 1.1102230246251565e-16


cdef void seed_words(
    const uint64_t* key, uint64_t index, uint64_t* words, int count
) noexcept nogil
cdef void seed_stream(
    Stream* stream, const uint64_t* key, uint64_t index
) noexcept nogil
cdef int64_t draw(Stream* stream, const Step* step) noexcept nogil
cdef int64_t draw_size_biased(Stream* stream, const Step* step) noexcept nogil
