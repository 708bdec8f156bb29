"""The standard assessment: its answers, its words and its options."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bpinfer as bp
from bpinfer.cli import main
from bpinfer.statespace import posterior

SAVED = Path(__file__).parent / "saved"


def yearly(counts, first=2001):
    return pd.Series(counts, pd.RangeIndex(first, first + len(counts), name="year"))


CRANES = bp.datasets.load("whooping_crane")
DWINDLING = yearly([21, 17, 19, 12, 14, 9, 11, 6, 8, 5, 3, 4])
RISING = yearly([150, 146, 158, 166, 161, 175, 181, 178, 190, 187, 199, 204, 201, 215])
AREAS = yearly([5.1, 6.3, 4.4, 5.6, 6.9, 4.7, 3.9, 5.8, 6.4, 4.9])
TRAP = yearly(np.random.default_rng(0).poisson(3, 40), 1981)


def risk(study, horizon=20, **options):
    return study.extinction_risk(horizon, **options)["risk"].iloc[-1]


def halving(study, horizon=20):
    return study.decline_risk(horizon)["risk"].iloc[-1]


def said(study, horizons=(5, 10, 20), **scenario):
    return " ".join(str(study.summary(horizons, **scenario)).split())


@pytest.fixture(scope="module")
def cranes():
    return bp.assess(CRANES)


@pytest.fixture(scope="module")
def dwindling():
    return bp.assess(DWINDLING)


def test_a_long_fall_is_believed():
    study = bp.assess(yearly(np.round(900 * 0.88 ** np.arange(30)), 1981))
    assert study.weights["no trend"] < 0.01
    assert (
        0.8
        < study.get_forecast(5).quantiles(0.5).iloc[-1].item() / (22 * 0.88**5)
        < 1.3
    )
    risks = [risk(study, trend=x) for x in ("stops", "fades", "continues")]
    assert risks[0] < 0.02 and 0.05 < risks[1] < risks[2]


def test_a_collapse_is_seen():
    counts = [
        640,
        655,
        610,
        618,
        570,
        575,
        530,
        505,
        470,
        452,
        400,
        350,
        240,
        150,
        70,
        35,
    ]
    study = bp.assess(yearly(counts))
    assert "the fall has steepened" in study.summary().lines["In short"]
    assert risk(study) > 0.4
    assert re.search(r"present trend is about -[34]\d\.\d% a year", said(study))


def test_a_recovery_is_told_apart_from_the_fall_before_it():
    study = bp.assess(
        yearly([200, *[None] * 11, 25, 21, 30, 41, 52, 63, 74, 85, 99, 112])
    )
    lines = study.summary().lines
    assert re.search(r"fallen by 4\d% .* but it has risen lately", lines["In short"])
    assert "lowest in 2014" in lines["Change"] and lines["Lately"].endswith("a rise.")
    assert halving(study, 10) < 0.15


def test_cranes_that_doubled_have_risen(cranes):
    lines = cranes.summary().lines
    assert re.match(r"\+10\d% from 1976 to 1993", lines["Change"])
    assert lines["Trend"].endswith(": a rise.") and "Survival" not in lines


def test_a_slip_is_named_and_hardly_matters():
    slipped = bp.assess(RISING.replace(181, 1810))
    assert "The count of 1,810 in 2007 looks like a slip" in said(slipped)
    assert "slip" not in said(bp.assess(RISING))
    assert abs(halving(slipped) - halving(bp.assess(RISING))) < 0.05


def test_a_crash_is_named_and_a_last_low_count_is_never_waved_away():
    crashed = RISING * np.where(RISING.index < 2008, 1, 0.4) // 1
    assert re.search(r"crashed by about \d\d% in 2008", said(bp.assess(crashed)))
    study = bp.assess(RISING.replace(215, 20))
    assert study.true_size()["lower"].iloc[-1] < 30
    assert re.search(
        "low count for an error|has fallen", study.summary().lines["In short"]
    )


def test_a_zero_may_be_one_empty_site():
    study = bp.assess(yearly([38, 31, 35, 24, 29, 18, 21, 12, 16, 5, 0]))
    assert "can be settled again" in said(study) and 'counted="index"' in said(study)
    assert risk(study, 1) > 0.4
    assert "-100.0% a year" not in said(study)


def test_a_trap_gets_the_other_reading_too(dwindling):
    whole, share = bp.assess(TRAP), bp.assess(TRAP, counted=0.1)
    other = re.search(r"\(counted=0.1\), its chance .*? is ([\d.]+)%", said(whole))
    assert float(other[1]) / 100 == pytest.approx(risk(share), abs=0.02)
    assert risk(whole) > 3 * risk(share)
    assert "may be a sample" not in said(dwindling) + said(share)


def test_a_share_gives_the_sizes_of_the_whole():
    study = bp.assess(RISING, counted=0.25)
    assert_allclose(study.true_size()["median"], 4 * RISING, rtol=0.06)
    assert study.forecast(1).item() == pytest.approx(215, rel=0.06)
    for result in study.results:
        assert_allclose(result.true_size()["median"], 4 * RISING, rtol=0.15)


def test_small_fractions_are_an_index_with_no_extinction():
    study = bp.assess(AREAS)
    assert "taken as an index" in study.notes[0]
    with pytest.warns(bp.BPInferWarning, match="decline_risk"):
        assert study.extinction_risk(5).isna().all(axis=None)
    assert study.get_forecast(2).summary_frame()["extinction"].isna().all()
    assert "Extinction" not in study.summary().risks
    assert 0 < risk(study, threshold=2) < 1
    assert bp.assess(AREAS, se=0.5).notes == []
    assert "counted=" in bp.assess(AREAS * 10 + 0.5).notes[0]


@pytest.mark.parametrize("unit", [1e-4, 250])
def test_the_unit_of_an_index_moves_nothing(unit):
    counts = AREAS.replace(3.9, 0)
    one, other = (bp.assess(counts * x, counted="index") for x in (1, unit))
    assert halving(other) == pytest.approx(halving(one), abs=1e-4)
    assert_allclose(other.true_size(), unit * one.true_size(), rtol=1e-4)
    frames = [x.get_forecast(3).conf_int() for x in (one, other)]
    assert_allclose(frames[1], unit * frames[0], rtol=1e-4)


def test_the_unit_of_effort_moves_nothing():
    hours = yearly([3, 4, 3, 5, 4, 6, 5, 4, 6, 5, 4, 5])
    counts = DWINDLING * hours // 4
    one, other = (bp.assess(counts, effort=hours * x) for x in (1, 60))
    assert risk(one) == pytest.approx(risk(other), abs=1e-4)
    assert_allclose(one.true_size(), other.true_size(), rtol=1e-3)


def test_the_risk_moves_little_with_a_count_or_the_seed(dwindling):
    assert risk(bp.assess(DWINDLING)) == risk(dwindling)
    assert 0 < abs(risk(bp.assess(DWINDLING, rng=1)) - risk(dwindling)) < 0.01
    assert abs(risk(bp.assess(DWINDLING.replace(6, 7))) - risk(dwindling)) < 0.05


def test_releases_are_not_taken_for_growth():
    counts = yearly([10, 19, 27, 33, 41, 45, 52, 55, 59, 63])
    study = bp.assess(counts, added=counts * 0 + 10)
    unaided = study.get_forecast(5, true_size=True)
    assert unaided.quantiles(0.5).iloc[-1].item() < 50
    assert "No future releases" in " ".join(unaided.notes)
    assert study.get_forecast(5, added=10).quantiles(0.5).iloc[-1].item() > 63
    assert bp.assess(counts).get_forecast(5).quantiles(0.5).iloc[-1].item() > 63
    assert study.hindcast(3)["median"].tolist() == pytest.approx([55, 59, 63], rel=0.15)
    assert risk(study, 1, added=-200) > 0.99


def test_a_population_returns_from_none_only_by_releases():
    counts = yearly([5, 2, 0, 0, 12, 14, 13])
    with pytest.raises(bp.DataError, match="added="):
        bp.assess(counts, se=0)
    study = bp.assess(counts, se=0, added=pd.Series({2005: 12}))
    assert_allclose(study.true_size(), np.tile(counts, (4, 1)).T)


def test_exact_counts_pin_the_past_at_any_size():
    counts = RISING * 100_003
    assert (bp.assess(counts, se=0).true_size()["lower"] == counts).all()


def test_zeros_gaps_visits_and_standard_errors():
    visits = pd.Series(
        [9, 12, 0, 7, np.nan, 14, 11, 16, 13], [1, 1, 2, 2, 3, 4, 5, 5, 7]
    )
    assert bp.assess(visits).true_size().index.tolist() == list(range(1, 8))
    exact, vague = (bp.assess(CRANES, se=CRANES * cv).true_size() for cv in (0.01, 0.3))
    assert_allclose(exact["median"], CRANES, rtol=0.02)
    assert (
        vague["upper"] - vague["lower"] > 2 * (exact["upper"] - exact["lower"])
    ).all()
    limited = bp.assess(CRANES, lower=CRANES / 1.778, upper=CRANES * 1.778)
    assert_allclose(limited.true_size()["upper"], vague["upper"], rtol=0.05)


def test_a_zero_says_less_the_larger_its_standard_error():
    counts = yearly([14, 11, 12, 8, 9, 0])
    sure, unsure = (bp.assess(counts, se=yearly([1] * 5 + [x])) for x in (0.1, 8))
    assert risk(sure, 1) > 0.8 and risk(unsure, 1) < 0.3


@pytest.mark.parametrize("law", ["poisson", "negative-binomial", "binomial"])
def test_a_counting_law_sets_the_least_error(cranes, law):
    def width(study):
        return np.log(study.true_size()["upper"] / study.true_size()["lower"]).mean()

    assert width(bp.assess(CRANES, counting=law)) > 1.5 * width(cranes)


def test_the_summary_agrees_with_the_methods(dwindling):
    summary = dwindling.summary([5, 20])
    lines = str(summary).splitlines()
    assert len(lines) <= 36 and max(map(len, lines)) <= 78
    size = dwindling.true_size()["median"][2012]
    assert f"About {size:g} " in summary.lines["Size in 2012"]
    last = summary.risks.loc["20 years *"]
    assert last["Extinction"] == f"{risk(dwindling):.0%}"
    assert (
        last["Extinction if the trend stops"] == f"{risk(dwindling, trend='stops'):.0%}"
    )
    assert last[f"Halving (to {size / 2:g})"] == f"{halving(dwindling):.0%}"
    assert (
        f"dying out within 20 years is {last['Extinction']}"
        in summary.lines["In short"]
    )
    table = dwindling.get_forecast(20).summary_frame()
    assert_allclose(table["extinction"], dwindling.extinction_risk(20)["risk"])
    assert "far beyond what 11 steps" in table.attrs["notes"][0]


def test_a_scenario_reaches_the_summary(dwindling):
    summary = dwindling.summary(trend="continues")
    assert (
        summary.risks["Extinction"].iloc[-1]
        == f"{risk(dwindling, trend='continues'):.0%}"
    )
    assert "held for ever" in str(summary)
    assert "under 0.1%" in said(dwindling, [3], added=50)


def test_the_limits_of_a_risk_hold_it(dwindling):
    table = dwindling.extinction_risk(20)
    assert (table.diff().dropna() >= 0).all(axis=None)
    assert (
        table["lower"].iloc[-1] < 0.5 * risk(dwindling) < 0.4 * table["upper"].iloc[-1]
    )
    held = dwindling.extinction_risk(20, parameter_uncertainty=False)
    assert (held["lower"] == held["upper"]).all()
    assert risk(dwindling, initial=0) == 1 and risk(dwindling, initial=500) < 0.1


def test_the_correction_for_survival_raises_the_risk():
    counts = yearly([4, 6, 3, 5, 2, 4, 7, 5, 3, 6, 4, 2, 5, 3, 4, 6, 3, 5, 4, 3])
    studies = [bp.assess(counts, candidates=x, counting="lognormal") for x in (1, 20)]
    risks = [risk(study) for study in studies]
    assert risks[1] > risks[0] + 0.02
    for study in studies:
        shown = re.search(r"from (\d+)% to (\d+)%", study.summary().lines["Survival"])
        assert_allclose(np.array(shown.groups(), float) / 100, risks, atol=0.02)
    assert all(isinstance(x, bp.CConsistentResults) for x in studies[1].results)


def test_a_population_at_zero_is_taken_for_no_survivor():
    counts = [7, 5, 6, 3, 2, 0]
    study = bp.assess(counts, candidates=20)
    assert "no correction" in study.notes[0] and risk(study) == risk(bp.assess(counts))


def test_the_mean_forecast_is_not_ruled_by_slips_or_booms(cranes):
    last = cranes.get_forecast(10).summary_frame().iloc[-1]
    assert last["median"] < last["mean"] < 1.3 * last["median"]
    assert bp.assess(RISING.replace(181, 1810)).forecast(1).item() == pytest.approx(
        218, rel=0.04
    )


def test_a_regulated_population_shows_its_capacity():
    rng, sizes = np.random.default_rng(3), [600.0]
    for _ in range(45):
        sizes.append(sizes[-1] ** 0.4 * 600**0.6 * rng.lognormal(0, 0.4))
    study = bp.assess(np.round(sizes), se=0)
    level = re.search(
        r"Strong evidence .* near (\d+)", study.summary().lines["Capacity"]
    )
    assert 400 < int(level[1]) < 900 and risk(study, 1) < 0.001


def test_the_familiar_fits_are_made_when_asked_for(dwindling):
    assert "results" not in vars(dwindling)
    assert dwindling.weights.sum() == pytest.approx(1)
    assert [next(iter(x.params.index)) for x in dwindling.results] == ["r", "m", "m"]
    mixed = bp.average(dwindling.results, dwindling.weights)
    assert_allclose(mixed.true_size()["mean"], dwindling.true_size()["mean"], rtol=0.3)


def test_too_few_effective_draws_are_stated(monkeypatch):
    monkeypatch.setattr(posterior, "EFFECTIVE_POINTS", 64)
    with pytest.warns(bp.BPInferWarning, match="effective draws"):
        assert "figures are rough" in bp.assess(CRANES).notes[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: bp.assess([5, 8, 6, 9]),
            "4 times, and an assessment needs at least 5",
        ),
        (lambda: bp.assess(pd.DataFrame({"a": CRANES, "b": CRANES})), "assess_many"),
        (lambda: bp.assess(pd.concat([CRANES, CRANES + 1]), se=0), "at 1976 differ"),
        (lambda: bp.assess(CRANES, counted=10), "a share from"),
        (lambda: bp.assess(CRANES, counted="some"), "a share from"),
        (lambda: bp.assess(CRANES, counted=True), "a share from"),
        (lambda: bp.assess(CRANES, counting="exact"), "counting must be one of"),
        (lambda: bp.assess(AREAS, added=AREAS * 0 + 1), "an index is not"),
        (lambda: bp.assess(AREAS).forecast(1, added=3), "an index is not"),
        (lambda: bp.assess(CRANES).forecast(1, trend="on"), "trend must be one of"),
        (lambda: bp.assess(CRANES).forecast(1, exog={"x": 1}), "has none"),
        (lambda: bp.assess_many([CRANES], trend="on"), "trend must be one of"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "options", [{}, {"counted": "index"}, {"candidates": 3, "added": DWINDLING * 0 + 1}]
)
def test_an_assessment_is_saved_whole(options, tmp_path):
    study = bp.assess(DWINDLING, **options)
    study.save(tmp_path / "study.json")
    restored = bp.load(tmp_path / "study.json")
    assert said(restored) == said(study)
    assert restored.forecast(3).equals(study.forecast(3))
    assert restored.weights.equals(study.weights)


def test_an_assessment_of_format_3_still_opens():
    saved = bp.load(SAVED / "format_3" / "assessment.json")
    assert saved.true_size()["median"].iloc[-1] == pytest.approx(4, abs=1)
    assert risk(saved) == pytest.approx(0.545, abs=0.01)


def test_a_sample_of_format_2_keeps_its_sizes(tmp_path):
    """The release took these counts for 1 in 20. The figures are its own."""
    saved = bp.load(SAVED / "format_2" / "sample.json")
    saved.save(tmp_path / "again.json")
    for study in (saved, bp.load(tmp_path / "again.json")):
        assert_allclose(study.true_size().iloc[-1], [2.0123, 1.9, 0.8, 3.75], rtol=1e-3)
        assert risk(study, 5, threshold=2) == pytest.approx(0.7746, abs=1e-3)
        ahead = study.get_forecast(2, true_size=True, initial=6, added=1)
        assert_allclose(ahead.predicted_mean, [5.231, 6.296], rtol=0.01)
    assert "taken as a sample" in said(saved, [3])


def test_the_page_stands_alone_and_keeps_text_as_text():
    page = bp.assess(CRANES.rename("<script>$x^$ & co")).to_html(horizons=[5])
    assert "<script" not in page and "&lt;script&gt;$x^$ &amp; co" in page
    assert all(
        x.startswith("data:") for x in re.findall(r'(?:src|href)="([^"]*)', page)
    )
    assert page.count("<img") == 2 and "Braunsteins" in page
    assert "The prior was" in page and "Living Planet" in page


def test_many_are_ranked_by_risk(dwindling):
    counts = {"cranes": CRANES, "short": CRANES[:3], "areas": AREAS, "few": DWINDLING}
    table = bp.assess_many(counts, horizon=5)
    assert table.index.tolist() == ["few", "areas", "cranes", "short"]
    few = table.loc["few"]
    assert few["extinction"] == pytest.approx(risk(dwindling, 5))
    assert few["extinction_least"] < few["extinction"] <= few["extinction_most"]
    assert few["trend"] == pytest.approx((4 / 21) ** (1 / 11) - 1, abs=0.02)
    assert np.isnan(table.loc["areas", "extinction"])
    assert "at least 5" in table.loc["short", "error"]


def test_the_command_writes_a_summary_and_a_report(cranes, tmp_path, capsys):
    line = ["assess", "--dataset", "whooping_crane", "--horizon", "5", "--report"]
    assert main([*line, str(tmp_path / "out.html")]) == 0
    assert capsys.readouterr().out.startswith(str(cranes.summary([5])))
    assert "whooping_crane" in (tmp_path / "out.html").read_text()
    assert main([*line, str(tmp_path / "out.csv")]) == 2
    assert ".html" in capsys.readouterr().err


def test_the_command_takes_the_population_and_the_scenario(tmp_path, capsys):
    table = pd.DataFrame({"count": DWINDLING, "freed": 2})
    table.to_csv(path := tmp_path / "x.csv")
    flags = "--counted 0.5 --added freed --future-added -1 --trend stops --format json"
    assert main(["assess", str(path), *flags.split()]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    study = bp.assess(DWINDLING, counted=0.5, added=table["freed"])
    assert row["extinction"] == pytest.approx(risk(study, added=-1, trend="stops"))


def test_the_command_ranks_many_alike_on_any_number_of_workers(tmp_path, capsys):
    counts = {"=up": CRANES[:8].to_numpy(), "down": DWINDLING.iloc[4:].to_numpy()}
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
