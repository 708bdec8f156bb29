"""The likelihood of the assessment's model, at many parameter points at once.

The state is the log size x, the trend b and the log capacity k. A step is

    b  = b + normal(0, J)              only if the trend turns
    g  = x + b - c (x - k)             the log size that is expected
    N' = round(scattered(exp(g + shock), d))
    b' = phi b + normal(0, renewal)
    k' = k + b + normal(0, wander)

and a count is round(scattered(share N exp(error), p)). A step is usual, a crash or a
turn, and an error is ordinary or a slip. See `statespace/model.py`.

This is an assumed-density filter. It carries the chance that the population is alive
and, given that, a normal law of the state. After a count the law is a mixture, over the
kinds of step and of error and over the sizes 1 to 4, which no normal law describes. The
mixture is then replaced by the normal law with its mean and covariance.

A lognormal factor with log variance V, followed by scatter of ratio r, gives a number
that is close to normal, with variance V, on the scale

    h(z) = 2 log(sqrt(z) + sqrt(z + r / V))

which is like a root for small z and like a log for large z. Its mean there is
h(median) - r h'(median) / 4. All chances are taken on this scale.
"""

from libc.math cimport INFINITY, isnan, sqrt

import numpy as np

from bpinfer._ext.lanes cimport (
    BLOCK,
    Parameters,
    exp,
    load,
    log,
    normal_between,
    normal_density,
    normal_tail,
    store,
)


cdef extern from *:
    "WIDE_FUNCTION(filter_row)"


cdef enum:
    SMALL = 4  # sizes up to this are summed over one by one

cdef enum:
    TURN, CRASH, USUAL  # the kinds of step, in the order that they are summed

cdef double TINY = 1e-12  # stands in for a variance of zero
cdef double NEVER = 1e-280  # stands in for a chance of zero
cdef double IMPOSSIBLE = 1e-200  # a count less likely than this rules a point out
cdef double ROUNDING = 1.0 / 12  # the variance that rounding adds


# The columns of `Surveys.table`, in its order.
cdef struct Row:
    double moves  # 1 for a new step, and 0 for another visit
    double added
    double count  # NaN in a gap
    double share
    double own  # 1 where the error is the parameters', and 0 where it is known
    double known_variance
    double known_scatter
    double may_slip
    double is_small  # whether the size may be SMALL or less


# The rows of `States.table`, in its order: means, covariances and chances.
cdef struct State:
    double[BLOCK] x, b, k, xx, xb, xk, bb, bk, kk, alive, dead, loglik


# One part of the mixture. The count bears on b and k only through g, so a part needs
# just the score and information of g, and the law of x. With P the variance of g:
#     E(g) rises by P score, Var(g) falls by P^2 information, and Cov(g, x) = P link.
cdef struct Part:
    double[BLOCK] weight, score, information, link, mean, variance


# Weighted sums over the parts. x is taken about E(g), so that nothing cancels.
cdef struct Sums:
    double[BLOCK] weight, score, curvature, link, x, xx, dead


# One kind of step and one of error.
cdef struct Noise:
    double[BLOCK] step_chance, centre, root, spread  # of g + shock; root is exp(/ 2)
    double[BLOCK] error_chance, error, scatter, share


cdef struct Block:
    Parameters at
    State state
    Noise noise
    Part part
    Sums sums
    Sums turned  # over the parts in which the trend turned
    double[SMALL][BLOCK] seen  # the count's chance at each small size


cdef inline double standardised(
    double root, double median_root, double variance, double ratio
) noexcept nogil:
    """h(root^2) less its mean, on the scale in this module's docstring."""
    cdef double bend = ratio / variance
    cdef double far = sqrt(median_root * median_root + bend)
    cdef double quotient = (root + sqrt(root * root + bend)) / (median_root + far)
    return 2 * log(quotient) + ratio / (4 * median_root * far)


cdef inline void add_individuals(Block* w, double added) noexcept nogil:
    """Release or remove some, and match a lognormal law to the breeders."""
    cdef State* s = &w.state
    cdef double living, size, mean, variance, slope
    cdef bint revives = added > 0
    cdef int j
    for j in range(BLOCK):
        living = s.alive[j] if revives else 1
        size = exp(s.x[j] + 0.5 * s.xx[j])
        mean = max(living * size + added, 0.01)
        variance = living * size * size * max(exp(s.xx[j]) - living, 0.0)
        variance = log(1 + variance / max(mean * mean, 1.0))
        slope = min(living * size / mean, sqrt(variance / (s.xx[j] + TINY)))
        s.x[j], s.xx[j] = log(mean) - 0.5 * variance, variance
        s.xb[j], s.xk[j] = slope * s.xb[j], slope * s.xk[j]
        s.alive[j] = 1 if revives else s.alive[j]
        s.dead[j] = 0 if revives else s.dead[j]


cdef inline void predict(Block* w) noexcept nogil:
    """Kalman's prediction of (g, b', k'). Until the update, x holds g."""
    cdef State* s = &w.state
    cdef double c, phi, gx, gb, gk
    cdef int j
    for j in range(BLOCK):
        c, phi = w.at.pull[j], w.at.persistence[j]
        gx = (1 - c) * s.xx[j] + s.xb[j] + c * s.xk[j]
        gb = (1 - c) * s.xb[j] + s.bb[j] + c * s.bk[j]
        gk = (1 - c) * s.xk[j] + s.bk[j] + c * s.kk[j]
        s.x[j] += s.b[j] - c * (s.x[j] - s.k[j])
        s.k[j] += s.b[j]
        s.b[j] *= phi
        s.xx[j], s.xb[j], s.xk[j] = (1 - c) * gx + gb + c * gk, phi * gb, gk + gb
        s.kk[j] += 2 * s.bk[j] + s.bb[j] + w.at.wander_sd[j] * w.at.wander_sd[j]
        s.bk[j] = phi * (s.bk[j] + s.bb[j])
        s.bb[j] = phi * phi * s.bb[j] + w.at.renewal_sd[j] * w.at.renewal_sd[j]


cdef inline void choose_step(Block* w, double moves, int kind) noexcept nogil:
    cdef Parameters* at = &w.at
    cdef const double* mean = &at.crash_mean[0] if kind == CRASH else &at.shock_mean[0]
    cdef const double* sd = &at.crash_sd[0] if kind == CRASH else &at.shock_sd[0]
    cdef double turns = kind == TURN, crashes = kind == CRASH, usual = kind == USUAL
    cdef int j
    for j in range(BLOCK):
        w.noise.step_chance[j] = usual + moves * (
            (turns - usual) * at.turn_chance[j] + (crashes - usual) * at.crash_chance[j]
        )
        w.noise.centre[j] = moves * mean[j]
        w.noise.root[j] = exp(0.5 * min(max(w.state.x[j] + moves * mean[j], -60), 60))
        w.noise.spread[j] = w.state.xx[j] + TINY + moves * (
            sd[j] * sd[j] + turns * at.turn_sd[j] * at.turn_sd[j]
        )


cdef inline void choose_error(Block* w, Row row, bint slips) noexcept nogil:
    cdef double usual = not slips, sign = row.may_slip if slips else -row.may_slip
    cdef double widening = 9 if slips else 1, sd, extra
    cdef int j
    for j in range(BLOCK):
        sd, extra = w.at.count_sd[j], (1 - usual) * w.at.slip_sd[j]
        w.noise.error_chance[j] = usual + sign * w.at.slip_chance[j]
        w.noise.error[j] = (
            widening * (row.own * sd * sd + row.known_variance) + extra * extra + TINY
        )
        w.noise.share[j] = row.share * w.at.detection[j]
        # The ratio is kept on the scale of sizes.
        w.noise.scatter[j] = (
            row.known_scatter
            + row.own * w.at.count_scatter[j] * (1 - row.known_scatter)
        ) / w.noise.share[j]


cdef inline void expect_size(
    Block* w, int j, double moves, double between
) noexcept nogil:
    """The law of x before the count, with the scatter linearised at a size between."""
    cdef double d = moves * w.at.demographic[j]
    w.part.mean[j] = w.noise.centre[j] - d / (4 * w.noise.root[j] * sqrt(between))
    w.part.variance[j] = w.noise.spread[j] + (d + moves * ROUNDING / between) / between


cdef inline double midway(double root, double other_root) noexcept nogil:
    return 0.25 * (root + other_root) * (root + other_root)


cdef inline void update(
    Block* w, int j, double score, double information
) noexcept nogil:
    """Kalman's update of a part, by some evidence on x."""
    cdef Part* p = &w.part
    cdef double kept = max(1 - p.variance[j] * information, 0.0)
    p.score[j] += p.link[j] * score
    p.information[j] += p.link[j] * p.link[j] * information
    p.mean[j] += p.variance[j] * score
    p.link[j] *= kept
    p.variance[j] *= kept


cdef inline void begin_part(Block* w) noexcept nogil:
    cdef int j
    for j in range(BLOCK):
        w.part.weight[j] = w.noise.step_chance[j]
        w.part.score[j], w.part.information[j], w.part.link[j] = 0, 0, 1


cdef inline void see_nothing(Block* w, Row row) noexcept nogil:
    cdef double root, least = sqrt(SMALL + 1.5)
    cdef int j
    for j in range(BLOCK):
        root = w.noise.root[j]
        expect_size(w, j, row.moves, midway(root, max(root, least)))


cdef inline void see_positive(Block* w, Row row) noexcept nogil:
    """The count's rounding is taken as a little more normal noise."""
    cdef Noise* n = &w.noise
    cdef double low = sqrt(row.count - 0.5), high = sqrt(row.count + 0.5)
    cdef double per_share, root, variance, ratio, width, sd, z, between, total
    cdef int j
    for j in range(BLOCK):
        per_share = 1 / sqrt(n.share[j])
        root = 0.5 * (low + high) * per_share
        variance = n.spread[j] + n.error[j]
        ratio = row.moves * w.at.demographic[j] + n.scatter[j]
        width = 2 * per_share / ((low + high) * sqrt(root * root + ratio / variance))
        sd = sqrt(variance + ROUNDING * width * width)
        z = standardised(root, n.root[j], variance, ratio) / sd
        w.part.weight[j] *= n.error_chance[j] * normal_density(z) * width / sd

        between = midway(n.root[j], root)
        expect_size(w, j, row.moves, between)
        total = 1 / (w.part.variance[j] + n.error[j] + n.scatter[j] / between)
        z = log(row.count / n.share[j]) + 0.25 * n.scatter[j] / between
        update(w, j, (z - w.state.x[j] - w.part.mean[j]) * total, total)


cdef inline void see_zero(Block* w, Row row) noexcept nogil:
    """A zero says only that the count lay below a half, so it truncates a normal."""
    cdef Noise* n = &w.noise
    cdef double root, variance, ratio, z, chance, hazard, between, total
    cdef double least = sqrt(SMALL + 1.5)
    cdef int j
    for j in range(BLOCK):
        root = sqrt((row.count + 0.5) / n.share[j])
        variance = n.spread[j] + n.error[j]
        ratio = row.moves * w.at.demographic[j] + n.scatter[j]
        z = max(standardised(root, n.root[j], variance, ratio) / sqrt(variance), -35)
        chance = normal_tail(z) if z < 0 else 1 - normal_tail(z)
        hazard = normal_density(z) / chance
        w.part.weight[j] *= n.error_chance[j] * chance

        between = midway(n.root[j], max(n.root[j], least))
        expect_size(w, j, row.moves, between)
        total = 1 / (w.part.variance[j] + n.error[j] + n.scatter[j] / between)
        update(w, j, -hazard * sqrt(total), min(hazard * (hazard + z), 1.0) * total)


cdef inline void keep_large_sizes(Block* w) noexcept nogil:
    """Cut a part off below SMALL + 1/2, where the small sizes take over."""
    cdef double edge = log(SMALL + 0.5), per_sd, z, chance, hazard, lost
    cdef int j
    for j in range(BLOCK):
        per_sd = 1 / sqrt(w.part.variance[j] + TINY)
        z = max((w.state.x[j] + w.part.mean[j] - edge) * per_sd, -35)
        chance = normal_tail(z) if z < 0 else 1 - normal_tail(z)
        hazard = normal_density(z) / chance
        lost = min(max(hazard * (hazard + z), 0.0), 1.0)
        w.part.weight[j] *= chance
        update(w, j, hazard * per_sd, lost * per_sd * per_sd)


cdef inline void add_part(Block* w) noexcept nogil:
    cdef Part* p = &w.part
    cdef Sums* s = &w.sums
    cdef int j
    for j in range(BLOCK):
        s.weight[j] += p.weight[j]
        s.score[j] += p.weight[j] * p.score[j]
        s.curvature[j] += p.weight[j] * (p.score[j] * p.score[j] - p.information[j])
        s.link[j] += p.weight[j] * (p.link[j] + p.score[j] * p.mean[j])
        s.x[j] += p.weight[j] * p.mean[j]
        s.xx[j] += p.weight[j] * (p.variance[j] + p.mean[j] * p.mean[j])


cdef inline void see_small_sizes(Block* w, Row row) noexcept nogil:
    """Add one kind of error's share to the count's chance at each small size."""
    cdef Noise* n = &w.noise
    cdef double low = sqrt(max(row.count - 0.5, 0.0)), high = sqrt(row.count + 0.5)
    cdef double cut_off = -1e6 if row.count <= 0.5 else 0
    cdef double root, per_sd, per_share, lower, upper
    cdef int size, j
    for size in range(SMALL):
        root = sqrt(size + 1.0)
        for j in range(BLOCK):
            per_sd, per_share = 1 / sqrt(n.error[j]), 1 / sqrt(n.share[j])
            upper = standardised(high * per_share, root, n.error[j], n.scatter[j])
            lower = standardised(low * per_share + TINY, root, n.error[j], n.scatter[j])
            lower, upper = (lower + cut_off) * per_sd, upper * per_sd
            w.seen[size][j] += n.error_chance[j] * normal_between(
                lower, normal_tail(lower), upper, normal_tail(upper)
            )


cdef inline void add_small_sizes(Block* w, Row row, double unseen) noexcept nogil:
    """Add a part for each small size, and the chance of having died just now."""
    cdef Noise* n = &w.noise
    cdef double[BLOCK] edge, tail, per_sd, ratio
    cdef double z, beyond, root = sqrt(0.5), log_size, total
    cdef int size, j
    for j in range(BLOCK):
        per_sd[j], ratio[j] = 1 / sqrt(n.spread[j]), row.moves * w.at.demographic[j]
        edge[j] = standardised(root, n.root[j], n.spread[j], ratio[j]) * per_sd[j]
        tail[j] = normal_tail(edge[j])
        z = tail[j] if edge[j] < 0 else 1 - tail[j]
        w.sums.dead[j] += unseen * n.step_chance[j] * z
    for size in range(SMALL):
        root, log_size = sqrt(size + 1.5), log(size + 1.0)
        begin_part(w)
        for j in range(BLOCK):
            z = standardised(root, n.root[j], n.spread[j], ratio[j]) * per_sd[j]
            beyond = normal_tail(z)
            w.part.weight[j] *= w.seen[size][j] * normal_between(
                edge[j], tail[j], z, beyond
            )
            edge[j], tail[j] = z, beyond
            expect_size(w, j, row.moves, midway(n.root[j], sqrt(size + 1.0)))
            total = 1 / w.part.variance[j]
            update(w, j, (log_size - w.state.x[j] - w.part.mean[j]) * total, total)
        add_part(w)


cdef inline void collapse(Block* w, double unseen) noexcept nogil:
    """Replace the mixture by one normal law, and add the count's log chance."""
    cdef State* s = &w.state
    cdef Sums* t = &w.sums
    cdef Sums* u = &w.turned
    cdef double per_weight, score, curvature, link, phi, turn, alive, dead
    cdef double x_shift, b_shift, k_shift
    cdef double turn_score, turn_curvature, turn_link, turn_var
    cdef int j
    for j in range(BLOCK):
        per_weight = 1 / (t.weight[j] + NEVER)
        score, curvature = t.score[j] * per_weight, t.curvature[j] * per_weight
        link, x_shift = t.link[j] * per_weight, t.x[j] * per_weight
        # A turn of variance J adds to the covariances with g: phi J for b, and J for k.
        phi, turn = w.at.persistence[j], w.at.turn_sd[j] * w.at.turn_sd[j]
        turn_score = turn * u.score[j] * per_weight
        turn_curvature = turn * u.curvature[j] * per_weight
        turn_link = turn * u.link[j] * per_weight
        turn_var = turn * (u.weight[j] * per_weight + turn_curvature)
        b_shift = s.xb[j] * score + phi * turn_score
        k_shift = s.xk[j] * score + turn_score
        s.x[j] += x_shift
        s.b[j] += b_shift
        s.k[j] += k_shift
        s.bb[j] += (
            s.xb[j] * (s.xb[j] * curvature + 2 * phi * turn_curvature)
            + phi * phi * turn_var - b_shift * b_shift
        )
        s.bk[j] += (
            s.xb[j] * s.xk[j] * curvature + (s.xb[j] + phi * s.xk[j]) * turn_curvature
            + phi * turn_var - b_shift * k_shift
        )
        s.kk[j] += (
            s.xk[j] * (s.xk[j] * curvature + 2 * turn_curvature)
            + turn_var - k_shift * k_shift
        )
        s.xx[j] = min(max(t.xx[j] * per_weight - x_shift * x_shift, 0.0), 100)
        s.xb[j] = s.xb[j] * link + phi * turn_link - b_shift * x_shift
        s.xk[j] = s.xk[j] * link + turn_link - k_shift * x_shift
        alive = s.alive[j] * t.weight[j] + NEVER
        dead = s.alive[j] * t.dead[j] + s.dead[j] * unseen
        # This also rules out a lane that has overflowed to NaN, for good.
        s.loglik[j] += log(alive + dead) if alive + dead > IMPOSSIBLE else -INFINITY
        s.alive[j], s.dead[j] = alive / (alive + dead), dead / (alive + dead)


cdef void filter_row "filter_row"(void* block, const void* survey) noexcept nogil:
    cdef Block* w = <Block*>block
    cdef Row row = (<const Row*>survey)[0]
    cdef bint is_gap = isnan(row.count)
    cdef double unseen = is_gap or row.count <= 0.5  # the count's chance if none live
    cdef int kind, error, size, j
    cdef int errors = 2 if row.may_slip and not is_gap else 1
    if row.added:
        add_individuals(w, row.added)
    if row.moves:
        predict(w)
    for j in range(sizeof(Sums) // sizeof(double)):
        (<double*>&w.sums)[j] = 0
    if row.is_small:
        for size in range(SMALL):
            for j in range(BLOCK):
                w.seen[size][j] = is_gap
        for error in range(0 if is_gap else errors):
            choose_error(w, row, error)
            see_small_sizes(w, row)
    w.turned = w.sums
    for kind in range(TURN if row.moves else USUAL, USUAL + 1):
        choose_step(w, row.moves, kind)
        for error in range(errors):
            choose_error(w, row, error)
            begin_part(w)
            if is_gap:
                see_nothing(w, row)
            elif unseen:
                see_zero(w, row)
            else:
                see_positive(w, row)
            if row.is_small:
                keep_large_sizes(w)
            add_part(w)
        if row.is_small:
            add_small_sizes(w, row, unseen)
        if kind == TURN:
            w.turned = w.sums
    collapse(w, unseen)


def run(
    const double[:, ::1] parameters,
    const double[:, ::1] rows,
    const double[:, ::1] start,
    bint keeps_all,
):
    """The states after the last row, or after each, with a column a parameter point."""
    cdef Py_ssize_t count = parameters.shape[1], last = rows.shape[0] - 1, first = 0, t
    found = np.empty((last + 1 if keeps_all else 1, start.shape[0], count))
    cdef double[:, :, ::1] states = found
    cdef Block block
    with nogil:
        while first < count:
            load(&block.at, parameters, first)
            load(&block.state, start, first)
            for t in range(last + 1):
                filter_row(&block, &rows[t, 0])
                if keeps_all or t == last:
                    store(&block.state, states[t if keeps_all else 0], first)
            first += BLOCK
    return found
