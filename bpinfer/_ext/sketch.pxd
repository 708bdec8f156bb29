from bpinfer._ext.counting cimport Visits
from bpinfer._ext.dynamics cimport Conditions, Dynamics
from bpinfer._ext.layers cimport Layer


cdef int sketch(
    Dynamics dynamics, const Conditions* conditions, const Visits* visits,
    Py_ssize_t length, double initial, double level, Layer* layers,
) except -1 nogil
