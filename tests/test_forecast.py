import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from twins import dense_matrix

import bpinfer as bp
from bpinfer.numerics.support_points import support_points

CRANES = bp.datasets.load("whooping_crane")
SMALL = bp.datasets.load("simulated_ricker").iloc[:80]
HELD = {"parameter_uncertainty": False}
FITS = {
    "small": lambda: bp.ParametricPSDBP(SMALL).fit("conditional"),
    "cranes": lambda: bp.ParametricPSDBP(CRANES).fit(),
    "millions": lambda: bp.ParametricPSDBP(SMALL * 10**5, environment="gamma").fit(),
    "noisy millions": lambda: bp.ParametricPSDBP(SMALL * 10**5).fit(),
    "binary": lambda: bp.ParametricPSDBP(SMALL // 4 * 2 + 8, offspring="binary").fit(),
    "outrunning": lambda: bp.GaltonWatson([3, 5, 9, 17, 30], "poisson").fit(),
}


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_forecasts_and_risks_agree_with_brute_force(fit):
    result = fit()
    last, count = result.model.census.counts.iloc[-1], 60_000
    paths = result.process.simulate(25, last, count, rng=0).to_numpy()[1:]
    frame = result.get_forecast(25, **HELD).summary_frame(alpha=0.1)
    errors = paths.std(axis=1) / np.sqrt(count)
    assert (abs(frame["mean"] - paths.mean(axis=1)) < 4 * errors).all()
    assert_allclose(frame["extinction"], (paths == 0).mean(axis=1), atol=0.008)
    for column, chance in [("lower", 0.05), ("median", 0.5), ("upper", 0.95)]:
        limits = frame[[column]].to_numpy()
        assert limits.dtype == np.int64
        assert ((paths <= limits).mean(axis=1) > chance - 0.008).all()
        assert ((paths < limits).mean(axis=1) < chance + 0.008).all()
    floor = int(0.9 * last)
    fallen = (np.minimum.accumulate(paths) <= floor).mean(axis=1)
    assert_allclose(
        result.extinction_risk(25, floor, **HELD)["risk"], fallen, atol=0.008
    )


def test_forecasts_and_risks_match_a_dense_matrix():
    result = bp.ParametricPSDBP(CRANES, offspring="poisson").fit()
    matrix = dense_matrix(result.process, 500)
    cdf = np.linalg.matrix_power(matrix, 12)[143].cumsum()
    row = result.get_forecast(12, **HELD).summary_frame().loc[2005]
    assert row[["lower", "median", "upper"]].tolist() == list(
        np.searchsorted(cdf, [0.025, 0.5, 0.975])
    )
    matrix[:121] = np.eye(501)[0]
    expected = np.linalg.matrix_power(matrix, 12)[143, :121].sum()
    assert result.extinction_risk(12, 120, **HELD).loc[2005].tolist() == pytest.approx(
        [expected] * 3, rel=1e-6
    )


def test_parameter_uncertainty_adds_the_variance_that_it_should():
    result = bp.GaltonWatson(CRANES * 100, "poisson").fit()
    m, error, last = result.params["m"], result.bse["m"], 14_300
    deviation = np.sqrt(
        last * m**10 * (m**10 - 1) / (m - 1) + (10 * last * m**9 * error) ** 2
    )
    row = result.get_forecast(10).summary_frame().iloc[-1]
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * deviation, rel=0.02)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 6])
def test_a_few_support_points_do_as_well_as_a_thousand_random_vectors(dimensions):
    points = support_points(dimensions, 8 * max(dimensions, 3))
    directions = np.random.default_rng(0).normal(size=(dimensions, 50))
    shifts = points @ (directions / np.linalg.norm(directions, axis=0))
    # A shift of one sd, with noise of one more, is normal with variance 2.
    for limit in (0.7, 2.8):
        chances = stats.norm.cdf(limit - shifts)
        errors = chances.mean(axis=0) - stats.norm.cdf(limit / np.sqrt(2))
        assert np.sqrt(np.mean(errors**2)) < chances.std() / np.sqrt(1000)


def test_the_risk_interval_of_one_parameter_is_the_risk_at_its_limits():
    result = bp.GaltonWatson([30, 26, 27, 20, 22, 15], "poisson").fit()
    limits = result.conf_int().loc["m"]
    expected = [1 - bp.Process(m).survival_probability(15, 15) for m in limits[::-1]]
    row = result.extinction_risk(15).iloc[-1]
    assert row[["lower", "upper"]].tolist() == pytest.approx(expected, abs=0.012)
    assert result.get_forecast(15).summary_frame()["extinction"].iloc[
        -1
    ] == pytest.approx(row["risk"], abs=1e-6)


def test_an_unbounded_k_gives_finite_ordered_forecasts():
    result = bp.ParametricPSDBP([10, 11, 13, 15, 20, 27, 40, 62]).fit()
    assert result.params["K"] == np.inf
    forecast = result.get_forecast(60)
    frame = forecast.summary_frame()
    assert np.isfinite(frame.to_numpy(float)).all()
    assert (frame["lower"] <= frame["median"]).all()
    assert (frame["median"] <= frame["upper"]).all()
    assert "simulated" in forecast.notes[-1]
    risk = result.extinction_risk(60, threshold=55)
    assert risk["risk"].is_monotonic_increasing
    assert 0 < risk["risk"].iloc[-1] <= risk["upper"].iloc[-1] < 0.5


def test_several_populations_and_those_that_have_fallen():
    frame = pd.DataFrame({"a": [9, 12, 8, 10], "b": [4, 2, 0, 0]}, range(2000, 2004))
    result = bp.GaltonWatson(frame, "poisson").fit()
    with pytest.raises(ValueError, match="'a', 'b'"):
        result.forecast(3)
    m = result.params["m"]
    assert result.forecast(1, population="a", **HELD).to_dict() == {
        2004: pytest.approx(10 * m)
    }
    assert result.forecast(1, population="a", initial=50, **HELD).iloc[
        0
    ] == pytest.approx(50 * m)
    gone = result.get_forecast(2, population="b").summary_frame()
    assert gone.to_numpy().tolist() == [[0, 0, 0, 0, 1]] * 2
    assert (result.extinction_risk(2, 10, population="a") == 1).all(axis=None)


def test_a_fit_with_no_law_says_how_to_get_a_forecast():
    with pytest.raises(ValueError, match="offspring="):
        bp.GaltonWatson(CRANES).fit().forecast(3)


def test_a_year_given_for_steps_or_for_a_size_is_queried():
    result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
    with pytest.warns(bp.BPInferWarning, match="For the year 2030, give 37"):
        result.extinction_risk(2030, parameter_uncertainty=False)
    with pytest.warns(bp.BPInferWarning, match="1994 looks like a year"):
        result.predict(1994)
    with pytest.raises(ValueError, match="not a table"):
        result.predict(pd.DataFrame({"year": [1994], "size": [140]}))
    assert result.predict(140) > 140


def test_a_mean_far_from_the_median_warns():
    result = bp.ParametricPSDBP([12] * 8).fit()
    with pytest.warns(bp.BPInferWarning, match="mean is far from the median"):
        result.forecast(3)


@pytest.mark.parametrize("levels", [0, [0.5, 1], [], np.nan])
def test_quantiles_need_levels_inside_the_unit_interval(levels):
    forecast = (
        bp.GaltonWatson([5, 7, 6], "poisson")
        .fit()
        .get_forecast(1, parameter_uncertainty=False)
    )
    with pytest.raises(ValueError, match="between 0 and 1"):
        forecast.quantiles(levels)
