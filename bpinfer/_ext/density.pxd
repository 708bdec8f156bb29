from bpinfer._ext.dynamics cimport Step


cdef double log_pmf(const Step* step, double count) noexcept nogil
cdef double row_entry(const Step* step, double count, double depth) noexcept nogil
cdef bint is_kinked(const Step* step) noexcept nogil
cdef void fill_log_pmf(
    const Step* step, const double* counts, Py_ssize_t length, double* out
) noexcept nogil
cdef void fill_pmf(
    const Step* step, const double* counts, Py_ssize_t length, double depth, double* out
) noexcept nogil
