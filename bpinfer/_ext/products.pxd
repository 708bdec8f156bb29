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
    void block_times_vector(
        int64_t rows, int64_t columns, int64_t apart, const double* block,
        const double* x, double* out,
    )
    void shifted_logs(int64_t length, const double* x, double shift, double* out)
    double exp_less_peak(int64_t length, double* logs, double* peak)
    void add_count_terms(
        int64_t length, double count, double anchor, double cv2, double at_anchor,
        double share, const double* sizes, double* out,
    )
