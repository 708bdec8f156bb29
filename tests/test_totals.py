"""`assess_total`, as a user meets it."""

import re
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bpinfer as bp
from bpinfer.data.site_tables import Roles, site_tables

YEARS = pd.RangeIndex(2001, 2013, name="year")
WHOLE = pd.DataFrame(
    {
        "big": [410, 380, 395, 350, 362, 301, 322, 280, 255, 270, 231, 220],
        "middle": [120, 131, 104, 110, 93, 99, 81, 90, 72, 66, 70, 58],
        "small": [9, 4, 0, 0, 3, 7, 5, 0, 2, 6, 3, 4],
    },
    YEARS,
    dtype=float,
)
GAPPY = WHOLE.assign(
    big=WHOLE["big"].loc[2007:],
    middle=WHOLE["middle"].drop(2009),
    once=pd.Series({2010: 20}),
    empty=pd.Series({2002: 0, 2008: 0}),
).drop(2004)


@pytest.fixture(scope="module")
def study():
    return bp.assess_total(GAPPY)


def said(study):
    return " ".join(study.summary([5]).notes)


@pytest.mark.parametrize(
    "options",
    [
        {"se": WHOLE["middle"] * 0.1, "candidates": 5},
        {"effort": WHOLE["small"] + 3, "counted": 0.2, "added": pd.Series({2005: 10})},
        {"counted": "index"},
    ],
)
def test_one_site_agrees_with_assess(options):
    counts = WHOLE["middle"].drop(2006)
    total, alone = (f(counts, **options) for f in (bp.assess_total, bp.assess))
    assert_allclose(total.true_size(), alone.true_size(), rtol=1e-6)
    assert_allclose(*(x.get_forecast(3).summary_frame() for x in (total, alone)))
    assert total.sites["size"].item() == pytest.approx(
        alone.true_size()["median"].iloc[-1], rel=0.03
    )


def test_complete_sites_are_summed_with_their_visits_and_errors():
    visits = pd.concat([WHOLE, WHOLE.loc[2005:2008] + 6]).sort_index()
    errors = np.sqrt(visits + 1)
    total = bp.assess_total(visits, se=errors)
    summed = bp.assess(visits.sum(axis=1), se=np.sqrt((errors**2).sum(axis=1)))
    assert_allclose(total.true_size(), summed.true_size(), rtol=1e-6)
    assert total.totals().loc[2005, "total"] == WHOLE.loc[2005].sum() + 9


def test_a_tiny_gap_changes_next_to_nothing():
    nearly = bp.assess_total(WHOLE.assign(small=WHOLE["small"].drop(2006)))
    summed = bp.assess(WHOLE.sum(axis=1))
    assert_allclose(nearly.true_size(), summed.true_size(), rtol=0.02)
    risks = [x.decline_risk(10)["risk"] for x in (nearly, summed)]
    assert_allclose(*risks, atol=0.025)


def test_totals_keep_the_counts_and_hold_the_hidden_ones(study):
    totals, counted = study.totals(), GAPPY.sum(axis=1).reindex(YEARS, fill_value=0)
    assert totals.index.equals(YEARS)
    assert totals["sites_counted"].tolist() == [2, 3, 2, 0, 2, 2, 3, 4, 2, 4, 3, 3]
    assert_allclose(totals["total"] * totals["share_counted"], counted)
    assert_allclose(totals.loc[2010, ["total", "lower", "upper"]], 362)
    assert (totals["lower"] >= counted).all()
    assert (WHOLE.sum(axis=1) + 20).between(totals["lower"], totals["upper"]).all()
    assert (study.totals(0.5)["upper"] < totals["upper"]).drop(2010).all()


def test_the_error_of_filling_lasts_and_reaches_every_answer(study):
    logs = np.log(study.paths(n=2000, rng=0))
    filled = np.log(study.totals().loc[2001, ["lower", "upper"]].to_numpy(float))
    assert np.ptp(logs.loc[2001].quantile([0.025, 0.975])) > 0.8 * np.ptp(filled)
    # The large site is missing throughout, so the first years err together.
    assert logs.loc[2001].corr(logs.loc[2003]) > 0.6
    whole = bp.assess(WHOLE.sum(axis=1) + 20)
    own, usual = (x.change()["upper"] - x.change()["lower"] for x in (study, whole))
    assert own > 1.5 * usual
    a2 = study.red_list(3).loc["A2"]
    assert a2["upper"] - a2["lower"] > 1.5 * usual
    held = study.true_size(parameter_uncertainty=False).loc[2001]
    assert np.log(held["upper"] / held["lower"]) > 0.7 * np.ptp(filled)


def test_the_sites_add_up(study):
    sites, now = study.sites, study.true_size()["median"].iloc[-1]
    assert list(sites.index) == ["big", "middle", "once", "small", "empty"]
    assert sites.loc["big", ["counts", "first", "last"]].tolist() == [6, 2007, 2012]
    assert sites["size"].sum() == pytest.approx(now, rel=0.03)
    assert sites["share"].sum() == pytest.approx(1, abs=0.03)
    assert sites.loc["middle", "change"] == pytest.approx(58 / 120 - 1, abs=0.08)
    assert sites.loc[["once", "empty"], "change"].isna().all()
    assert sites.loc["once", "size_lower"] < 12 < 20 < sites.loc["once", "size_upper"]


def test_the_summary_says_what_was_filled_in(study):
    summary = study.summary([5])
    assert summary.sample == "30 counts at 5 sites, 2001 to 2012"
    assert re.search(
        r"Of the total, 2\d% was counted in 2001", summary.lines["Counted"]
    )
    notes = " ".join(summary.notes)
    assert "mostly filled in for 2001 to 2006" in notes
    assert "2 sites were first counted after 2001" in notes
    assert "1 site was in use when last counted" in notes
    assert "1 site was always empty" in notes
    assert "linked" not in notes


def test_sites_that_never_overlap_are_not_linked():
    apart = pd.DataFrame({"old": WHOLE["big"][:6], "new": WHOLE["middle"][6:]})
    notes = said(bp.assess_total(apart.assign(empty=0)))
    assert "in 2001 to 2006 were never counted together with those of 2007 to" in notes


def test_zeros_say_that_a_site_was_founded(study):
    founded = bp.assess_total(WHOLE.assign(big=GAPPY["big"].reindex(YEARS).fillna(0)))
    assert founded.change()["median"] > 0.5 > 0 > study.change()["median"]
    assert "first counted after" not in said(founded)


def test_a_hindcast_is_not_told_the_later_counts(study):
    changed = GAPPY.copy()
    changed.loc[2010:] *= 3
    own, other = study.hindcast(3), bp.assess_total(changed).hindcast(3)
    assert_frame_equal(own[["median", "lower"]], other[["median", "lower"]])
    # The site of 2010 was unknown in 2009, so it is no part of the target.
    assert own["count"].tolist() == WHOLE.loc[2010:].sum(axis=1).tolist()


def test_an_index_ignores_its_unit_and_that_of_effort():
    effort = GAPPY * 0 + np.where(GAPPY.index > 2006, 2.0, 1.0)[:, None]
    first = bp.assess_total(GAPPY * effort, effort=effort, counted="index")
    other = bp.assess_total(GAPPY * effort / 1000, effort=60 * effort)
    assert_allclose(first.totals()["total"] / 1000, other.totals()["total"], rtol=1e-6)
    assert_allclose(first.change(), other.change(), atol=1e-4)
    assert first.sites.loc["middle", "change"] < -0.4
    assert "taken as an index" in " ".join(other.notes)


def test_a_long_table_is_widened_with_its_visits_and_errors():
    table = pd.DataFrame(
        {
            "Region": ["n", "n", "n", "s", "s"],
            "lek": [1, 1, 1, 1, 2],
            "year": [2002, 2001, 2002, 2001, 2002],
            "males": [5, 3, 7, 20, 1],
            "error": [0.5, 0.3, 0.7, 2.0, 0.1],
        }
    )
    with pytest.raises(bp.DataError, match=r"holds the counts.*count="):
        site_tables(table, Roles(), {})
    with pytest.raises(bp.DataError, match=r"holds the sites.*by="):
        site_tables(table[["year", "males"]].assign(visit=1), Roles(), {})
    counts, options = site_tables(table, Roles(count="males"), {"se": "error"})
    assert list(counts) == [("n", 1), ("s", 1), ("s", 2)]
    assert counts.index.tolist() == [2001, 2002, 2002]
    assert_allclose(counts.fillna(0), [[3, 20, 0], [5, 0, 1], [7, 0, 0]])
    assert_allclose(options["se"], counts / 10)


def test_a_long_table_gives_the_same_total(study):
    table = GAPPY.melt(var_name="colony", value_name="pairs", ignore_index=False)
    found = bp.assess_total(table.dropna().reset_index())
    assert_allclose(found.totals()["total"], study.totals()["total"], rtol=0.05)


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (GAPPY[:4], {}, "counts at 4 times"),
        (GAPPY * 0, {}, "Every count is zero"),
        (GAPPY.replace(99, -99), {}, "of 'middle' at 2006 is negative"),
        (GAPPY, {"se": GAPPY.replace(99, np.nan)}, "99 at 2006 in 'middle' has no st"),
        (GAPPY, {"counted": "index", "added": 1}, "an index is not"),
        (GAPPY, {"counting": "normal"}, "counting must be"),
        (GAPPY, {"by": "site", "time": "when"}, "time names no column"),
        (GAPPY.rename({2001: 1500}), {}, "span 513 times"),
        (pd.concat({"a": GAPPY, "b": GAPPY}, axis=1, names=["species", "site"]), {},
         "of 2 species"),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:No count lies between")
def test_bad_input_is_refused(counts, options, message):
    with pytest.raises(ValueError, match=message):
        bp.assess_total(counts, **options)


def test_too_many_cells_are_refused_at_once():
    counts, start = pd.DataFrame(np.ones((50, 50_000))), time.process_time()
    with pytest.raises(bp.DataError, match=r"2,500,000 cells.*2,000,000"):
        bp.assess_total(counts)
    assert time.process_time() - start < 1


def test_a_saved_total_gives_the_same_answers(study, tmp_path):
    study.save(tmp_path / "total.json")
    again = bp.load(tmp_path / "total.json")
    assert_frame_equal(again.totals(), study.totals())
    assert_frame_equal(again.sites, study.sites)
    assert str(again.summary()) == str(study.summary())


def test_a_total_of_format_3_still_opens():
    saved = bp.load(Path(__file__).with_name("saved") / "format_3" / "total.json")
    assert saved.totals()["sites_counted"].tolist() == [2, 1, 1, 2, 2]
    assert saved.sites["counts"].to_dict() == {"north": 4, "south": 4}
    assert saved.true_size()["median"].iloc[-1] == pytest.approx(85, rel=0.1)


def test_the_pictures_show_the_cells(study):
    image = study.plot_coverage(Figure().add_subplot()).axes[0].images[0].get_array()
    is_blank = image.min(axis=2) > 0.9
    order = ["big", "middle", "once", "small", "empty"]
    assert (is_blank == GAPPY.reindex(YEARS)[order].isna().T.to_numpy()).all()
    assert [ax.get_title() for ax in study.plot_sites(Figure()).axes] == order[:4]


def test_the_report_has_the_sites():
    page = bp.assess_total(GAPPY.rename(columns={"big": "<b>$x$"})).to_html()
    assert page.count("<img") == 5
    assert "&lt;b&gt;$x$" in page
    assert "imputed 256 times" in page


def test_the_example_holds_its_true_change():
    change = bp.assess_total(bp.datasets.load("simulated_colonies")).change()
    assert "from 5,180 to 2,755" in bp.datasets.describe("simulated_colonies")
    assert change["lower"] < 2755 / 5180 - 1 < change["upper"] < -0.25
