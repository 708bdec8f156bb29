"""One step of the backward recursion: log E[future at the next size].

Where a layer's nodes resolve a step, the step is summed over them. A step can be far
narrower than the range of sizes that a noisy count allows. It then has its own sum,
and the log future, which is smooth whatever the step, is interpolated.
"""

from libc.math cimport INFINITY, M_SQRT1_2, erfc, exp, fabs, floor, log, log1p, sqrt

from bpinfer._ext.density cimport fill_log_pmf, fill_pmf, is_kinked, log_pmf
from bpinfer._ext.dynamics cimport Law
from bpinfer._ext.products cimport add_scaled, dot, exp_less_peak, shifted_logs
from bpinfer._ext.rows cimport bulk, first_at_least

cdef enum:
    CHUNK = 16
    STENCIL = 6

cdef double DEPTH = 17      # below the largest term, at which a step's own sum ends


cdef double log_add(double first, double second) noexcept nogil:
    if first < second:
        first, second = second, first
    return first + log1p(exp(second - first)) if second > first - 40 else first


cdef inline double position(const Layer* layer, double size) noexcept nogil:
    return log((size - layer.floor + 1) / (layer.nodes[0] - layer.floor + 1))


cdef void find_positions(
    const Layer* layer, const double* sizes, Py_ssize_t length, double* out
) noexcept nogil:
    cdef double unit = 1 / (layer.nodes[0] - layer.floor + 1)
    cdef Py_ssize_t j
    for j in range(length):
        out[j] = (sizes[j] - layer.floor + 1) * unit
    shifted_logs(length, out, 0, out)


cdef void tabulate(Target* target) noexcept nogil:
    """Newton's divided differences of the log future."""
    cdef Layer* layer = target.layer
    cdef double* table = target.differences
    cdef Py_ssize_t j, k
    find_positions(layer, layer.nodes, layer.n, target.logs)
    for j in range(layer.n):
        table[j * ORDER] = max(layer.future[j], target.peak - 1e9)
    for k in range(1, ORDER):
        for j in range(layer.n - k):
            table[j * ORDER + k] = (
                table[(j + 1) * ORDER + k - 1] - table[j * ORDER + k - 1]
            ) / (target.logs[j + k] - target.logs[j])


cdef void aim(Target* target, Layer* layer) noexcept nogil:
    """Make ready for the steps onto a layer whose future is known."""
    cdef Py_ssize_t j
    target.layer, target.landed = layer, 0
    for j in range(layer.n):
        target.scaled[j] = layer.future[j] + layer.log_weights[j]
    exp_less_peak(layer.n, target.scaled, &target.peak)
    if layer.coarse:
        tabulate(target)


cdef inline double interpolated(Target* target, double at, Py_ssize_t j) noexcept nogil:
    """The log future just below node j; past an end, a parabola that never rises."""
    cdef Py_ssize_t n = target.layer.n, k, order = min(n, <Py_ssize_t>ORDER), start
    cdef const double* x = target.logs
    cdef const double* table = target.differences
    cdef double value, left, right
    if j == 0 or j == n:
        j = 0 if j == 0 else n - 2
        value = min(table[min(j, n - 3) * ORDER + 2], 0.0) * (at - x[j + 1])
        return table[j * ORDER] + (at - x[j]) * (table[j * ORDER + 1] + value)
    start = min(max(j - order // 2, 0), n - order)
    value = table[start * ORDER + order - 1]
    for k in range(order - 2, -1, -1):
        value = table[start * ORDER + k] + (at - x[start + k]) * value
    # Next to a cliff a polynomial rings.
    left, right = table[(j - 1) * ORDER], table[j * ORDER]
    return min(max(value, min(left, right) - 0.5), max(left, right) + 0.5)


cdef double future_at(Target* target, double size) noexcept nogil:
    cdef double at = position(target.layer, size)
    return interpolated(target, at, first_at_least(target.logs, target.layer.n, at))


cdef void escape(Layer* layer, int side, double mass, double size) noexcept nogil:
    layer.escaped[side] += mass
    if mass > 1e-10:
        layer.furthest[0] = min(layer.furthest[0], size)
        layer.furthest[1] = max(layer.furthest[1], size)


cdef void deposit(Target* target, double size, double mass) noexcept nogil:
    """Share mass among the nodes as interpolation does, which keeps its moments."""
    cdef Layer* layer = target.layer
    cdef const double* x = target.logs
    cdef double at = position(layer, size), above, below
    cdef Py_ssize_t j = first_at_least(x, layer.n, at), k, start
    cdef Py_ssize_t order = min(layer.n, <Py_ssize_t>STENCIL)
    if j == 0 or j == layer.n:
        layer.mass[j - (j > 0)] += mass
        escape(layer, j > 0, mass, size)
        return
    start = min(max(j - order // 2, 0), layer.n - order)
    for j in range(start, start + order):
        above = below = 1
        for k in range(start, start + order):
            if k != j:
                above, below = above * (at - x[k]), below * (x[j] - x[k])
        layer.mass[j] += mass * above / below


cdef void land(Target* target, Py_ssize_t points, double mass) noexcept nogil:
    cdef double* landing = target.landings + 3 * target.landed
    cdef double mean = dot(points, target.terms, target.points), variance = 0
    cdef Py_ssize_t j
    for j in range(points):
        variance += target.terms[j] * (target.points[j] - mean) ** 2.0
    landing[0], landing[1] = mass, position(target.layer, mean)
    landing[2] = log1p(variance / (mean - target.layer.floor + 1) ** 2.0)
    landing[1] -= landing[2] / 2
    target.landed += 1


cdef void add_normal(
    Target* target, double mass, double mean, double sd
) noexcept nogil:
    cdef Layer* layer = target.layer
    cdef const double* x = target.logs
    cdef Py_ssize_t n = layer.n, j, side
    cdef Py_ssize_t first = min(first_at_least(x, n, mean - 7 * sd), n - 1)
    cdef Py_ssize_t end = max(first_at_least(x, n, mean + 7 * sd), first + 1)
    cdef double peak, outside, edge, total
    for j in range(first, end):
        target.terms[j] = layer.log_weights[j] - x[j]
        target.terms[j] -= 0.5 * ((x[j] - mean) / sd) ** 2.0
    total = exp_less_peak(end - first, target.terms + first, &peak)
    add_scaled(end - first, mass / total, target.terms + first, layer.mass + first)
    for side in range(2):
        edge = (x[n - 1] - mean if side else mean - x[0]) / sd
        if edge < 7:
            outside = mass * 0.5 * erfc(edge * M_SQRT1_2)
            edge = (layer.nodes[0] - layer.floor + 1) * exp(mean + (4 * side - 2) * sd)
            escape(layer, side, outside, layer.floor - 1 + edge)


cdef void blur(Target* target) noexcept nogil:
    """Share the landings among the nodes, as a law that is positive and smooth.

    Interpolation leaves ripples in the tails, which a window would chase for ever. Here
    each landing is a normal law as wide as the spacing, drawn towards the mean by
    enough to keep the variance (Liu and West's shrinkage).
    """
    cdef double* at = target.landings
    cdef Py_ssize_t count = target.landed, n = target.layer.n, i, j
    cdef double total = 0, mean = 0, between = 0, added = 0, gap, shrink
    for i in range(count):
        total, mean = total + at[3 * i], mean + at[3 * i] * at[3 * i + 1]
    mean /= total
    for i in range(count):
        j = max(first_at_least(target.logs, n - 1, at[3 * i + 1]), 1)
        gap = target.logs[j] - target.logs[j - 1]
        j = i + 1 if i + 1 < count else max(i - 1, 0)
        gap = 0.36 * max(gap, min(fabs(at[3 * j + 1] - at[3 * i + 1]), 1.0)) ** 2.0
        between += at[3 * i] * (at[3 * i + 1] - mean) ** 2.0
        added += at[3 * i] * max(gap - at[3 * i + 2], 0.0)
        at[3 * i + 2] = max(gap, at[3 * i + 2])
    shrink = sqrt(1 - added / between) if added < between else 0
    for i in range(count):
        add_normal(
            target, at[3 * i], mean + shrink * (at[3 * i + 1] - mean),
            sqrt(at[3 * i + 2])
        )


cdef inline double summand(Target* target, const Step* step, double y) noexcept nogil:
    return log_pmf(step, y) + future_at(target, y)


cdef (double, double) find_mode(Target* target, const Step* step) noexcept nogil:
    """Where the step times the future peaks, and its standard deviation there."""
    cdef double least = target.layer.floor + 1, sd = max(sqrt(step.variance), 0.5)
    cdef double y = max(step.mean, least), h, here, up, down, bend, move
    cdef int _tries
    if y == step.mean and fabs(future_at(target, y + sd) - future_at(target, y)) < 0.7:
        return y, sd
    for _tries in range(40):
        h = min(max(sd, 1e-5 * y), 0.5 * (y - least + 1))
        up, down = summand(target, step, y + h), summand(target, step, y - h)
        here = summand(target, step, y)
        bend = (2 * here - up - down) / (h * h)
        if not 0 < bend < INFINITY:
            break
        sd = 1 / sqrt(bend)
        move = min(max((up - down) / (2 * h * bend), -0.5 * y), y)
        y = max(y + move, least)
        if fabs(move) < sd or y == least:
            break
    return y, sd


cdef double lattice_point(const Step* step, double near) noexcept nogil:
    """A possible count. From between the integers, few events leave it there too."""
    cdef double origin = 0
    if step.law == Law.BIRTH_DEATH and step.p > 0.5:
        origin = step.size
    elif step.law == Law.BINOMIAL and step.p > 0.5:
        origin = step.n * step.litter
    return origin + step.stride * floor((near - origin) / step.stride + 0.5)


cdef Py_ssize_t add_chunk(
    Target* target, const Step* step, double start, double gap, Py_ssize_t used,
    double* peak,
) noexcept nogil:
    """Take the next CHUNK points from ``start`` upwards, less any below the floor."""
    cdef double* points = target.points + used
    cdef double* terms = target.terms + used
    cdef double[CHUNK] positions
    cdef Py_ssize_t j, length = 0, n = target.layer.n, above
    for j in range(CHUNK):
        points[length] = start + j * gap
        length += points[length] > target.layer.floor - 0.5
    fill_log_pmf(step, points, length, terms)
    find_positions(target.layer, points, length, positions)
    above = first_at_least(target.logs, n, positions[0]) if length else 0
    for j in range(length):
        while above < n and target.logs[above] < positions[j]:
            above += 1
        terms[j] += interpolated(target, positions[j], above)
        peak[0] = max(peak[0], terms[j])
    return used + length


cdef double own_sum(Target* target, const Step* step, Py_ssize_t* count) noexcept nogil:
    """Sum outwards from the mode, and leave each point's share in the terms."""
    cdef double mode, sd, gap, peak = -INFINITY, start, above, total
    cdef Py_ssize_t used, lowest = 0, j
    mode, sd = find_mode(target, step)
    gap = 0.85 * sd / (1 + 2 * sd / mode)
    if gap < 2 * step.stride or (mode - 7 * sd < target.layer.floor and sd < 40):
        gap = step.stride
    start = mode - (CHUNK - 1) * gap / 2
    if gap == step.stride:
        start = lattice_point(step, start)
    used, above = add_chunk(target, step, start, gap, 0, &peak), start
    while used and target.terms[used - 1] > peak - DEPTH and used < MOST_POINTS // 2:
        above += CHUNK * gap
        used = add_chunk(target, step, above, gap, used, &peak)
    while (
        start - gap > target.layer.floor - 0.5 and target.terms[lowest] > peak - DEPTH
        and used <= MOST_POINTS - CHUNK
    ):
        start, lowest = start - CHUNK * gap, used
        used = add_chunk(target, step, start, gap, used, &peak)
    count[0], total = used, exp_less_peak(used, target.terms, &peak)
    for j in range(used if total > 0 else 0):
        target.terms[j] /= total
    return peak + log(total * gap / step.stride)


cdef inline double at_node(
    Target* target, const Step* step, Py_ssize_t j
) noexcept nogil:
    cdef Layer* layer = target.layer
    return log_pmf(step, layer.nodes[j]) + layer.future[j] + layer.log_weights[j]


cdef double far_sum(Target* target, const Step* step, double* total) noexcept nogil:
    """For a future far out in the step's tail: sum outwards from the largest term."""
    cdef Py_ssize_t n = target.layer.n, low = 0, high = n - 1, middle, j
    cdef double* terms = target.terms
    cdef double peak = -INFINITY, here, above
    while low < high:
        middle = (low + high) // 2
        here, above = at_node(target, step, middle), at_node(target, step, middle + 1)
        if above > here or (
            here == -INFINITY and target.layer.nodes[middle] < step.mean
        ):
            low = middle + 1
        else:
            high = middle
    for j in range(n):
        terms[j] = -INFINITY
    for j in range(low, n):
        terms[j] = at_node(target, step, j)
        peak = max(peak, terms[j])
        if not terms[j] > peak - 0.6 * target.depth:
            break
    for j in range(low - 1, -1, -1):
        terms[j] = at_node(target, step, j)
        if not terms[j] > peak - 0.6 * target.depth:
            break
    total[0] = exp_less_peak(n, terms, &peak)
    return peak + log(total[0])


cdef bint copy_row(
    Target* target, const Step* step, Py_ssize_t first, Py_ssize_t end, double low,
    double high,
) noexcept nogil:
    """Fill some terms from a kept row, if both the size and their nodes are whole."""
    cdef const double* nodes = target.layer.nodes
    cdef Py_ssize_t j, at
    if not (target.keeps_rows and floor(step.size) == step.size < MOST_KEPT):
        return False
    if step.stride != 1 or nodes[end - 1] != floor(nodes[first]) + end - 1 - first:
        return False
    cdef int* kept = target.kept + 3 * <int>step.size
    if not kept[2]:
        low = max(floor(low) - 1, 1.0)
        if high + 2 - low > min(<Py_ssize_t>MOST_POINTS, STORE - target.stored):
            return False
        kept[0], kept[1], kept[2] = target.stored, <int>low, <int>(high + 2 - low)
        for j in range(kept[2]):
            target.points[j] = low + j
        fill_pmf(step, target.points, kept[2], target.depth, target.store + kept[0])
        target.stored += kept[2]
    for j in range(first, end):
        at = <Py_ssize_t>nodes[j] - kept[1]
        target.terms[j] = target.store[kept[0] + at] if 0 <= at < kept[2] else 0
    return True


cdef double plain_sum(Target* target, const Step* step, double* total) noexcept nogil:
    """Sum over the step's bulk, if the terms have died away at its ends."""
    cdef Layer* layer = target.layer
    cdef double* terms = target.terms
    cdef double low, high, ends = 0
    cdef Py_ssize_t first, end, j
    low, high = bulk(step, 0.7 * target.depth)
    first = max(first_at_least(layer.nodes, layer.n, low) - 1, 0)
    end = min(first_at_least(layer.nodes, layer.n, high) + 1, layer.n)
    for j in range(layer.n):
        terms[j] = 0
    if not copy_row(target, step, first, end, low, high):
        fill_pmf(step, layer.nodes + first, end - first, target.depth, terms + first)
    while end > first + 1 and terms[end - 1] == 0:
        end -= 1
    total[0] = 0
    for j in range(first, end):
        terms[j] *= target.scaled[j]
        total[0] += terms[j]
    ends = terms[first] * (first > 0) + terms[end - 1] * (end < layer.n)
    if total[0] > 1e-250 and ends < total[0] * exp(-0.4 * target.depth):
        return target.peak + log(total[0])
    return far_sum(target, step, total)


cdef bint resolves(
    const Layer* layer, double mean, double variance, double stride
) noexcept nogil:
    """Whether a layer's nodes are close enough to sum a smooth step."""
    if not layer.coarse or layer.n < 4:
        return True
    cdef Py_ssize_t j = first_at_least(layer.nodes, layer.n - 1, mean)
    cdef double size = layer.nodes[j]
    variance = size * (variance / mean + layer.quadratic * (size - mean))
    return layer.weights[j] == 1 or (layer.weights[j] * stride) ** 2 < variance


cdef bint is_resolved(const Layer* layer, const Step* step) noexcept nogil:
    if is_kinked(step) and step.variance < 16 * step.stride * step.stride:
        return not layer.coarse or layer.n < 4
    return resolves(layer, step.mean, step.variance, step.stride)


cdef double expect(Target* target, const Step* step, double mass) noexcept nogil:
    """log E[future]; also carry some mass over the step, given the future."""
    cdef Layer* layer = target.layer
    cdef double dead = step.log_extinct + layer.future_at_zero, alive = -INFINITY
    cdef double total = 1, whole
    cdef Py_ssize_t points = 0, j
    if step.mean > 1e-250 and target.peak > -INFINITY:
        if not is_resolved(layer, step):
            alive = own_sum(target, step, &points)
        else:
            alive = plain_sum(target, step, &total)
    whole = log_add(alive, dead)
    if mass == 0 or not whole > -INFINITY:
        return whole
    layer.mass_at_zero += mass * exp(dead - whole)
    if alive > -INFINITY:
        mass *= exp(alive - whole) / total
        if points and target.blurs:
            land(target, points, mass)
            return whole
        for j in range(points):
            if target.terms[j] > 1e-9:
                deposit(target, target.points[j], mass * target.terms[j])
        for j in range(0 if points else layer.n):
            layer.mass[j] += mass * target.terms[j]
    return whole
