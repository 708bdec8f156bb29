"""Averages of fits, and forecasts of held-back years."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bpinfer as bp
from bpinfer.estimation.scoring import LEVELS, random_walk

CRANES = bp.datasets.load("whooping_crane")
DWINDLING = pd.Series([21, 17, 19, 12, 14, 9, 11, 6, 8, 5, 3, 4], range(2001, 2013))
HELD = {"parameter_uncertainty": False}


def constant(m, counts=(20, 22, 18, 20)):
    return bp.GaltonWatson(list(counts), "poisson").fit(fixed={"m": m})


def test_an_average_forecasts_by_the_mixture_of_laws():
    mixed = bp.average([constant(0.5), constant(2)], [1, 3])
    counts, levels = np.arange(200), [0.05, 0.2, 0.3, 0.5, 0.9]
    below = (stats.poisson.cdf(counts, 10) + 3 * stats.poisson.cdf(counts, 40)) / 4
    forecast = mixed.get_forecast(1)
    assert forecast.predicted_mean.item() == pytest.approx(32.5)
    assert (
        forecast.quantiles(levels).iloc[0].tolist()
        == below.searchsorted(levels).tolist()
    )
    assert mixed.extinction_risk(1, 9)["risk"].item() == pytest.approx(below[9])


def test_an_average_of_extinction_follows_the_generating_functions():
    gone = np.zeros(2)
    for _ in range(8):
        gone = np.exp(np.array([0.7, 1.1]) * (gone - 1))
    risk = bp.average([constant(0.7), constant(1.1)]).extinction_risk(8)["risk"]
    assert risk.iloc[-1] == pytest.approx((gone**20).mean(), rel=1e-6)


def test_akaike_weights():
    fits = [bp.GaltonWatson(CRANES, x).fit() for x in ("poisson", "birth-death")]
    odds = np.exp(-np.array([x.aicc for x in fits]) / 2)
    assert_allclose(bp.average(fits, "aicc").weights, odds / odds.sum())


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, np.nan], "bic"])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weights"):
        bp.average([constant(1), constant(2)], weights)


def test_fits_to_other_counts_are_not_mixed():
    with pytest.raises(ValueError, match="do not end on the same count"):
        bp.average([constant(1), constant(1, [20, 22, 18, 50])])


def test_a_hindcast_scores_a_fit_that_has_not_seen_the_last_counts():
    table = bp.GaltonWatson(CRANES, "poisson").fit().hindcast(3)
    early = bp.GaltonWatson(CRANES[:-3], "poisson").fit().get_forecast(3)
    assert table["count"].tolist() == CRANES[-3:].tolist()
    columns = ["median", "lower", "upper"]
    assert_allclose(table[columns], early.summary_frame()[columns])
    errors = np.log1p(CRANES[-3:].to_numpy()[:, None]) - np.log1p(
        early.quantiles(LEVELS)
    )
    pinball = np.maximum(LEVELS * errors, (LEVELS - 1) * errors)
    assert_allclose(table["score"], 2 * pinball.mean(axis=1))


def test_a_hindcast_keeps_known_releases_and_covariates():
    table = bp.datasets.load_table("simulated_reintroduction").dropna(subset="rain")

    def fit(rows):
        return bp.GaltonWatson.from_formula(
            "count ~ rain",
            rows,
            added="released",
            immigration=True,
            offspring="poisson",
        ).fit()

    table.loc[table.index[-2], "released"] = 30
    last = table.set_index("year")[-2:]
    ahead = fit(table[:-2]).get_forecast(2, exog=last[["rain"]], added=last["released"])
    assert_allclose(fit(table).hindcast(2)["median"], ahead.summary_frame()["median"])


def test_a_hindcast_needs_counts_to_spare():
    with pytest.raises(bp.DataError):
        constant(1).hindcast(3)


@pytest.fixture(scope="module")
def mixed():
    options = {"environment": "gamma", "counting": "negative-binomial"}
    fits = {
        "crowded": bp.ParametricPSDBP(DWINDLING, "gompertz", **options).fit(),
        "steady": bp.GaltonWatson(DWINDLING, **options).fit(),
    }
    return bp.average(fits, [1, 3])


def test_an_average_is_the_weighted_sum_of_its_members(mixed):
    risks = [x.extinction_risk(10, **HELD)["risk"] for x in mixed.results]
    assert_allclose(
        mixed.extinction_risk(10, **HELD)["risk"], mixed.weights @ np.array(risks)
    )


def test_the_summary_of_an_average_agrees_with_its_methods(mixed):
    summary = mixed.summary([5, 20])
    assert max(map(len, str(summary).splitlines())) <= 78
    assert summary.lines["Trend"].startswith(f"{mixed.results[1].params['m'] - 1:+.1%}")
    size = mixed.true_size()["median"][2012]
    assert f"About {size:g} " in summary.lines["Size in 2012"]
    risk = mixed.extinction_risk(5)["risk"].iloc[-1]
    assert summary.risks["Extinction"].iloc[0] == f"{risk:.0%}"
    assert summary.risks.index.tolist() == ["5 years", "20 years *"]
    assert "survivor of 20" in summary.lines["Survival"]


def test_the_page_of_an_average_has_its_members(mixed):
    page = mixed.to_html(horizons=[5])
    assert "<h3>crowded</h3>" in page and "weight 0.75" in page


def test_only_an_assessment_has_a_trend_to_hold(mixed):
    for fit in (mixed, constant(1)):
        with pytest.raises(ValueError, match=r"trend goes with assess"):
            fit.extinction_risk(3, trend="continues")


def test_the_random_walk_scales_its_steps_by_their_length():
    counts = np.expm1([1.0, 1.3, 0.7])
    quantiles = random_walk(np.array([0, 1, 5]), counts, np.array([4]))
    assert_allclose(np.log1p(quantiles[0]), stats.t.ppf(LEVELS, 2, 0.7, 0.6).clip(0))


def test_a_mean_far_from_its_median_warns():
    result = bp.ParametricPSDBP([12] * 8).fit()
    with pytest.warns(bp.BPInferWarning, match="median"):
        result.forecast(3)


def test_only_a_law_that_fits_better_is_recommended():
    steady = bp.ParametricPSDBP([200, 201] * 12, offspring="poisson")
    assert "gamma" not in " ".join(steady.fit().notes)
    rng, sizes = np.random.default_rng(1), [300]
    for _ in range(30):
        sizes.append(rng.poisson(sizes[-1] ** 0.7 * 300**0.3 * rng.gamma(2, 0.5)))
    plain, better = (
        bp.ParametricPSDBP(sizes, offspring=x).fit() for x in ("poisson", "birth-death")
    )
    gain = plain.aicc - better.aicc
    assert f'"birth-death" the AICc is lower by {gain:.1f}' in " ".join(plain.notes)


def test_a_gamma_environment_is_offered_for_the_checkerspot(shared_data):
    counts = bp.read_counts(shared_data / "series" / "bay_checkerspot.csv")
    notes = " ".join(bp.ParametricPSDBP(counts).fit().notes)
    assert 'environment="gamma" the AICc is lower by 36' in notes
    assert bp.assess(counts).extinction_risk(1)["risk"].item() < 0.005
