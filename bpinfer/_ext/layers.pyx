"""Choosing the nodes of one time, and judging them by the mass that they hold.

As in `spacing`, the nodes are a smooth function of their index, so that a sum over
them is a trapezoid rule. A higher level is finer and wider, and checks the one below.
"""

from libc.math cimport M_PI, ceil, exp, fabs, log, pow, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from bpinfer._ext.products cimport shifted_logs
from bpinfer._ext.spacing cimport MARGIN, smooth_into

cdef double SPACING = 1.1       # in standard deviations of the summand
cdef double SLOPE = 0.42        # the most that the log of the size moves in a node
cdef double COARSE_NODES = 26
cdef double FINEST = 8          # beyond this, only the next level can tell the error
cdef Py_ssize_t MOST_RESOLVED = 90, MOST_WHOLE = 400, FEW = 20


cdef inline double above_floor(const Layer* layer, double size) noexcept nogil:
    return size - layer.floor + 1


cdef double spacing(const Layer* layer, double size, double fineness) noexcept nogil:
    cdef double room = above_floor(layer, size), slope = SLOPE / fineness, spread
    # A Poisson-like count bends more, in the log size, above the centre.
    cdef double bend = layer.information * sqrt(max(size / layer.centre, 1.0)) / size
    bend += 1 / (layer.linear + layer.quadratic * size)
    cdef double gap = SPACING / (fineness * layer.fineness) * sqrt(size / bend)
    if layer.coarse:
        spread = log(above_floor(layer, layer.high) / above_floor(layer, layer.low))
        spread /= COARSE_NODES * fineness * layer.fineness
        gap = max(gap, room * min(spread, 0.7 * slope))
    return min(gap, slope * room) / layer.stride


cdef Py_ssize_t find_gaps(Layer* layer, int level, double* gaps) noexcept nogil:
    """Fill the gaps between nodes, with a margin either side; 0 if too many."""
    cdef double fineness = pow(1.3, level), stride = layer.stride
    cdef double gap = max(spacing(layer, layer.low, fineness), 1.0)
    cdef double whole_to = layer.whole_to + MARGIN * stride
    cdef double here, most = MOST_RESOLVED * fineness
    cdef Py_ssize_t count = MARGIN, i
    if layer.coarse:  # the integers are kept only where they can hold the bulk
        here = layer.low + 0.6 * MOST_WHOLE * fineness * stride
        whole_to = min(whole_to, here) if layer.centre + 50 < here else 0
    if layer.low < layer.floor + 3 * gap * stride:
        # The summand may stop short at the floor, so the sum starts on the integers.
        layer.low, gap = layer.floor, 1
        whole_to = max(whole_to, layer.floor + (MARGIN + 2 * level - 1) * stride)
    if layer.high - layer.low <= FEW * stride or layer.high >= layer.ceiling < 1e20:
        whole_to = layer.high + 1
    here = layer.low = stride * ceil(max(layer.floor, layer.low - stride + 1) / stride)
    if here < whole_to:
        most += min((whole_to - here) / stride, MOST_WHOLE * fineness)
    while here + (stride - 1) < layer.high:
        gap = min(gap * (1 + SLOPE / fineness), spacing(layer, here, fineness))
        if gap < 1 or here < whole_to:
            gap = 1
        if count >= MOST_NODES or (count - MARGIN > most and not layer.coarse):
            return 0
        gaps[count] = gap
        count += 1
        here += gap * stride
    for i in range(MARGIN):
        gaps[i] = gaps[MARGIN] if count > MARGIN else 1
        gaps[count + i] = gaps[count - 1] if count > MARGIN else 1
    return count + MARGIN


cdef int reserve(Layer* layer, Py_ssize_t n) except -1 nogil:
    if n > layer.capacity:
        release(layer)
        layer.nodes = <double*>malloc(6 * n * sizeof(double))
        if layer.nodes == NULL:
            raise MemoryError
        layer.capacity = n
    layer.n = n
    layer.weights = layer.nodes + layer.capacity
    layer.log_weights = layer.weights + layer.capacity
    layer.future = layer.log_weights + layer.capacity
    layer.ahead = layer.future + layer.capacity
    layer.mass = layer.ahead + layer.capacity
    return 0


cdef void release(Layer* layer) noexcept nogil:
    free(layer.nodes)
    layer.nodes, layer.capacity, layer.n = NULL, 0, 0


cdef int lay_integers(Layer* layer) except -1 nogil:
    cdef Py_ssize_t j
    layer.low = ceil(layer.low)
    reserve(layer, <Py_ssize_t>(ceil(layer.high) - layer.low) + 1)
    for j in range(layer.n):
        layer.nodes[j], layer.weights[j], layer.log_weights[j] = layer.low + j, 1, 0
    return 0


cdef int build(Layer* layer, int level) except -1 nogil:
    """Lay nodes over the window. They resolve every step, if that takes few enough."""
    cdef double[MOST_NODES + 2 * MARGIN] gaps
    cdef Py_ssize_t count
    if layer.floor > layer.ceiling:
        return reserve(layer, 0)
    layer.high = min(max(layer.high, layer.floor + 3 * layer.stride), layer.ceiling)
    layer.low = max(min(layer.low, layer.high - 3 * layer.stride), layer.floor)
    layer.coarse = False
    if layer.high <= layer.small:
        return lay_integers(layer)
    count = find_gaps(layer, level, gaps)
    if not count:
        layer.coarse = True
        count = find_gaps(layer, level, gaps)
    if not count:
        raise MemoryError("the true size ranges over too many values to be summed")
    reserve(layer, count - 2 * MARGIN + 1)
    smooth_into(
        gaps, layer.n, layer.low / layer.stride, layer.stride, False, layer.nodes,
        layer.weights,
    )
    shifted_logs(layer.n, layer.weights, 0, layer.log_weights)
    return 0


cdef void widen(Layer* layer, double factor) noexcept nogil:
    """Stretch the window either way, by a multiple of its width on the log scale."""
    cdef double low = above_floor(layer, layer.low)
    cdef double high = above_floor(layer, layer.high)
    cdef double stretch = pow(min((high + 1) / low, 1e3), factor)
    layer.low += low / stretch - low
    layer.high += high * stretch - high


cdef double reach_beyond(const Layer* layer, int side, double allowed) noexcept nogil:
    """The size to which one end must move to leave little outside; 0 if it need not."""
    cdef Py_ssize_t end = layer.n - 1 if side else 0, inner = end - 1 if side else 1
    cdef double at = layer.nodes[end], last = fabs(layer.mass[end])
    if at + layer.stride > layer.ceiling if side else at - layer.stride < layer.floor:
        return 0
    cdef double ratio = last / (fabs(layer.mass[inner]) + 1e-300) if layer.n > 1 else 1
    cdef double tail = last * min(ratio, 0.95) / (1 - min(ratio, 0.95))
    # A sum that interpolates also extrapolates, and so loses nothing outright.
    if tail + fabs(layer.escaped[side]) < allowed * (30 if layer.coarse else 1):
        return 0
    cdef double nodes = max(layer.n, <Py_ssize_t>8)
    if ratio < 0.9:
        nodes = min(nodes, 1 + max(log(10 * tail / allowed), 0.0) / -log(ratio + 1e-9))
    cdef double room = above_floor(layer, at)
    cdef double move = min(nodes * layer.weights[end] * layer.stride / room, 14.0)
    if side:
        return max(at + room * (exp(move) - 1), layer.furthest[1])
    return min(at + room * (exp(-move) - 1), layer.furthest[0])


cdef double aliasing(const Layer* layer) noexcept nogil:
    """The trapezoid rule's error, judged by the summand's bend at each node."""
    cdef const double* f = layer.future
    cdef double total = 0, bend, size
    cdef Py_ssize_t j
    for j in range(1, layer.n - 1):
        if layer.weights[j] > 1.02 and layer.mass[j] > 1e-12:
            size, bend = layer.nodes[j], 2 * f[j] - f[j - 1] - f[j + 1]
            if not layer.coarse:
                bend += (layer.weights[j] * layer.stride) ** 2 / (
                    size * (layer.linear + layer.quadratic * size)
                )
            if bend > 0.3:
                total += 2 * layer.mass[j] * exp(-2 * M_PI * M_PI / bend)
    return total


cdef (Py_ssize_t, Py_ssize_t) bulk(const Layer* layer, double allowed) noexcept nogil:
    """The first and last nodes that cannot be spared."""
    cdef Py_ssize_t first = 0, last = layer.n - 1
    cdef double below = fabs(layer.mass[0]), above = fabs(layer.mass[last])
    while above < allowed and last > 2:
        last -= 1
        above += fabs(layer.mass[last])
    while below < allowed and first < last - 2:
        first += 1
        below += fabs(layer.mass[first])
    return first, last


cdef bint review(Layer* layer, bint widen_only) noexcept nogil:
    """Move or refine a window that its mass shows to be wrong; say if it was."""
    if not layer.n:
        return False
    cdef double allowed = layer.tolerance
    cdef double error = aliasing(layer) if layer.fineness < FINEST else 0
    cdef double low = reach_beyond(layer, 0, allowed)
    cdef double high = reach_beyond(layer, 1, allowed)
    cdef Py_ssize_t first, last
    first, last = bulk(layer, allowed / 100)
    first, last = max(first - 1, 0), min(last + 1, layer.n - 1)
    cdef bint is_loose = layer.coarse and 2 * (last - first) < layer.n
    if not (low or high or (not widen_only and (is_loose or error > 3 * allowed))):
        return False
    if not (widen_only or low or high):
        layer.low, layer.high = layer.nodes[first], layer.nodes[last]
    if error > 3 * allowed and not (is_loose or widen_only):
        # For a Gaussian the log error goes as the inverse square of the spacing.
        layer.fineness *= min(sqrt(log(allowed / 4) / log(min(error / 2, 0.3))), 2.5)
    layer.low, layer.high = low or layer.low, high or layer.high
    return True


cdef int trim(Layer* layer) except -1 nogil:
    """Drop the nodes at either end that hold next to nothing."""
    cdef Py_ssize_t first, last, k
    if not layer.n:
        return 0
    first, last = bulk(layer, layer.tolerance / 2)
    if layer.coarse:
        first, last = max(first - 2, 0), min(last + 2, layer.n - 1)
    # In a block of their own, the nodes of many populations stay in the cache.
    cdef double* wide = layer.nodes
    cdef Py_ssize_t apart = layer.capacity
    layer.nodes, layer.capacity = NULL, 0
    try:
        reserve(layer, last - first + 1)
        for k in range(6):
            memcpy(
                layer.nodes + k * layer.n, wide + k * apart + first,
                layer.n * sizeof(double),
            )
    finally:
        free(wide)
    return 0
