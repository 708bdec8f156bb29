from bpinfer._ext.dynamics cimport Dynamics
from bpinfer._ext.expectation cimport Target
from bpinfer._ext.sampling cimport Stream


cdef int draw_layer(
    Target* target, Dynamics dynamics, Stream* stream, Py_ssize_t count,
    const double* before, double* out,
) except -1 nogil
