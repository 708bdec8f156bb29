"""The search for a bootstrap limit, given ratios whose law is known."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import bpinfer as bp
from bpinfer.estimation.refitting import FittedLikelihood

CRANES = bp.datasets.load("whooping_crane").to_numpy()
PARENTS, CHILDREN = CRANES[:-1].sum(), CRANES[1:].sum()
ESTIMATE, ERROR = CHILDREN / PARENTS, math.sqrt(CHILDREN) / PARENTS


def root(m):
    """The root of the Poisson deviance."""
    return math.sqrt(2 * (CHILDREN * math.log(ESTIMATE / m) - CHILDREN + m * PARENTS))


@pytest.fixture
def interval(monkeypatch):
    """The limits of m and the replicates used, given the root of each ratio.

    That is a function of m, the replicate's number, and a standard normal.
    """

    def run(simulated, **options):
        rng, drawn = np.random.default_rng(0), []

        def ratio(self, panel, fixed, truth):
            drawn.append(fixed["m"])
            return simulated(fixed["m"], len(drawn), rng.normal()) ** 2

        monkeypatch.setattr(FittedLikelihood, "ratio", ratio)
        result = bp.GaltonWatson(CRANES, "poisson").fit()
        limits = result.conf_int(method="bootstrap", rng=0, **options).loc["m"]
        return limits.tolist(), len(drawn)

    return run


def test_a_limit_follows_a_quantile_that_changes_along_the_profile(interval):
    def scale(m):
        return 1.3 - 0.15 * (m - ESTIMATE) / ERROR

    def miss(m):
        return root(m) - stats.norm.ppf(0.975) * scale(m)

    ends = ESTIMATE + np.array([-8, 8]) * ERROR
    expected = [optimize.brentq(miss, ESTIMATE - 1e-4, end) for end in ends]
    # One step from the chi-square limit would leave the lower one half an error short.
    found, _ = interval(lambda m, _, z: scale(m) * z, repetitions=3999)
    assert found == pytest.approx(expected, abs=0.15 * ERROR)


@pytest.mark.parametrize(
    ("cutoff", "repetitions", "used"),
    [(2.2, 19, 19), (2.2, 50, 50), (2.6, 199, 199), (4.0, 199, 199 + 39)],
)
def test_only_replicates_far_from_a_limit_are_drawn_again(
    interval, cutoff, repetitions, used
):
    limits, drawn = interval(lambda *_: cutoff, repetitions=repetitions)
    assert [root(x) for x in limits] == pytest.approx([cutoff, cutoff], abs=1e-3)
    assert drawn == 2 * used


def test_a_limit_that_cannot_settle_says_so(interval):
    with pytest.warns(bp.ConvergenceWarning, match="limit of m did not settle"):
        _, drawn = interval(lambda m, count, z: 1 + count / 100)
    assert drawn == 6 * 199


def test_failed_replicates_are_reported_once_for_a_limit(interval):
    with pytest.warns(bp.ConvergenceWarning, match="of 199 bootstrap") as caught:
        limits, _ = interval(lambda m, count, z: z if count % 10 else math.nan)
    assert len(caught) == 2
    assert [root(x) for x in limits] == pytest.approx([1.96, 1.96], abs=0.4)
    with pytest.raises(ValueError, match="Only 0 of 199"):
        interval(lambda *_: math.nan)


def test_an_end_beyond_the_reach_of_the_search_stays_open():
    # Given survival, ever more turnover makes up for ever less growth.
    result = bp.ParametricPSDBP([3, 7, 4, 2, 5]).fit("conditional")
    limits = result.conf_int(0.1, "bootstrap", cols="turnover", repetitions=29, rng=0)
    low, high = limits.loc["turnover"]
    assert 0 < low < result.params["turnover"] and high == math.inf


def test_series_that_pass_the_largest_count_are_refused_in_the_bootstraps_words():
    result = bp.GaltonWatson([10**9, 10**10, 10**11, 10**12], "poisson").fit()
    with pytest.raises(OverflowError, match="no bootstrap"):
        result.lr_test({"m": 10}, bootstrap=19, rng=0)
