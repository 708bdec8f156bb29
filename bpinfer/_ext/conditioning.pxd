from libc.stdint cimport int64_t

from bpinfer._ext.dynamics cimport Dynamics


cdef class Weights:
    cdef readonly Py_ssize_t settled

    cdef double ceiling(self, Py_ssize_t level) noexcept nogil
    cdef double slope(self, Py_ssize_t level) noexcept nogil
    cdef int exceeds(
        self, Dynamics dynamics, Py_ssize_t level, int64_t size, double bar
    ) except -1 nogil
    cdef int64_t invert(
        self, Py_ssize_t level, int64_t size, double share
    ) noexcept nogil
