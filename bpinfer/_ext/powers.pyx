"""Powers of the transition operator: survival, and bridges across gaps."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, expm1, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memset

import numpy as np

from bpinfer._ext.density cimport row_entry
from bpinfer._ext.dynamics cimport Dynamics, Step
from bpinfer._ext.products cimport (
    PANEL,
    add_scaled,
    dot,
    flush_subnormals,
    panel_times_vector,
    restore_subnormals,
)
from bpinfer._ext.rows cimport Rows, describe_all


cdef class Panels:
    """Rows regrouped PANEL at a time, which repays itself over many short rows."""

    cdef Rows blocks

    def __init__(self, Rows rows):
        cdef Py_ssize_t count = (rows.height + PANEL - 1) // PANEL, i, j, block
        cdef Rows blocks = Rows(count, rows.width)
        cdef int64_t end
        cdef double* start
        for block in range(count):
            blocks.first[block], end = rows.width, 0
            for i in range(block * PANEL, min((block + 1) * PANEL, rows.height)):
                blocks.first[block] = min(blocks.first[block], rows.first[i])
                end = max(end, rows.first[i] + rows.length[i])
            blocks.length[block] = (end - blocks.first[block]) * PANEL
        blocks.reserve()
        memset(blocks.values, 0, blocks.offset[count] * sizeof(double))
        for i in range(rows.height):
            block = i // PANEL
            start = blocks.values + blocks.offset[block] + i % PANEL
            start += (rows.first[i] - blocks.first[block]) * PANEL
            for j in range(rows.length[i]):
                start[j * PANEL] = rows.values[rows.offset[i] + j]
        self.blocks = blocks

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        cdef unsigned mode = flush_subnormals()
        cdef Py_ssize_t block
        for block in range(self.blocks.height):
            panel_times_vector(
                self.blocks.length[block] // PANEL,
                self.blocks.values + self.blocks.offset[block],
                x + self.blocks.first[block], out + block * PANEL,
            )
        restore_subnormals(mode)


cdef bint rescale(
    const double* image, const double* before, Py_ssize_t width, double* out,
    double* peak,
) noexcept nogil:
    """Divide a product by its peak; return whether that leaves it as it was before."""
    cdef double largest = 1e-305, inverse
    cdef bint settled = True
    cdef Py_ssize_t j
    for j in range(width):
        if image[j] > largest:
            largest = image[j]
    peak[0], inverse = largest, 1 / largest
    for j in range(width):
        if fabs(image[j] * inverse - before[j]) > 1e-14 * before[j] + 1e-300:
            settled = False
            break
    for j in range(width):
        out[j] = image[j] * inverse
    return settled


cdef double advance(
    Rows square, Panels panels, double* x, double* image, int64_t steps
) except? 1 nogil:
    """Multiply ``x`` by a power of the matrix, rescaled; return the log of the scale.

    Once its direction has settled to rounding, further steps only add to that.
    """
    cdef double log_scale = 0, peak
    cdef bint settled = False
    while steps > 0 and not settled:
        if panels is None:
            square.multiply(x, image)
        else:
            panels.multiply(x, image)
        steps -= 1
        settled = rescale(image, x, square.width, x, &peak)
        log_scale += log(peak) * (1 + settled * steps)
        if steps % 256 == 255:
            with gil:
                PyErr_CheckSignals()
    return log_scale


def levels(Rows square, Py_ssize_t count):
    """Q^k 1 over its peak, and that peak, for k below ``count`` or until settled."""
    table, scales = np.empty((count, square.width)), np.ones(count)
    table[0] = 1
    cdef double[:, ::1] out = table
    cdef double[::1] peaks = scales
    cdef Py_ssize_t k = 1
    cdef bint settled = False
    while k < count and not settled:
        PyErr_CheckSignals()
        with nogil:
            square.multiply(&out[k - 1, 0], &out[k, 0])
            settled = rescale(
                &out[k, 0], &out[k - 1, 0], square.width, &out[k, 0], &peaks[k]
            )
        k += 1
    return table[:k], scales[:k]


def log_survival(Rows starts, Rows square, const double[::1] spans):
    """log P(alive after ``spans[i]`` steps) for row i of ``starts``; spans rise."""
    cdef Py_ssize_t count = starts.height, width = square.width, i
    result = np.empty(count + 2 * width + PANEL)
    cdef double[::1] out = result
    cdef double* alive = &out[count]
    cdef double done = 1, log_scale = 0, chance
    cdef Panels panels = None
    if spans[count - 1] > 8 and width < 1000:
        panels = Panels(square)
    with nogil:
        out[count:] = 1
        for i in range(count):
            if spans[i] > done:
                log_scale += advance(
                    square, panels, alive, alive + width, <int64_t>(spans[i] - done)
                )
                done = spans[i]
            chance = dot(
                starts.length[i], starts.values + starts.offset[i],
                alive + starts.first[i],
            )
            out[i] = min(log_scale + log(chance), 0.0)
    return result[:count]


cdef double arrival(
    const Step* steps, const double* mass, Py_ssize_t width, double count, double depth,
    double* bounds,
) noexcept nogil:
    """The chance of a count, a step after some masses.

    A term is left out if Bernstein's inequality puts it far below the likeliest.
    """
    cdef Py_ssize_t best = 0, j
    cdef double gap, total, least
    for j in range(width):
        gap = count - steps[j].mean
        bounds[j] = -gap * gap / (
            2 * steps[j].variance + max(2 * gap * steps[j].tail, steps[j].stride)
        )
        bounds[j] = bounds[j] + log(mass[j]) if bounds[j] > -depth else -INFINITY
        best = j if bounds[j] > bounds[best] else best
    if bounds[best] == -INFINITY:
        return 0
    total = mass[best] * row_entry(&steps[best], count, depth)
    # A bound is on a whole tail, of which one count has about one part in an sd.
    least = log(total * sqrt(1 + steps[best].variance)) - 0.5 * depth
    for j in range(width):
        if j != best and bounds[j] > least:
            total += mass[j] * row_entry(&steps[j], count, depth)
    return total


def bridge(
    Dynamics dynamics, Rows starts, Rows square, const double[::1] nodes,
    const int64_t[::1] spans, const double[::1] ends, double depth,
):
    """Carry row i of ``starts`` across ``spans[i]`` >= 2 steps.

    Returns two rows: the chances of landing on ``ends``, and of being alive then.
    ``square`` is not used where every span is 2.
    """
    cdef Py_ssize_t width = nodes.shape[0], i, j
    result = np.zeros((2, starts.height))
    cdef double[:, ::1] out = result, work = np.empty((3, width))
    cdef double* mass = &work[0, 0]
    cdef double* spare = &work[1, 0]
    cdef double* lasting = &work[2, 0]
    cdef double died
    cdef int64_t _step
    cdef Step* steps = describe_all(dynamics, nodes)
    with nogil:
        for j in range(width):
            lasting[j] = -expm1(steps[j].log_extinct)
        for i in range(starts.height):
            memset(mass, 0, width * sizeof(double))
            add_scaled(
                starts.length[i], 1, starts.values + starts.offset[i],
                mass + starts.first[i],
            )
            died = starts.extinct[i]
            for _step in range(spans[i] - 2):
                died += dot(width, mass, square.extinct)
                square.carry(mass, spare)
                mass, spare = spare, mass
            out[0, i] = died if ends[i] == 0 else 0
            out[1, i] = dot(width, mass, lasting)
            out[0, i] += arrival(steps, mass, width, ends[i], depth, spare)
    free(steps)
    return result
