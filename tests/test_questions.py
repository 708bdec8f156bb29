"""The five questions agree with each other, and reach the summary and the ranking."""

import io
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from twins import dense_matrix

import bpinfer as bp
from bpinfer.cli import main
from bpinfer.results.changes import losing
from bpinfer.workflows.plain_summary import percent, spoken

OUTCOMES = ["CR", "EN", "VU", "none"]
FALLING = pd.Series(
    [61, 70, 52, None, 49, 38, 44, None, 30, 33, 21, 25, 18], range(2008, 2021)
).rename_axis("year")


@cache
def study(kind="assess"):
    if kind in ("assess", "index"):
        return bp.assess(FALLING, counted="index" if kind == "index" else "all")
    if kind == "average":
        return bp.average([study("exact"), study("hidden")])
    counting = "poisson" if kind == "hidden" else None
    return bp.GaltonWatson(FALLING, "poisson", counting=counting).fit()


def exact(counts, m=1.0, index=None):
    """A fit whose past is known, and whose future is all but certain if it is large."""
    index = range(2021 - len(counts), 2021) if index is None else index
    return bp.GaltonWatson(pd.Series(counts, index), "poisson").fit(fixed={"m": m})


@pytest.mark.parametrize("kind", ["assess", "hidden", "average"])
def test_the_answers_agree(kind):
    found = study(kind)
    paths = found.paths(8, 6000, rng=1)
    assert paths.index.tolist() == list(range(2008, 2029))
    sizes = found.true_size(parameter_uncertainty=True)
    assert_allclose(paths.loc[:2020].mean(axis=1), sizes["mean"], rtol=0.02)
    ahead = paths.loc[2020:]
    for table, happens in [
        (found.extinction_risk(8), ahead == 0),
        (found.decline_risk(8, 0.4), 10 * ahead <= 6 * ahead.iloc[0]),
        (found.recovery(8, 24), ahead >= 24),
    ]:
        assert_allclose(table.iloc[:, 0], happens.cummax().mean(axis=1)[1:], atol=0.025)
        assert (table["lower"] <= table["upper"]).all()
    changes, change = paths.loc[2023] / paths.loc[2011] - 1, found.change(2011, 2023)
    for name, level in {"median": 0.5, "lower": 0.025, "upper": 0.975}.items():
        error = 4 * np.sqrt(level * (1 - level) * (1 / 6000 + 1 / 4096))
        assert (changes < change[name]).mean() < level + error
        assert (changes <= change[name]).mean() > level - error
    table = found.red_list(4)
    for name in ("A2", "A3", "A4"):
        row = table.loc[name]
        change = found.change(row["start"], row["end"])
        assert row["end"] - row["start"] == 12
        assert row[["estimate", "lower", "upper"]].tolist() == change[:3].tolist()


def test_the_summary_has_the_same_figures():
    summary, change = study().summary(), study().change()
    figures = [f"{change[x]:+.0%}" for x in ("median", "lower", "upper")]
    assert re.findall(r"[-+]\d+%", summary.lines["Change"]) == figures
    halving = summary.risks.filter(regex=r"^Halving \(to \S+\)$").iloc[-1].item()
    assert halving == percent(study().decline_risk(20)["risk"].iloc[-1])


def test_a_seed_repeats_the_paths():
    for found in (study(), study("hidden")):
        first, again, other = (found.paths(2, 7, rng=x) for x in (1, 1, 2))
        assert first.shape == (15, 7) and first.equals(again)
        assert not first.equals(other)


def test_a_scenario_moves_the_future_alone():
    plain, helped = (study().red_list(4, added=x)["estimate"] for x in (None, 10))
    assert helped["A2"] == plain["A2"] and helped["A3"] > plain["A3"] + 1
    ends = [
        study().change(2020, 2035, trend=x)["median"] for x in ("continues", "stops")
    ]
    assert ends[0] < ends[1]


def test_a_decline_and_a_recovery_against_the_dense_matrix():
    result = exact([12, 9, 10])
    matrix = dense_matrix(result.process, 80)
    # 10 * (1 - 0.9) is a little under 1 in floating point.
    for table, kept in [
        (result.decline_risk(6, by=0.9), slice(2, None)),
        (result.recovery(6, 15), slice(0, 15)),
    ]:
        within = matrix[kept, kept]
        stays = np.linalg.matrix_power(within, 6)[10 - kept.start].sum()
        assert table.iloc[-1, 0] == pytest.approx(1 - stays, abs=0.008)
    assert result.decline_risk(6, by=1).equals(result.extinction_risk(6))
    assert (result.recovery(2, 10)["chance"] == 1).all()


def test_an_index_has_no_individuals_and_no_unit():
    table = study("index").red_list(4, mature=0.5)
    assert table.loc["C1":, "CR":"end"].isna().all(axis=None)
    assert table.loc["C1":, "note"].str.contains("index").all()
    scaled = bp.assess(FALLING / 1000, counted="index")
    assert_allclose(scaled.red_list(4)[OUTCOMES], table[OUTCOMES], atol=0.02)
    chances = scaled.recovery(5, 0.03), study("index").recovery(5, 30)
    assert_allclose(chances[0]["chance"], chances[1]["chance"], atol=0.02)
    with pytest.warns(bp.BPInferWarning, match="index"):
        assert scaled.decline_risk(3, by=1).isna().all(axis=None)


@pytest.mark.parametrize(
    ("last", "category"),
    [(200, "CR"), (201, "EN"), (500, "EN"), (501, "VU"), (700, "VU"), (701, "none")],
)
def test_the_thresholds_of_a2(last, category):
    row = exact([1000] * 10 + [last]).red_list(1).loc["A2"]
    assert (row[category], row["start"], row["end"]) == (1, 2010, 2020)
    assert row["estimate"] == pytest.approx(last / 1000 - 1)


@pytest.mark.parametrize(
    ("counts", "c1", "d"),
    [
        ([98] * 11, "none", "CR"),
        ([200] * 8 + [100] * 3, "CR", "EN"),
        ([1000] * 8 + [500] * 3, "EN", "VU"),  # 250 mature are not under 250
        ([400] * 6 + [320] * 5, "EN", "EN"),  # a fall before CR's window
        ([4000] + [3600] * 10, "VU", "none"),
        ([40_000] + [20_000] * 10, "none", "none"),
    ],
)
def test_the_thresholds_of_c1_and_d(counts, c1, d):
    table = exact(counts).red_list(1, mature=0.5)
    assert table.loc["C1", c1] == table.loc["D", d] == 1
    assert table.loc["D", "estimate"] == counts[-1] / 2


@pytest.mark.parametrize(
    ("size", "category", "years"),
    [(3, "CR", 10), (12, "EN", 20), (60, "VU", 100), (200, "none", 100)],
)
def test_e_against_the_generating_function(size, category, years):
    row, dead = exact([size] * 3).red_list(2).loc["E"], 0
    for _ in range(years):
        dead = np.exp(dead - 1)
    assert (row[category], row["end"]) == (1, 2020 + years)
    assert row["estimate"] == pytest.approx(dead**size, rel=1e-4)


def test_a4_finds_the_worst_window():
    counts = 10**8 * np.array([1, 1, 1, 1, 2, 4, 2, 2, 2, 2, 2])
    table = exact(counts, m=0.98).red_list(1)
    assert table.loc["A4", ["start", "end"]].tolist() == [2015, 2025]
    expected = [1, 0.98**10 - 1, 0.5 * 0.98**5 - 1]
    assert_allclose(table["estimate"][:3], expected, atol=1e-3)


def test_a_window_may_be_a_fraction_and_stops_100_years_ahead():
    result = exact(np.round(10**9 * 0.97 ** np.arange(20)), m=0.97)
    for years in (3.5, 4.01, 9.9):  # the last reaches before the counts
        table = result.red_list(years)
        assert_allclose(table["estimate"][:3], 0.97 ** (3 * years) - 1, atol=3e-4)
    assert "10.7 years (36% of the window) are extrapolated" in table.loc["A2", "note"]
    assert table.attrs["extended_back"][0] == "A2"
    table = result.red_list(50)
    assert table.loc["A2", "start"] == 1870
    assert table.loc["A3", "end"] == 2120 and table.loc["A4", "end"] <= 2120


def test_the_years_before_the_counts_have_a_random_walk_s_uncertainty():
    counts = np.array([900, 1000, 780, 820, 600, 640])
    row, steps = exact(counts).red_list(5).loc["A2"], np.diff(np.log(counts))
    law = stats.t(4, 15 * steps.mean(), steps.std(ddof=1) * np.sqrt(10 + 10**2 / 5))
    at_least = law.cdf(np.log([0.2, 0.5, 0.7, np.inf]))
    assert_allclose(row[OUTCOMES].cumsum().astype(float), at_least, atol=0.02)


@pytest.mark.parametrize(
    ("index", "step", "steps", "note"),
    [
        (pd.period_range("2001Q1", periods=45, freq="Q"), None, 40, ""),
        (pd.RangeIndex(1900, 1990, 2), 2, 5, ""),
        (pd.RangeIndex(45, name="quarter"), None, 40, ""),
        (pd.RangeIndex(45), None, 10, " A step is taken for a year."),
    ],
)
def test_ten_years_in_other_steps(index, step, steps, note):
    counts = pd.Series(np.arange(100, 55, -1), index)
    model = bp.GaltonWatson(bp.Census(counts, step=step), "poisson")
    row = model.fit(fixed={"m": 0.9}).red_list(1).loc["A2"]
    assert row["estimate"] == pytest.approx(56 / (56 + steps) - 1)
    assert row["start"] == index[-1 - steps]
    assert row["note"] == f"The change over the past 10 years.{note}"


def test_periods_are_labels():
    index = pd.period_range("2020-01", periods=3, freq="M")
    result = exact([10, 20, 30], index=index)
    for start in (index[1], "2020-02", pd.Timestamp("2020-02-15")):
        assert result.change(start)["median"] == 0.5
    with pytest.raises(ValueError, match="such as 2020-02 or 2020-03, and not 2020"):
        result.change(2020)


def test_a_size_of_zero():
    dead = exact([40, 30, 30, 20, 12, 9, 9, 5, 3, 1, 0])
    assert dead.change().tolist() == [-1, -1, -1, 1]
    with pytest.raises(ValueError, match="size in 2020 is probably zero"):
        dead.change(2020, 2025)
    table = dead.red_list(1, mature=1)
    assert (table["CR"].drop("A3") == 1).all()
    assert np.isnan(table.loc["A3", "CR"]) and "zero" in table.loc["A3", "note"]
    assert "none in 2022 is" in exact([4, 3, 2]).change(2022, 2024).attrs["notes"][0]
    model = bp.GaltonWatson([0, 0, 4, 6, 10], "poisson", immigration=True)
    settled = model.fit().change()
    assert (settled.name, settled["median"]) == ("2 to 4", 1.5)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda x: x.change(2015, 2010), ValueError, "must come after the start"),
        (lambda x: x.change(2022), ValueError, "must come after the start"),
        (lambda x: x.change(1990), ValueError, "counts begin in 2008"),
        (lambda x: x.change(2010.5), ValueError, "such as 2019 or 2020"),
        (lambda x: x.change("spring"), ValueError, "start must be a time"),
        (lambda x: x.change(end=[2020]), ValueError, "end must be a time"),
        (lambda x: x.change(end=10**9), ValueError, "within 100,000 steps"),
        (lambda x: x.change(trend="up"), ValueError, "trend"),
        (lambda x: x.change(initial=5), TypeError, "'initial' is no keyword"),
        (lambda x: x.paths(-1), ValueError, "horizon"),
        (lambda x: x.paths(n=0), ValueError, "n must be"),
        (lambda x: x.paths(n=10**13), MemoryError, "fewer or shorter"),
        (lambda x: x.decline_risk(5, by=50), ValueError, "by must be a share"),
        (lambda x: x.decline_risk(5, by=0), ValueError, "by must be a share"),
        (lambda x: x.recovery(5, -1), ValueError, "target must be"),
        (lambda x: x.red_list(0), ValueError, "generation_time must be"),
        (lambda x: x.red_list(5, 60), ValueError, "mature must be a share"),
    ],
)
def test_mistakes(ask, error, message):
    for found in (study(), study("exact")):
        with pytest.raises(error, match=message):
            ask(found)


def test_the_summary_and_the_report():
    asked = {"generation_time": 4, "mature": 0.5, "target": 40}
    summary, table = study().summary(**asked), study().red_list(4, 0.5)
    assert summary.red_list.table.loc["A2", "EN"] == percent(table.loc["A2", "EN"])
    assert re.search(r"CR by [^;]*\bD\b", summary.lines["Red List"])
    chance = study().recovery(20, 40)["chance"].iloc[-1]
    assert f"{spoken(chance)} within 20 years" in summary.lines["Recovery"]
    assert max(map(len, str(summary).splitlines())) <= 78
    assert (
        "only part of the past in A2"
        in study().summary(generation_time=9).lines["Red List"]
    )
    assert "Red List" not in str(study().summary())
    page = study().to_html(**asked)
    assert page.count("<img") == 3 and "not a listing" in page
    with pytest.raises(ValueError, match="also needs generation_time="):
        study().summary(mature=0.5)


def test_the_picture_shows_the_table():
    result = exact([1000] * 10 + [400], m=0.99)
    ax = result.plot_red_list(1, Figure().add_subplot()).axes[0]
    assert [x.get_x() for x in ax.patches] == [-1, -0.8, -0.5, -0.3]
    dots = [x.get_xdata()[0] for x in ax.lines if x.get_marker() == "o"]
    assert dots == result.red_list(1)["estimate"][:3].tolist()


def test_the_ranking_and_the_command_line(tmp_path, capsys):
    frame = pd.DataFrame({"falling": FALLING, "empty": np.nan})
    table = bp.assess_many(frame, generation_time=4, mature=0.5, target=40)
    assert list(table)[12:16] == ["halving", "notes", "error", "change"]
    row, a2 = table.loc["falling"], study().red_list(4).loc["A2"]
    assert row["change":"change_upper"].tolist() == study().change()[:3].tolist()
    assert (row["A2"], row["A2_EN"]) == (a2["estimate"], a2["EN"])
    assert row["threshold_met"] == "CR" and "D" in row["criteria_met"]
    assert table.loc["empty", "change":].isna().all()
    FALLING.rename("count").to_csv(file := tmp_path / "herd.csv")
    flags = "--generation-time 4 --mature 0.5 --target 40 --format csv"
    assert main(["assess", str(file), *flags.split()]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0)
    assert list(printed) == list(table)
    assert printed["recovery"].item() == pytest.approx(row["recovery"])
    assert main(["assess", str(file), "--mature", "0.5"]) == 2
    assert "also needs --generation-time." in capsys.readouterr().err


def test_an_assessment_of_format_2_answers_in_its_own_units():
    saved = bp.load(Path(__file__).parent / "saved" / "format_2" / "assessment.json")
    means = saved.paths(n=2000, rng=0).mean(axis=1)
    assert_allclose(means, saved.true_size()["mean"], rtol=0.03)


def test_a_size_exactly_at_the_threshold_has_declined():
    tens = np.arange(10, 5000, 10)
    for by in (1, 3, 7, 9):
        sizes = np.array([tens, tens * (10 - by) // 10], np.float32)
        assert losing(by / 10)(sizes)[1].all()
