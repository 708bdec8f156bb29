"""Drawing the hidden sizes, against the direction in which they were summed.

The recursion has left the chance of all the counts to come, as a function of the size.
Given the size before, the next is drawn in proportion to its step times that future.
"""

from libc.math cimport INFINITY, NAN, exp, fabs, floor, isnan

from bpinfer._ext.density cimport log_pmf
from bpinfer._ext.dynamics cimport Step
from bpinfer._ext.expectation cimport (
    future_at,
    is_resolved,
    log_add,
    own_sum,
    plain_sum,
    tabulate,
)
from bpinfer._ext.layers cimport Layer
from bpinfer._ext.sampling cimport uniform

cdef int MOVES = 6
cdef double REACH = 2   # of a move, in the spacing of the nodes

# The sizes over which a step was summed. Their terms are left in the target.
cdef struct Summed:
    const double* sizes
    Py_ssize_t count
    double total        # of the terms
    double spacing      # on average over the terms, in strides
    double log_chance


cdef Summed sum_step(Target* target, const Step* step) noexcept nogil:
    """The part of `expect` in which the population lives."""
    cdef Layer* layer = target.layer
    cdef Summed found = Summed(layer.nodes, layer.n, 1, 0, -INFINITY)
    cdef Py_ssize_t j
    if not (step.mean > 1e-250 and target.peak > -INFINITY):
        return found
    if is_resolved(layer, step):
        found.log_chance = plain_sum(target, step, &found.total)
        for j in range(layer.n):
            found.spacing += layer.weights[j] * target.terms[j] / found.total
    else:
        found.log_chance = own_sum(target, step, &found.count)
        found.sizes = target.points
        found.spacing = fabs(target.points[1] - target.points[0]) / step.stride
    return found


cdef double pick(Target* target, const Summed* summed, double share) noexcept nogil:
    cdef double left = share * summed.total
    cdef Py_ssize_t j, chosen = 0
    for j in range(summed.count):
        if target.terms[j] > 0:
            chosen, left = j, left - target.terms[j]
            if left < 0:
                break
    return summed.sizes[chosen]


cdef double log_density(Target* target, const Step* step, double size) noexcept nogil:
    if not target.layer.floor <= size <= target.layer.ceiling:
        return -INFINITY
    return log_pmf(step, size) + future_at(target, size)


cdef inline double nearby(
    Stream* stream, double size, double width, double stride
) noexcept nogil:
    return stride * floor(size / stride + width * (uniform(stream) - 0.5) + 0.5)


cdef double between_nodes(
    Target* target, const Step* step, Stream* stream, double node, double spacing
) noexcept nogil:
    """A whole size, from a node that stands for several.

    An even spread about the node would widen the law by a twelfth of the squared
    spacing. Metropolis moves on the interpolated density take that away.
    """
    cdef double size = nearby(stream, node, spacing, step.stride), other, there
    cdef double here = log_density(target, step, size)
    cdef int _move
    for _move in range(MOVES):
        other = nearby(stream, size, 2 * REACH * spacing, step.stride)
        there = log_density(target, step, other)
        if there > here or uniform(stream) < exp(there - here):
            size, here = other, there
    return size if here > -INFINITY else NAN


cdef double draw_size(Target* target, const Step* step, Stream* stream) noexcept nogil:
    cdef Summed alive = sum_step(target, step)
    cdef double dead = step.log_extinct + target.layer.future_at_zero
    cdef double whole = log_add(alive.log_chance, dead)
    if not whole > -INFINITY:
        return NAN
    if uniform(stream) < exp(dead - whole):
        return 0
    cdef double node = pick(target, &alive, uniform(stream))
    if alive.spacing < 1 + 1e-6 or target.layer.n < 3:
        return floor(node + 0.5)
    return between_nodes(target, step, stream, node, alive.spacing)


cdef int draw_layer(
    Target* target, Dynamics dynamics, Stream* stream, Py_ssize_t count,
    const double* before, double* out,
) except -1 nogil:
    """Draw a size of the layer that is aimed at, from each of some sizes before it."""
    cdef Step step
    cdef Py_ssize_t i
    if target.layer.n:
        tabulate(target)
    for i in range(count):
        if isnan(before[i]):
            out[i] = NAN
        else:
            dynamics.describe(before[i], &step)
            out[i] = draw_size(target, &step, stream)
    return 0
