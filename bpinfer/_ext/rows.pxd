from libc.stdint cimport int64_t

from bpinfer._ext.dynamics cimport Dynamics, Step


cdef class Rows:
    cdef readonly Py_ssize_t height, width
    cdef int64_t* first
    cdef int64_t* length
    cdef int64_t* offset
    cdef double* values
    cdef double* extinct

    cdef int reserve(self) except -1
    cdef void multiply(self, const double* x, double* out) noexcept nogil
    cdef void carry(self, const double* mass, double* out) noexcept nogil


cdef Py_ssize_t first_at_least(
    const double* nodes, Py_ssize_t width, double value
) noexcept nogil
cdef Step* describe_all(Dynamics dynamics, const double[::1] sizes) except NULL
cdef (double, double) bulk(const Step* step, double depth) noexcept nogil
cdef void find_band(
    const Step* step, const double* nodes, Py_ssize_t width, double depth,
    int64_t* first, int64_t* length,
) noexcept nogil
cdef void fill_row(
    const Step* step, const double* nodes, const double* weights, Py_ssize_t width,
    double depth, int64_t* first, int64_t* length, double* out,
) noexcept nogil
