"""Paths of the assessment's model through the past, by sampling its filter backwards.

Given the next state, a state's law is the filter's normal law, updated by three
observations (Carter and Kohn 1994):

    b' = phi b + normal(0, renewal)
    k' = k + b + normal(0, wander)
    x' = (1 - c) log(N + added) + b + c k + shock + demographic noise

The last is linearised as in `filtering.pyx`. The kind of step is drawn first, by how
well it explains the three. In a turn they are observations of the turned trend, and
the trend before the turn is drawn after it.
"""

from libc.math cimport M_SQRT1_2, erfc, exp, floor, log, sqrt
from libc.stdint cimport uint64_t
from numpy.random.c_distributions cimport random_standard_normal

import numpy as np

from bpinfer._ext.sampling cimport Stream, seed_stream, uniform


cdef enum:
    X, B, K  # places in a state

cdef enum:
    USUAL, CRASH, TURN, KINDS

cdef enum:
    CANDIDATES = 16  # states among which a path that is about to die chooses

cdef double TINY = 1e-12  # stands in for a variance of zero
cdef double LARGEST_LOG = 35


# The first rows of `Parameters.table`, in its order.
cdef struct Point:
    double shock_mean, shock_sd, crash_mean, crash_sd, crash_chance
    double persistence, trend_sd, renewal_sd, turn_sd, turn_chance
    double pull, wander_sd, demographic


cdef struct State:
    double size, trend, capacity


# A normal law of (x, b, k), and the density of all that it has been given. The density
# is exp(-squares / 2) / sqrt(variances), but for a constant.
cdef struct Law:
    double[3] mean
    double[3][3] covariance
    double squares, variances


cdef inline void give(
    Law* law, double on_x, double on_b, double on_k, double error, double noise
) noexcept nogil:
    """Kalman's update by a linear function of the state, which missed by some error."""
    cdef double[3] column
    cdef int i, j
    for i in range(3):
        column[i] = (
            law.covariance[i][X] * on_x + law.covariance[i][B] * on_b
            + law.covariance[i][K] * on_k
        )
    cdef double variance = column[X] * on_x + column[B] * on_b + column[K] * on_k
    variance = max(variance, 0.0) + noise + TINY
    cdef double precision = 1 / variance
    for i in range(3):
        law.mean[i] += column[i] * error * precision
        for j in range(3):
            law.covariance[i][j] -= column[i] * column[j] * precision
    law.squares += error * error * precision
    law.variances *= variance


cdef inline double within(double loading, double variance) noexcept nogil:
    """Where a variance is all but zero, rounding can make a loading exceed its root."""
    cdef double largest = sqrt(max(variance, 0.0))
    return min(max(loading, -largest), largest)


cdef inline void draw(const Law* law, Stream* stream, double* state) noexcept nogil:
    """By Cholesky's factor."""
    cdef double first = random_standard_normal(&stream.generator)
    cdef double second = random_standard_normal(&stream.generator)
    cdef double third = random_standard_normal(&stream.generator)
    cdef double x_sd = sqrt(max(law.covariance[X][X], 1e-14))
    cdef double b_on_x = within(law.covariance[X][B] / x_sd, law.covariance[B][B])
    cdef double k_on_x = within(law.covariance[X][K] / x_sd, law.covariance[K][K])
    cdef double b_sd = sqrt(max(law.covariance[B][B] - b_on_x * b_on_x, 1e-30))
    cdef double left = law.covariance[K][K] - k_on_x * k_on_x
    cdef double k_on_b = within((law.covariance[B][K] - b_on_x * k_on_x) / b_sd, left)
    cdef double k_sd = sqrt(max(left - k_on_b * k_on_b, 0.0))
    state[X] = law.mean[X] + x_sd * first
    state[B] = law.mean[B] + b_on_x * first + b_sd * second
    state[K] = law.mean[K] + k_on_x * first + k_on_b * second + k_sd * third


cdef inline double whole_size(double x) noexcept nogil:
    return max(floor(exp(min(x, LARGEST_LOG)) + 0.5), 1.0)


cdef inline void give_trend_and_capacity(
    Law* law, const Point* at, const State* later
) noexcept nogil:
    cdef double error = later.trend - at.persistence * law.mean[B]
    give(law, 0, at.persistence, 0, error, at.renewal_sd * at.renewal_sd)
    error = later.capacity - law.mean[K] - law.mean[B]
    give(law, 0, 1, 1, error, at.wander_sd * at.wander_sd)


cdef double explain(
    Law* laws, double* odds, const Law* filtered, const Point* at, const State* later,
    double added, bint was_dead,
) noexcept nogil:
    """The law under each kind of step, and the kinds' odds. Returns their log sum."""
    cdef double next_root = sqrt(later.size), next_x = log(later.size)
    cdef double x, slope, size, breeders, expected, sd, root, per_root, noise
    cdef double least = 1e300, total = 0
    cdef int kind
    laws[USUAL] = filtered[0]
    laws[TURN] = filtered[0]
    laws[TURN].covariance[B][B] += at.turn_sd * at.turn_sd
    give_trend_and_capacity(&laws[USUAL], at, later)
    give_trend_and_capacity(&laws[TURN], at, later)
    laws[CRASH] = laws[USUAL]
    for kind in range(KINDS):
        x, slope = laws[kind].mean[X], 1
        if added:
            size = 0 if was_dead else exp(min(x, LARGEST_LOG))
            breeders = max(size + added, 0.5)
            x, slope = log(breeders), size / breeders
        expected = x + laws[kind].mean[B] - at.pull * (x - laws[kind].mean[K])
        expected += at.crash_mean if kind == CRASH else at.shock_mean
        sd = at.crash_sd if kind == CRASH else at.shock_sd
        root = exp(0.5 * min(max(expected, -40.0), 40.0))
        per_root = 2 / (root + next_root)  # of a size midway between the two
        expected -= at.demographic * per_root / (4 * root)
        noise = (at.demographic + per_root * per_root / 12) * per_root * per_root
        give(
            &laws[kind], (1 - at.pull) * slope, 1, at.pull, next_x - expected,
            noise + sd * sd,
        )
        least = min(least, laws[kind].squares)
    odds[USUAL] = 1 - at.crash_chance - at.turn_chance
    odds[CRASH], odds[TURN] = at.crash_chance, at.turn_chance
    for kind in range(KINDS):
        odds[kind] *= exp((least - laws[kind].squares) / 2) / sqrt(laws[kind].variances)
        total += odds[kind]
    for kind in range(KINDS):
        odds[kind] /= total
    return log(total) - least / 2 if added > 0 else 0


cdef void undo_turn(
    double* state, const Law* filtered, const Point* at, Stream* stream
) noexcept nogil:
    """Draw the trend before a turn, given the state after it."""
    cdef Law law = filtered[0]
    give(&law, 1, 0, 0, state[X] - law.mean[X], 0)
    give(&law, 0, 0, 1, state[K] - law.mean[K], 0)
    give(&law, 0, 1, 0, state[B] - law.mean[B], at.turn_sd * at.turn_sd)
    draw(&law, stream, state)


cdef inline double chance_of_none(
    double expected, double sd, double demographic
) noexcept nogil:
    """That of no offspring, on the scale that `filtering.pyx` defines."""
    cdef double root = exp(0.5 * min(max(expected, -40.0), 40.0))
    cdef double bend = demographic / (sd * sd + TINY), far = sqrt(root * root + bend)
    cdef double below = 2 * log((M_SQRT1_2 + sqrt(0.5 + bend)) / (root + far))
    below += demographic / (4 * root * far)
    return 0.5 * erfc(-M_SQRT1_2 * below / sqrt(sd * sd + TINY))


cdef double chance_of_dying(
    double breeders, const double* state, const Point* at
) noexcept nogil:
    if breeders <= 0:
        return 1
    cdef double x = log(breeders)
    cdef double expected = x + state[B] - at.pull * (x - state[K])
    return 1e-300 + (1 - at.crash_chance) * chance_of_none(
        expected + at.shock_mean, at.shock_sd, at.demographic
    ) + at.crash_chance * chance_of_none(
        expected + at.crash_mean, at.crash_sd, at.demographic
    )


cdef void step_back_from_death(
    State* later, Law law, double alive, double dead, const Point* at, double added,
    Stream* stream,
) noexcept nogil:
    """It was dead already, or it died from a state that is drawn by its danger."""
    cdef double[3] state
    cdef double chance, total = 0
    cdef int _candidate
    give_trend_and_capacity(&law, at, later)
    for _candidate in range(CANDIDATES):
        draw(&law, stream, state)
        chance = chance_of_dying(whole_size(state[X]) + added, state, at)
        total += chance
        if uniform(stream) * total <= chance:
            later[0] = State(whole_size(state[X]), state[B], state[K])
    dead *= chance_of_dying(added, state, at)
    if uniform(stream) * (dead + alive * total / CANDIDATES) < dead:
        later.size = 0


cdef bint step_back(
    State* later, const Law* law, double alive, double dead, const Point* at,
    double added, Stream* stream,
) noexcept nogil:
    """Replace a living state by the one before it. Returns whether it crashed."""
    cdef Law[KINDS] laws
    cdef double[KINDS] odds
    cdef double[3] state
    cdef double if_dead = 0, if_alive, chosen
    cdef bint was_dead = False
    if added > 0 and dead:  # those released may have been the only ones
        if_dead = explain(laws, odds, law, at, later, added, True)
    if_alive = explain(laws, odds, law, at, later, added, False)
    if added > 0 and dead:
        alive *= exp(min(if_alive - if_dead, 600.0))
        was_dead = uniform(stream) * (dead + alive) < dead
    chosen = uniform(stream)
    cdef int kind = (chosen > odds[USUAL]) + (chosen > odds[USUAL] + odds[CRASH])
    draw(&laws[kind], stream, state)
    if kind == TURN:
        undo_turn(state, law, at, stream)
    later[0] = State(0 if was_dead else whole_size(state[X]), state[B], state[K])
    return kind == CRASH


cdef inline void load_law(
    Law* law, const float[:, :, ::1] laws, Py_ssize_t step, Py_ssize_t path
) noexcept nogil:
    """From the rows of `States`: three means, and then a covariance's upper half."""
    cdef int i, j, row = 3
    for i in range(3):
        law.mean[i] = laws[step, i, path]
        for j in range(i, 3):
            law.covariance[i][j] = laws[step, row, path]
            law.covariance[j][i] = law.covariance[i][j]
            row += 1
    law.squares, law.variances = 0, 1


def draw_back(
    const float[:, ::1] parameters,
    const float[:, :, ::1] laws,
    const double[::1] added,
    const double[:, ::1] last,
    const uint64_t[::1] key,
):
    """The sizes at every step, and the steps that were crashes, with a column a path.

    ``laws`` has the filter's `States` at each step, and ``last`` the rows (N, b, k).
    """
    cdef Py_ssize_t steps = laws.shape[0], count = last.shape[1], path, step, row
    found, crashes = np.empty((steps, count)), np.zeros((steps, count), np.uint8)
    cdef double[:, ::1] sizes = found
    cdef unsigned char[:, ::1] crashed = crashes
    cdef double alive, dead
    cdef Stream stream
    cdef Point at
    cdef State state
    cdef Law law
    with nogil:
        for path in range(count):
            seed_stream(&stream, &key[0], path)
            for row in range(<Py_ssize_t>(sizeof(Point) // sizeof(double))):
                (<double*>&at)[row] = parameters[row, path]
            state = State(last[0, path], last[1, path], last[2, path])
            sizes[steps - 1, path] = state.size
            for step in range(steps - 1, 0, -1):
                load_law(&law, laws, step - 1, path)
                alive, dead = laws[step - 1, 9, path], laws[step - 1, 10, path]
                if state.size:
                    crashed[step, path] = step_back(
                        &state, &law, alive, dead, &at, added[step], &stream
                    )
                else:
                    step_back_from_death(
                        &state, law, alive, dead, &at, added[step], &stream
                    )
                sizes[step - 1, path] = state.size
    return found, crashes.view(bool)
