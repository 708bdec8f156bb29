"""The assessment's model: its kernels, its sampler and its paths."""

import numpy as np
import pandas as pd
import pytest
import statespace_twins as twins
from numpy.testing import assert_allclose
from scipy import stats

from bpinfer._ext import futures
from bpinfer.data.census import Census, panel_of
from bpinfer.data.covariates import attached
from bpinfer.numerics.importance import NormalMixture, Sampler, WeightedPoints
from bpinfer.statespace.future import Present, future_sizes, normal_quantiles
from bpinfer.statespace.model import parameters_at
from bpinfer.statespace.past import draw_past
from bpinfer.statespace.posterior import Posterior
from bpinfer.statespace.prior import PRIOR
from bpinfer.statespace.states import filtered, last_states
from bpinfer.statespace.surveys import Reading, surveys_of

GAP = np.nan
# A middling population, a smooth one with a trend, and an erratic one with a capacity.
POINTS = np.array(
    [
        [-3.0, -3.0, 1.0, 1.5, -1.0, -3.0, 0.0, 0.0, -3.0, -2.0],
        [-4.0, -4.5, 1.5, 2.0, -1.0, -3.0, -0.5, -3.0, -2.0, -3.0],
        [-2.0, -2.0, 0.5, 0.0, 0.4, -2.0, 0.7, 1.0, -1.0, -1.0],
    ]
).T


def population_of(counts, added=None, **options):
    panel = panel_of(Census(counts, exact=False, **options))
    if added is not None:
        panel = attached(panel, None, pd.Series(added), pd.Series(counts).index)
    return panel.populations[0]


def surveys(counts, counted="all", **options):
    return surveys_of(population_of(counts, **options), Reading(counted))


def at_point(which, copies=1):
    return parameters_at(POINTS[:, [which] * copies], Reading())


VISITS = pd.Series([9, 12, 0, 7, GAP, 14, 11, 16, 13], [1, 1, 2, 2, 3, 4, 5, 5, 7])
SURVEYS = {
    "large": surveys([820, 790, 845, 760, GAP, GAP, 610, 520, 400, 270]),
    "small": surveys([9, 6, 7, 3, GAP, 4, 1, 2, 0, 1, 0]),
    "visits": surveys(VISITS, effort=VISITS * 0 + [1, 2, 1, 1, 1, 3, 1, 2, 1]),
    "share": surveys([3, 2, 4, 0, 1, 2, 5, 2], 0.1),
    "errors": surveys([20.5, 17, 9, 0, 6], se=pd.Series([2, 0, 3, 2, 1])),
}


@pytest.mark.parametrize("which", range(3))
@pytest.mark.parametrize("name", SURVEYS)
def test_the_filter_is_its_plain_twin(name, which):
    found = last_states(at_point(which), SURVEYS[name])
    mean, covariance, alive, loglik = twins.plain_filter(at_point(which), SURVEYS[name])
    assert_allclose(found.loglik, loglik, atol=1e-3)
    assert_allclose(found.alive, alive, atol=1e-4)
    assert_allclose(np.ravel(found[:3]), mean, atol=1e-4)
    assert_allclose(np.ravel(found[3:9]), covariance[np.triu_indices(3)], atol=1e-4)


def test_each_point_has_its_own_lane():
    points = PRIOR.draw(np.random.default_rng(0).standard_normal((10, 45)))
    parameters = parameters_at(points, Reading())
    together = np.array(last_states(parameters, SURVEYS["small"]))
    for at in (0, 31, 44):
        alone = last_states(parameters.take([at]), SURVEYS["small"])
        assert_allclose(together[:, at], np.ravel(alone), rtol=1e-6)


def test_a_point_that_overflows_is_ruled_out():
    counts = surveys([3311, 3727, 0, 5124, 3823, 2645, 2528, 1727, 0, 1250, 1181])
    normals = 3 * np.random.default_rng(0).standard_normal((10, 4000))
    loglik = last_states(parameters_at(PRIOR.draw(normals), Reading()), counts).loglik
    assert np.isinf(loglik).any() and not np.isnan(loglik).any()
    assert -150 < loglik.max() < -50


def test_a_point_that_is_ruled_out_spoils_no_sum():
    population = population_of([3311, 3727, 0, 5124, 3823, 2645, 2528, 1727, 0, 1250])
    points = PRIOR.draw(3 * np.random.default_rng(0).standard_normal((10, 4000)))
    sample = WeightedPoints(points, np.full(4000, 1 / 4000), 0)
    posterior = Posterior(population, Reading(), sample, 0)
    assert not np.isfinite(last_states(posterior.parameters, posterior.surveys)).all()
    assert np.isfinite(posterior.states).all()


PATHS = {
    "falling": surveys([21, 17, 19, GAP, GAP, GAP, 11, 6, 8, 5, 3, 4]),
    "dying": surveys([12, 9, 10, 5, 3, 2, 0, 0]),
    "released": surveys(
        [6, 3, 1, 0, 9, 11, GAP, 20, 9], added=[0, 0, 0, 0, 10, 0, 8, 0, -10]
    ),
}


@pytest.mark.parametrize("which", range(3))
@pytest.mark.parametrize("name", PATHS)
def test_the_filter_and_the_past_agree_with_particles(name, which):
    """The filter is approximate. These are the bounds that the manual gives."""
    rng, counts = np.random.default_rng(0), PATHS[name]
    exact = twins.particle_filter(at_point(which), counts, 60_000, rng)
    states = last_states(at_point(which), counts)
    assert states.loglik[0] == pytest.approx(exact.loglik, abs=0.5)
    present = Present.drawn(at_point(which), states, np.zeros(2000, np.intp), rng)
    sizes = draw_past(
        present, counts, lambda x: filtered(x.parameters, counts, True), rng
    ).sizes
    gone, ours, theirs = sizes == 0, np.log1p(sizes), np.log1p(exact.sizes)
    assert_allclose(gone.mean(axis=1), (exact.sizes == 0).mean(axis=1), atol=0.1)
    assert_allclose(ours.mean(axis=1), theirs.mean(axis=1), atol=0.12)
    assert_allclose(ours.std(axis=1), theirs.std(axis=1), atol=0.12)
    steps = [np.diff(logs, axis=0).std(axis=1) for logs in (ours, theirs)]
    assert_allclose(*steps, atol=0.12)


def noise_of(draws):
    """The uniform numbers and the normals, from draws by block, row and pair."""
    chances = (draws.swapaxes(0, 1).reshape(draws.shape[1], -1) + 0.5) / 2**16
    mirrored = np.stack([chances, 1 - chances], axis=-1).reshape(len(chances), -1)
    return mirrored[0], stats.norm.ppf(mirrored[1:])


def test_the_paths_and_the_counts_are_their_plain_twins():
    rng, points = np.random.default_rng(0), np.arange(640)[::-1].copy()
    table = parameters_at(PRIOR.draw(rng.standard_normal((10, 640))), Reading())
    state = np.array(
        [rng.integers(0, 60, 640), rng.normal(0, 0.1, 640), 3 + 0 * points]
    )
    added, errors = np.float32([0, 4, 0, -3, 0]), np.float32([0.7, 1, 0.01, 0.3, 1])
    draws = rng.integers(2**16, size=(5, 20, 6, 16), dtype=np.uint16)
    size, trend, capacity = np.float32(state)
    sizes, quantiles = np.tile(size, (6, 1)), normal_quantiles()
    futures.fill_sizes(
        sizes, table.table, points, trend, capacity, added, draws, quantiles, 0
    )
    counts, three_rows = sizes[1:].copy(), draws[:, :, :3].copy()
    futures.count_in_place(
        counts, table.table, points, errors, three_rows, quantiles, 0
    )
    at = table.take(points)
    for step in range(5):
        noise = noise_of(draws[step])
        state = twins.stepped(at, state, added[step], *noise)
        expected = twins.counted(at, sizes[step + 1], errors.astype(float), *noise)
        # Single precision may round a size the other way, once in a while.
        for found, plain in [(sizes[step + 1], state[0]), (counts[step], expected)]:
            assert_allclose(found, plain, rtol=1e-5, atol=1)
            assert np.mean(found == plain) > 0.99
        state[0] = sizes[step + 1]


def present_at(parameters, paths, size, trend=0.0):
    ones = np.ones(paths, np.float32)
    return Present(
        parameters, np.zeros(paths, np.intp), size * ones, trend * ones, ones
    )


@pytest.mark.parametrize(("size", "d"), [(3, 1), (20, 0.15), (40, 6)])
def test_a_step_has_the_mean_and_the_variance_of_a_branching_process(size, d):
    quiet = {x: [0] for x in ("shock_mean", "shock_sd", "crash_chance", "turn_sd")}
    at = at_point(0)._replace(demographic=[d], **quiet)
    _, sizes = future_sizes(present_at(at, 64_000, size, -0.1), np.zeros(1), 0)
    assert sizes.mean() == pytest.approx(np.exp(-0.1) * size, rel=0.01)
    assert sizes.var() == pytest.approx(np.exp(-0.1) * size * d, rel=0.05)


def test_a_longer_horizon_only_extends_the_paths():
    present = present_at(at_point(0), 8192, 30)
    short, long = (future_sizes(present, np.zeros(x), 3) for x in (4, 9))
    assert (short == long[:5]).all()
    with pytest.raises(ValueError, match="multiple of 32"):
        future_sizes(present.take(slice(40)), np.zeros(1), 0)


def test_the_sampler_finds_a_narrow_posterior_far_out_in_the_prior():
    prior = NormalMixture(np.ones(1), np.zeros((1, 6)), np.eye(6)[None])
    seen, sds = np.array([3.0, -2, 1, 0, 0, 2]), np.array([0.02, 0.05, 0.1, 1, 3, 0.05])

    def loglike(points):
        return stats.norm.logpdf(seen, points.T, sds).sum(axis=1)

    found = Sampler(loglike, prior, np.random.default_rng(0)).sample(2048)
    mean, sd = seen / (1 + sds**2), sds / np.hypot(1, sds)
    scores = (found.points.T - mean) / sd
    assert_allclose(found.weights @ scores, 0, atol=0.03)
    assert_allclose(found.weights @ scores**2, 1, atol=0.05)
    evidence = stats.norm.logpdf(seen, 0, np.hypot(1, sds)).sum()
    assert found.log_evidence == pytest.approx(evidence, abs=0.02)


@pytest.mark.parametrize("candidates", [2, 7.5, 20])
def test_candidates_weigh_each_point_by_its_chance_of_surviving(candidates):
    population = population_of([5, 4, 6, 3, 5, 4, 6, 5, 3, 4, 5, 4])
    sample = WeightedPoints(POINTS.repeat(640, axis=1), np.full(1920, 1 / 1920), 0)
    posterior = Posterior(population, Reading(candidates=candidates), sample, 0)
    rng, factors = np.random.default_rng(1), []
    for which in range(3):
        at = at_point(which, 20_000)
        b, k = rng.normal(0, [1.5 * at.trend_sd, np.hypot(0.7, at.shock_sd)])
        state = np.array([np.full(20_000, 5), b, np.log(5) + k])
        for _ in range(11):
            state = twins.drawn_step(at, state, 0, rng)
        survival = (state[0] > 0).mean()
        factors.append((1 - (1 - survival) ** candidates) / survival)
    shares = posterior.weights.reshape(3, -1).sum(axis=1)
    assert np.ptp(shares) > 0.03
    assert_allclose(shares, factors / np.sum(factors), atol=0.008)
