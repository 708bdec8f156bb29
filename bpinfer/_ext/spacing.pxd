cdef enum:
    # Half the width of the Gaussian that smooths the nodes, and its 6 sigma.
    MARGIN = 9


cdef void smooth_into(
    const double* gaps, Py_ssize_t count, double first, double stride, bint closed_end,
    double* nodes, double* weights,
) noexcept nogil
