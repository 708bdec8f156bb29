"""The assessment's model in plain NumPy: its steps, its filter, and particles."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm

from bpinfer.statespace.states import first_states


def scattered(mean, ratio, noise):
    root = np.sqrt(mean) + 1e-150
    return np.maximum(root - ratio / (8 * root) + np.sqrt(ratio) / 2 * noise, 0) ** 2


def stepped(at, state, added, uniform, normals):
    """One step of (N, b, k)."""
    size, b, k = state
    b = b + np.where(uniform > 1 - at.turn_chance, at.turn_sd * normals[4], 0)
    shock = np.where(
        uniform < at.crash_chance,
        at.crash_mean + at.crash_sd * normals[0],
        at.shock_mean + at.shock_sd * normals[0],
    )
    x = np.log(np.maximum(size + added, 1))
    mean = np.exp(np.minimum(x + b - at.pull * (x - k) + shock, 35))
    offspring = np.round(scattered(mean, at.demographic, normals[1]))
    return np.array(
        [
            np.where(size + added > 0, offspring, 0),
            at.persistence * b + at.renewal_sd * normals[3],
            k + b + at.wander_sd * normals[2],
        ]
    )


def drawn_step(at, state, added, rng):
    count = state.shape[1]
    return stepped(at, state, added, rng.random(count), rng.standard_normal((5, count)))


def count_noise(at, errors):
    """The share, the scatter, and the chance and log variance of each kind of error."""
    share, own, known_variance, known_scatter, may_slip = errors
    usual, slips = own * at.count_sd**2 + known_variance, may_slip * at.slip_chance
    ratio = known_scatter + own * at.count_scatter * (1 - known_scatter)
    kinds = [(1 - slips, usual), (slips, 9 * usual + at.slip_sd**2)]
    return share * at.detection, ratio, kinds


def counted(at, size, errors, uniform, normals):
    share, ratio, ((_, usual), (chance, wide)) = count_noise(at, errors)
    factor = np.exp(np.sqrt(np.where(uniform < chance, wide, usual)) * normals[0])
    return np.round(scattered(share * size * factor, ratio, normals[1]))


def count_chance(count, mean, variance, ratio, noise):
    """An unbiased estimate: the narrower noise is drawn, and the wider integrated."""
    mean, sd, half_sd = mean + 1e-300, variance**0.5 + 1e-12, ratio**0.5 / 2 + 1e-12
    by_scatter = sd * np.sqrt(count + 1) < 2 * half_sd

    def below(edge):
        if edge <= 0:
            return 0
        if by_scatter:
            root = np.sqrt(mean * np.exp(sd * noise))
            return ndtr((np.sqrt(edge) - root + ratio / (8 * root)) / half_sd)
        rest = np.sqrt(edge) - half_sd * noise
        root = (rest + np.sqrt(rest**2 + ratio / 2)) / 2 + 1e-150
        return ndtr((2 * np.log(root) - np.log(mean)) / sd)

    return below(count + 0.5) - below(count - 0.5)


class Particles(NamedTuple):
    loglik: float
    state: np.ndarray  # rows of N, b and k
    sizes: np.ndarray  # a row for each row of the surveys


def particle_filter(parameters, surveys, count, rng):
    """The bootstrap filter at one parameter point, whose likelihood is unbiased."""
    at = type(parameters)(*(float(field[0]) for field in parameters))
    start = first_states(parameters, surveys).take(np.zeros(count, int))
    state, loglik = start.draw(rng.standard_normal((3, count))), 0.0
    state[0] = np.round(np.exp(state[0]))
    sizes = np.zeros((len(surveys.counts), count))
    for row, seen in enumerate(surveys.counts):
        if row and surveys.steps[row] > surveys.steps[row - 1]:
            state = drawn_step(at, state, surveys.added[row], rng)
        sizes[row] = state[0]
        if np.isnan(seen):
            continue
        share, ratio, kinds = count_noise(at, [field[row] for field in surveys.errors])
        noise = rng.standard_normal(count)
        weights = sum(
            chance * count_chance(seen, share * state[0], variance, ratio, noise)
            for chance, variance in kinds
        )
        if not weights.any():
            return Particles(-np.inf, state, sizes)
        loglik += np.log(weights.mean())
        places = (np.arange(count) + rng.random()) / count * weights.sum()
        chosen = weights.cumsum().searchsorted(places).clip(0, count - 1)
        state, sizes[: row + 1] = state[:, chosen], sizes[: row + 1, chosen]
    return Particles(loglik, state, sizes)


def _score(size, median, variance, ratio):
    """A size's normal score, on the scale that is a root when small and then a log."""

    def h(z):
        return 2 * np.log(np.sqrt(z) + np.sqrt(z + ratio / variance))

    slope = 1 / np.sqrt(median**2 + median * ratio / variance)
    return (h(size) - h(median) + ratio * slope / 4) / np.sqrt(variance)


def _between(lower, upper, median, variance, ratio):
    if lower <= 0:
        return norm.cdf(_score(upper, median, variance, ratio))
    scores = [_score(x, median, variance, ratio) for x in (lower, upper)]
    return abs(np.diff(norm.sf(scores) if scores[0] > 0 else norm.cdf(scores))[0])


def _midway(size, other):
    return ((np.sqrt(size) + np.sqrt(other)) / 2) ** 2


def _sized(mean, covariance, d, rounding, other):
    """From the law of (g + shock, b, k) to that of (x, b, k)."""
    median = np.exp(mean[0])
    between = _midway(median, other)
    noise = np.diag([(d + rounding / between) / between, 0, 0])
    return mean - [d / (4 * np.sqrt(median * between)), 0, 0], covariance + noise


def _moved(mean, covariance, score, information):
    column = covariance[0]
    return mean + column * score, covariance - np.outer(column, column) * information


def _hazard(z):
    hazard = np.exp(norm.logpdf(z) - norm.logcdf(z))
    return hazard, hazard * (hazard + z)


def _large_part(law, d, rounding, count, share, ratio, error):
    """The chance of a count and the law after it, as if no size were small."""
    median, variance = np.exp(law[0][0]), law[1][0, 0] + error
    if not count > 0.5:
        mean, covariance = _sized(*law, d, rounding, max(median, 5.5))
        if np.isnan(count):
            return 1.0, mean, covariance
        z = _score((count + 0.5) / share, median, variance, d + ratio)
        total = covariance[0, 0] + error + ratio / _midway(median, max(median, 5.5))
        hazard, lost = _hazard(z)
        return norm.cdf(z), *_moved(
            mean, covariance, -hazard / total**0.5, lost / total
        )
    low, high = (count - 0.5) / share, (count + 0.5) / share
    middle = _midway(low, high)
    width = 2 * (high**0.5 - low**0.5) / np.sqrt(middle + (d + ratio) / variance)
    distance = _score(middle, median, variance, d + ratio) * variance**0.5
    chance = width * norm.pdf(distance, scale=np.sqrt(variance + width**2 / 12))
    mean, covariance = _sized(*law, d, rounding, middle)
    scatter = ratio / _midway(median, middle)
    total = covariance[0, 0] + error + scatter
    residual = np.log(count / share) + scatter / 4 - mean[0]
    return chance, *_moved(mean, covariance, residual / total, 1 / total)


def _above_small(chance, mean, covariance):
    sd = np.sqrt(covariance[0, 0] + 1e-12)
    hazard, lost = _hazard(z := max((mean[0] - np.log(4.5)) / sd, -35))
    return chance * norm.cdf(z), *_moved(mean, covariance, hazard / sd, lost / sd**2)


def _laws_of_steps(at, mean, covariance):
    """The chance of each kind of step, and the law of (g + shock, b', k') under it."""
    move = np.array([[1 - at.pull, 1, at.pull], [0, at.persistence, 0], [0, 1, 1]])
    for chance, shift, sd, turn_sd in [
        (1 - at.crash_chance - at.turn_chance, at.shock_mean, at.shock_sd, 0),
        (at.crash_chance, at.crash_mean, at.crash_sd, 0),
        (at.turn_chance, at.shock_mean, at.shock_sd, at.turn_sd),
    ]:
        turned = covariance + np.diag([0, turn_sd**2, 0])
        noise = np.diag([sd, at.renewal_sd, at.wander_sd]) ** 2
        yield chance, (move @ mean + [shift, 0, 0], move @ turned @ move.T + noise)


def _parts(at, steps, moves, count, errors, is_small):
    """Every part of the mixture: its weight, mean and covariance."""
    share, ratio, kinds = count_noise(at, errors)
    d, rounding = moves * at.demographic, moves / 12
    for (chance, law), (error_chance, error) in product(steps, kinds):
        weight, error = chance * error_chance, error + 1e-12
        part = _large_part(law, d, rounding, count, share, ratio / share, error)
        seen, *after = _above_small(*part) if is_small else part
        yield weight * seen, *after
        for size in (1, 2, 3, 4) if is_small else ():
            born = _between(size - 0.5, size + 0.5, np.exp(law[0][0]), law[1][0, 0], d)
            seen = 1.0
            if not np.isnan(count):
                seen = _between(count - 0.5, count + 0.5, share * size, error, ratio)
            mean, covariance = _sized(*law, d, rounding, size)
            total = covariance[0, 0]
            after = _moved(
                mean, covariance, (np.log(size) - mean[0]) / total, 1 / total
            )
            yield weight * born * seen, *after


def plain_filter(parameters, surveys):
    """The kernel's recursion by matrices, at one point and with no releases."""
    at = type(parameters)(*(float(field[0]) for field in parameters))
    first = np.array(first_states(parameters, surveys))[:, 0]
    mean, covariance = first[:3], first[[[3, 4, 5], [4, 6, 7], [5, 7, 8]]]
    alive, loglik = 1.0, 0.0
    for moves, _, count, *errors, is_small in surveys.table:
        steps = [(1.0, (mean, covariance))]
        if moves:
            steps = list(_laws_of_steps(at, mean, covariance))
        parts = _parts(at, steps, moves, count, errors, is_small)
        weights, means, covariances = map(np.array, zip(*parts, strict=True))
        dying = is_small * sum(
            chance * _between(0, 0.5, np.exp(m[0]), v[0, 0], moves * at.demographic)
            for chance, (m, v) in steps
        )
        dead = 0 if count > 0.5 else 1 - alive + alive * dying
        chance = alive * weights.sum() + dead
        alive, loglik = 1 - dead / chance, loglik + np.log(chance)
        mean = np.average(means, axis=0, weights=weights)
        covariance = np.average(covariances, axis=0, weights=weights)
        covariance += np.cov(means.T, aweights=weights, bias=True)
    return mean, covariance, alive, loglik
