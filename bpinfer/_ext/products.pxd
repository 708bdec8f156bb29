from libc.stdint cimport int64_t


cdef extern from "products.h" nogil:
    enum: PANEL
    unsigned flush_subnormals()
    void restore_subnormals(unsigned before)
    double dot(int64_t length, const double* x, const double* y)
    void add_scaled(int64_t length, double scale, const double* x, double* out)
    void panel_times_vector(
        int64_t columns, const double* panel, const double* x, double* out
    )
