"""Averages of fits, the standard assessment, and forecasts of held-back years."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bpinfer as bp
from bpinfer.cli import main
from bpinfer.estimation.scoring import LEVELS, random_walk
from bpinfer.workflows import members

CRANES = bp.datasets.load("whooping_crane")
DWINDLING = pd.Series([21, 17, 19, 12, 14, 9, 11, 6, 8, 5, 3, 4], range(2001, 2013))
HELD = {"parameter_uncertainty": False}


def constant(m, counts=(20, 22, 18, 20)):
    return bp.GaltonWatson(list(counts), "poisson").fit(fixed={"m": m})


@pytest.fixture(scope="module")
def cranes():
    return bp.assess(CRANES)


@pytest.fixture(scope="module")
def dwindling():
    return bp.assess(DWINDLING)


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


def test_an_assessment_is_the_weighted_sum_of_its_members(dwindling):
    risks = [x.extinction_risk(10)["risk"] for x in dwindling.results]
    assert_allclose(
        dwindling.extinction_risk(10)["risk"],
        dwindling.weights @ np.array(risks),
        atol=0.02,
    )
    risks = [x.extinction_risk(10, **HELD)["risk"] for x in dwindling.results]
    assert_allclose(
        dwindling.extinction_risk(10, **HELD)["risk"],
        dwindling.weights @ np.array(risks),
    )


def test_the_summary_fits_a_screen_and_agrees_with_the_methods(dwindling):
    summary = dwindling.summary([5, 20])
    lines = str(summary).splitlines()
    assert len(lines) <= 26 and max(map(len, lines)) <= 78
    assert summary.lines["Trend"].startswith(
        f"{dwindling.results[1].params['m'] - 1:+.1%}"
    )
    assert (
        f"About {dwindling.true_size()['median'][2012]:g} "
        in summary.lines["Size in 2012"]
    )
    risk = dwindling.extinction_risk(5)["risk"].iloc[-1]
    assert summary.risks["Extinction"].iloc[0] == f"{risk:.0%}"
    assert summary.risks.index.tolist() == ["5 years", "20 years *"]
    assert "Far beyond what" in str(summary)
    assert "far beyond what 11 steps" in dwindling.get_forecast(12).notes[0]


def test_the_correction_is_shown_only_where_survival_was_in_doubt(cranes, dwindling):
    assert "Survival" not in cranes.summary([5]).lines
    corrected = bp.assess(DWINDLING, candidates=20)
    assert all(isinstance(x, bp.CConsistentResults) for x in corrected.results)
    risks = [x.extinction_risk(5)["risk"].iloc[-1] for x in (dwindling, corrected)]
    assert risks[1] > risks[0]
    for study in (dwindling, corrected):
        said = study.summary([5]).lines["Survival"]
        assert f"from {risks[0]:.0%} to {risks[1]:.0%}" in said


def test_counts_with_no_noise_to_share_out_say_so(cranes):
    assert "ParametricPSDBP(counts)" in cranes.summary([1]).lines["Noise"]
    noisy = CRANES * np.random.default_rng(0).lognormal(0, 0.4, len(CRANES)) // 1
    assert "is counting error" in bp.assess(noisy).summary([1]).lines["Noise"]


def test_a_large_steady_count_does_not_die_out_next_year():
    counts = np.random.default_rng(3).lognormal(6.5, 0.9, 25).round()
    study = bp.assess(counts)
    assert study.extinction_risk(1)["risk"].item() < 0.001
    assert "evidence of a carrying capacity" in study.summary([1]).lines["Capacity"]


def test_a_trap_that_never_stays_empty_is_taken_for_a_sample():
    counts = np.random.default_rng(0).poisson(2, 40)
    sample, whole = bp.assess(counts), bp.assess(counts, counting="negative-binomial")
    assert "taken as a sample" in sample.notes[-1]
    assert not any("sample" in note for note in whole.notes)
    assert 1 < sample.true_size()["median"].iloc[-1] < 3
    assert 1 < sample.forecast(1).item() < 3
    assert sample.extinction_risk(10)["risk"].iloc[-1] < 0.05
    assert sample.extinction_risk(1, 10)["risk"].item() > 0.95
    assert sample.hindcast(2)["upper"].between(3, 10).all()


def test_zeros_gaps_visits_and_standard_errors():
    visits = pd.Series(
        [9, 12, 0, 7, np.nan, 14, 11, 16, 13], [1, 1, 2, 2, 3, 4, 5, 5, 7]
    )
    assert bp.assess(visits).true_size().index.tolist() == list(range(1, 8))
    exact, vague = (bp.assess(CRANES, se=CRANES * cv).true_size() for cv in (0.01, 0.3))
    assert_allclose(exact["median"], CRANES, rtol=0.02)
    assert (
        (vague["upper"] - vague["lower"]) > 2 * (exact["upper"] - exact["lower"])
    ).all()


def test_too_few_counts_and_too_many_populations():
    with pytest.raises(
        bp.DataError, match="4 times, and an assessment needs at least 5"
    ):
        bp.assess([5, 8, 6, 9])
    with pytest.raises(bp.DataError, match="assess_many"):
        bp.assess(pd.DataFrame({"a": CRANES, "b": CRANES}))


def test_a_member_that_fails_is_left_out(monkeypatch):
    def fail(*_):
        raise bp.NumericalError("It is too wide.")

    trend = members.MEMBERS["steady trend"]._replace(fit=fail)
    monkeypatch.setitem(members.MEMBERS, "steady trend", trend)
    study = bp.assess(CRANES)
    assert study.weights.tolist() == pytest.approx([0.375, 0.625])
    assert study.notes == [
        "The member with a steady trend is left out. It is too wide."
    ]
    assert "Trend" not in study.summary([1]).lines


def test_an_assessment_is_saved_whole(dwindling, tmp_path):
    dwindling.save(tmp_path / "study.json")
    restored = bp.load(tmp_path / "study.json")
    assert str(restored.summary([5])) == str(dwindling.summary([5]))
    assert restored.forecast(3).equals(dwindling.forecast(3))


def test_the_page_stands_alone_and_keeps_text_as_text():
    name = "<script>$x^$ & co"
    page = bp.assess(CRANES.rename(name)).to_html(horizons=[5])
    assert "<script" not in page and "&lt;script&gt;$x^$ &amp; co" in page
    assert all(
        x.startswith("data:") for x in re.findall(r'(?:src|href)="([^"]*)', page)
    )
    assert page.count("<img") == 2 and "Braunsteins" in page


def test_many_are_ranked_by_risk(dwindling):
    counts = {"cranes": CRANES, "short": CRANES[:3], "dwindling": DWINDLING}
    table = bp.assess_many(counts, horizon=5)
    assert table.index.tolist() == ["dwindling", "cranes", "short"]
    assert table.loc["dwindling", "extinction"] == pytest.approx(
        dwindling.extinction_risk(5)["risk"].iloc[-1]
    )
    assert "at least 5" in table.loc["short", "error"]


def test_the_command_writes_a_summary_and_a_report(cranes, tmp_path, capsys):
    line = ["assess", "--dataset", "whooping_crane", "--horizon", "5", "--report"]
    assert main([*line, str(tmp_path / "out.html")]) == 0
    said = capsys.readouterr().out
    assert said.splitlines()[:4] == str(cranes.summary([5])).splitlines()[:4]
    assert "compare bpinfer fit." in " ".join(said.split())
    assert "whooping_crane" in (tmp_path / "out.html").read_text()
    assert main([*line, str(tmp_path / "out.csv")]) == 2
    assert ".html" in capsys.readouterr().err


def test_the_command_ranks_many_alike_on_any_number_of_workers(tmp_path, capsys):
    counts = {"=up": CRANES[:8].to_numpy(), "down": DWINDLING[4:].to_numpy()}
    pd.DataFrame(counts, pd.RangeIndex(2001, 2009, name="year")).to_csv(
        tmp_path / "x.csv"
    )

    def output(*flags):
        assert main(["assess", str(tmp_path / "x.csv"), "--horizon", "3", *flags]) == 0
        return capsys.readouterr().out

    table = pd.read_csv(io.StringIO(output("--format", "csv")))
    records = json.loads(output("--format", "json", "--jobs", "2"))
    assert table["population"].tolist() == ["down", "'=up"]
    assert_allclose(table["halving"], [x["halving"] for x in records])
    assert "2 of 2 populations assessed" in output()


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
