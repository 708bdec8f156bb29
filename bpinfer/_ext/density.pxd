from bpinfer._ext.dynamics cimport Step


cdef double log_pmf(const Step* step, double count) noexcept nogil
cdef void fill_pmf(
    const Step* step, const double* counts, Py_ssize_t length, double depth, double* out
) noexcept nogil
