"""The model that fills the gaps, against dense algebra and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bpinfer as bp
from bpinfer._ext import site_sums
from bpinfer.data.census import panel_of
from bpinfer.sites import filling
from bpinfer.sites.cells import Cells
from bpinfer.sites.model import SiteModel, SiteParameters
from bpinfer.statespace.surveys import Reading

YEARS = [2000, 2001, 2002, 2005, 2006, 2007]
COUNTS = pd.DataFrame(
    {
        "a": [50, 61, None, 40, None, 33],
        "b": [None, 7, 0, None, 4, 9],
        "once": [None, None, 200, None, None, None],
        "c": [300, None, 410, 280, 260, None],
    },
    YEARS,
    dtype=float,
)
AT = SiteParameters(0.1, 0.05, 0.07, 0.2, 0.8, 0.3, 0.15, 0.5, entry=0.0)


def cells_of(counts, **options):
    return Cells.of(panel_of(bp.Census(counts, exact=False, **options)), Reading())


def total_draws(counts, seed=0, draws=128):
    cells = cells_of(counts)
    gaps = filling.fill(cells, np.random.default_rng(seed), draws).gaps
    return cells.rates.sum(axis=1)[:, None] + gaps


def plain_sums(starts, rows, values, noises, lasting, own, times):
    """The kernel's twin, which inverts each site's covariance."""
    information, scores = np.zeros((times, times)), np.zeros(times)
    squares, log_determinant = [], 0.0
    for site, variance in enumerate(own):
        mine = slice(starts[site], starts[site + 1])
        decay = np.r_[0, np.log(lasting[mine][:-1])].cumsum()
        covariance = variance * np.exp(-abs(decay[:, None] - decay))
        inverse = np.linalg.inv(covariance + np.diag(noises[mine]))
        ones = inverse.sum(axis=1)
        precision = inverse - np.outer(ones, ones) / ones.sum()
        information[np.ix_(rows[mine], rows[mine])] += precision
        scores[rows[mine]] += precision @ values[mine]
        squares.append(values[mine] @ precision @ values[mine])
        log_determinant += np.log(ones.sum()) - np.linalg.slogdet(inverse)[1]
    return information, scores, squares, log_determinant


def test_the_kernel_agrees_with_its_twin():
    rng = np.random.default_rng(0)
    lengths = [1, 9, 2, 5]
    rows = np.concatenate([np.sort(rng.permutation(9)[:n]) for n in lengths])
    values, noises, lasting = rng.normal(size=17), *rng.uniform(0.05, 1, (2, 17))
    given = np.cumsum([0, *lengths]), rows, values, noises, lasting, rng.random(4), 9
    for found, expected in zip(site_sums.sums(*given), plain_sums(*given), strict=True):
        assert_allclose(found, expected, atol=1e-10)


def dense_covariances(model, at):
    """Those of the shared path, and of level + own path in every cell, site by site."""
    lags = np.arange(1, model.steps[-1] + 1)
    passed = lags <= model.steps[:, None]
    step = at.shared_trend**2 * 0.8 ** abs(lags[:, None] - lags)
    shared = passed @ (step + at.shared_step**2 * np.eye(len(lags))) @ passed.T
    shared += at.shared_year**2 * np.eye(len(shared))
    lasting = at.own_persistence ** abs(model.steps[:, None] - model.steps)
    own = np.kron(np.diag(model.own_variances(at)), lasting)
    return shared, own + 1e5 * np.kron(np.eye(4), np.ones_like(lasting))


def test_the_likelihood_and_the_shared_path_are_those_of_one_large_normal():
    model = SiteModel(cells_of(COUNTS, se=0.1 * COUNTS + 1, effort=COUNTS % 3 + 1))
    seen, gaps = model.sites * 6 + model.rows, []
    for at in (AT, AT._replace(shared_step=0.3, own_persistence=0.5, noise=0.02)):
        shared, own = dense_covariances(model, at)
        noises = model.noise_variances(at)[model.sites] / model.efforts + model.known
        joint = shared[np.ix_(model.rows, model.rows)] + own[np.ix_(seen, seen)]
        joint += np.diag(noises)
        gain = np.linalg.solve(joint, shared[model.rows]).T
        law = model.shared_path(at)
        assert_allclose(law.mean, gain @ model.values, atol=1e-5)
        expected = shared - gain @ shared[model.rows]
        assert_allclose(law.root @ law.root.T, expected, atol=1e-6)
        gaps.append(
            law.loglik - stats.multivariate_normal(cov=joint).logpdf(model.values)
        )
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-4)


def test_own_paths_have_the_conditional_law():
    model, draws = SiteModel(cells_of(COUNTS)), 20_000
    shared, seen = np.linspace(0.2, -0.3, 6), model.sites * 6 + model.rows
    found = filling._Block(model, slice(0, 4)).own_paths(
        AT,
        np.tile(shared[:, None], draws),
        np.ones((draws, 4), np.float32),
        np.random.default_rng(0),
    )
    found = found.transpose(2, 0, 1).reshape(24, draws)
    _, own = dense_covariances(model, AT)
    noises = np.diag(model.noise_variances(AT)[model.sites])
    gain = np.linalg.solve(own[np.ix_(seen, seen)] + noises, own[seen]).T
    prior = -0.5 * 1e5  # a wide normal law about this has the tilt for its log slope
    mean = prior + gain @ (model.values - shared[model.rows] - prior)
    covariance = own - gain @ own[seen]
    sds = np.sqrt(covariance.diagonal())
    assert_allclose((found.mean(axis=1) - mean) / sds, 0, atol=0.03)
    assert_allclose((np.cov(found) - covariance) / np.outer(sds, sds), 0, atol=0.04)


def simulated(rng, years, sites, shared_sd=0.15, own_sd=0.15):
    """Poisson counts about lognormal sizes, which is not the model that is fitted."""
    own = np.zeros((years, sites))
    own[0] = rng.normal(0, own_sd / np.sqrt(1 - 0.9**2), sites)
    for year in range(1, years):
        own[year] = 0.9 * own[year - 1] + rng.normal(0, own_sd, sites)
    shared = rng.normal(0, shared_sd, years).cumsum()[:, None]
    counts = rng.poisson(np.exp(rng.normal(3, 1, sites) + shared + own))
    return pd.DataFrame(counts, 1980 + np.arange(years), dtype=float)


def test_limits_hold_hidden_totals_and_beat_a_line():
    rng, held, errors, by_line = np.random.default_rng(1), [], [], []
    for seed in range(12):
        whole = simulated(rng, 12, 15)
        counts, truth = whole.mask(rng.random(whole.shape) < 0.3), whole.sum(axis=1)
        lower, middle, upper = np.quantile(
            total_draws(counts, seed), [0.05, 0.5, 0.95], 1
        )
        line = counts.interpolate(limit_direction="both").sum(axis=1)
        held.extend(truth.between(lower, upper))
        errors.extend(abs(np.log(middle / truth)))
        by_line.extend(abs(np.log(line / truth)))
    assert 0.83 < np.mean(held) < 0.97
    assert np.mean(errors) < 0.9 * np.mean(by_line)


@pytest.mark.parametrize("shared_sd", [0.0, 0.3])
def test_sites_move_together_as_far_as_the_counts_show(shared_sd):
    counts = simulated(np.random.default_rng(2), 25, 30, shared_sd)
    found = filling.fill(cells_of(counts), np.random.default_rng(0), 128).parameters
    at = SiteParameters(*np.median(found, axis=1))
    assert at.shared_step == pytest.approx(shared_sd, abs=0.07)


def test_the_decline_of_sites_found_when_large_is_partly_discounted(monkeypatch):
    rng = np.random.default_rng(3)
    whole = simulated(rng, 40, 200, shared_sd=0.05, own_sd=0.4)
    is_sought = np.arange(40)[:, None] >= rng.integers(-8, 38, 200)
    is_found = np.logical_or.accumulate(is_sought & (whole > whole.median()).to_numpy())
    truth = whole.loc[:, is_found.any(axis=0)].sum(axis=1)

    def early_excess():
        totals = np.median(total_draws(whole.where(is_found), draws=64), axis=1)
        return (totals / truth)[:5].mean() - 1

    allowed_for = early_excess()
    monkeypatch.setattr(SiteModel, "_without_entry", lambda model, _: model.values)
    assert 0 < allowed_for < 2 / 3 * early_excess()


def test_the_filling_ignores_units_and_moves_smoothly():
    usual = total_draws(COUNTS)
    for unit in (1e-4, 1e6):
        assert_allclose(total_draws(COUNTS * unit) / unit, usual, rtol=1e-6)
    nudged = total_draws(COUNTS.replace(0, 1e-4))
    assert_allclose(np.median(nudged, axis=1), np.median(usual, axis=1), rtol=0.01)


def test_counts_with_no_scatter_are_filled_exactly():
    counts = pd.DataFrame({"a": [10.0] * 12, "b": [200.0] * 12, "c": [50.0] * 12})
    counts.iloc[:4, 1] = counts.iloc[7, 0] = np.nan
    assert_allclose(np.median(total_draws(counts), axis=1), 260, rtol=0.01)
