"""A formula means what it does in R: against GLMs on columns that are made by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import bpinfer as bp

HELD = {"parameter_uncertainty": False}


def survey():
    rng = np.random.default_rng(3)
    table = pd.DataFrame(
        [(site, year) for site in ("ash", "elm", "oak") for year in range(2001, 2011)],
        columns=["site", "year"],
    )
    return table.assign(
        count=rng.poisson(60, len(table)),
        rain=rng.integers(600, 1000, len(table)),
        w=rng.choice(["dry", "mild", "wet"], len(table)),
    )


TABLE = survey()
SHUFFLED = TABLE.sample(frac=1, random_state=0)


def model(terms, table=TABLE, **options):
    options = {"by": "site", "offspring": "poisson"} | options
    return bp.GaltonWatson.from_formula(f"count ~ {terms}", table, **options)


def glm(terms, table=TABLE):
    """With Poisson offspring, the steps are a Poisson regression with an offset."""
    steps = table.assign(before=table.groupby("site")["count"].shift()).dropna()
    return smf.glm(
        f"count ~ {terms}",
        steps,
        family=sm.families.Poisson(),
        offset=np.log(steps["before"]),
    ).fit(tol=1e-12)


def assert_same(result, expected):
    assert result.llf == pytest.approx(expected.llf, abs=1e-6)
    assert_allclose(np.sort(result.params[1:]), np.sort(expected.params[1:]), atol=2e-5)


def test_a_dot_is_every_column_but_the_counts():
    result = model(".").fit()
    assert_same(result, glm("site + year + rain + w"))
    assert "the formula holds 'site', 'year', 'rain', 'w'" in " ".join(result.notes)
    assert model(". - site - year - w").exog_names == ["m", "rain"]
    arrivals = model("1", TABLE.drop(columns="w"), immigration="~ . - site - year")
    assert arrivals.exog_names == ["m", "immigration", "immigration:rain"]
    assert "dot" not in " ".join(model("np.log(rain * 0.5)").census.notes)


@pytest.mark.parametrize("table", [TABLE, SHUFFLED, TABLE[::-1]])
@pytest.mark.parametrize(
    ("terms", "by_hand"),
    [
        ("lag(rain)", "last"),
        ("center(lag(rain))", "last"),
        ("lag(np.log(rain), k=1)", "np.log(last)"),
        ("lag(w) + rain", "last_w + rain"),
        ("lag(C(rain // 200))", "C(last // 200)"),
    ],
)
def test_a_lag_follows_site_and_time(terms, by_hand, table):
    sites = TABLE.groupby("site")
    lagged = TABLE.assign(last=sites["rain"].shift(), last_w=sites["w"].shift())
    assert_same(model(terms, table).fit(), glm(by_hand, lagged))


def test_a_lag_never_reaches_another_site_or_over_a_missing_row():
    with pytest.raises(bp.DataError, match=r"lag\(rain, 2\)' is missing at 2002"):
        model("lag(rain, 2)")
    one = TABLE[:10].drop(2).assign(count=lambda x: x["count"].mask(x["year"] < 2003))
    lagged = model("1", one, detection="~ rain", counting="poisson")
    assert lagged.census.nobs == 6
    with pytest.raises(bp.DataError, match="missing for a count at 2004"):
        model("1", one, detection="~ lag(rain)", counting="poisson")


def test_a_lag_is_of_times_and_not_of_visits_or_labels():
    visits = pd.concat([TABLE, TABLE]).assign(year=lambda x: 2 * x["year"])
    visits["last"] = visits.index.map(TABLE.groupby("site")["rain"].shift())
    by_lag, by_hand = (
        model(x, visits, counting="poisson", step=2).loglike([0.5, 0.001])
        for x in ("lag(rain)", "last")
    )
    assert by_lag == by_hand
    with pytest.raises(bp.DataError, match="visits of row 1's time disagree"):
        model("lag(rain)", visits.assign(rain=range(60)), counting="poisson", step=2)


def test_a_lag_in_the_additions_follows_site_and_time():
    moved = TABLE.groupby("site")["rain"].shift() // 100
    found = model("1", SHUFFLED, added="lag(rain) // 100").loglike([1.0])
    before = TABLE.groupby("site")["count"].shift() + moved
    assert found == pytest.approx(
        np.nansum(stats.poisson.logpmf(TABLE["count"], before))
    )


def test_a_shift_that_takes_other_rows_is_warned_of():
    assert_same(
        model("rain.shift()").fit(), glm("x", TABLE.assign(x=TABLE.rain.shift()))
    )
    for terms, table in [
        ("I(rain.shift().fillna(0))", SHUFFLED),
        ("rain.cumsum()", TABLE),
    ]:
        with pytest.warns(bp.BPInferWarning, match="order of the table's rows"):
            model(terms, table)


def test_a_gap_that_a_comparison_hides_is_warned_of():
    gapped = TABLE.assign(rain=TABLE["rain"].mask(TABLE.index == 4))
    with pytest.warns(bp.BPInferWarning, match="'rain' is missing in row 5"):
        hidden = model("C(rain > 800)", gapped)
    said = model("C(rain.fillna(0) > 800)", gapped)
    assert hidden.loglike([1, 0.1]) == said.loglike([1, 0.1])


def test_a_gap_that_no_step_needs_does_not_spoil_a_function():
    table = TABLE.assign(rain=TABLE["rain"].mask(TABLE["year"] == 2001))
    result = model("zscore(rain)", table, eval_env={"zscore": stats.zscore}).fit()
    assert result.llf == pytest.approx(glm("rain").llf, abs=1e-6)


def test_a_series_of_errors_goes_with_its_own_rows():
    se = TABLE["rain"] / 100
    expected = model("1", se="rain / 100").loglike([1.0])
    for given in (se, se[SHUFFLED.index], se[SHUFFLED.index].to_numpy()):
        assert model("1", SHUFFLED, se=given).loglike([1.0]) == pytest.approx(expected)
    with pytest.raises(bp.DataError, match="indexed otherwise"):
        model("1", se=se.set_axis(range(100, 130)))


@pytest.mark.parametrize(
    "terms",
    [
        "C(year)",
        "C(year, Sum)",
        "C(year, Treatment(2005)) + site",
        "C(w, Helmert) * rain",
        "w:rain",
        "site:w",
        "I(~(rain > 800))",
        "bs(rain, knots=[800], lower_bound=600, upper_bound=1000)",
    ],
)
def test_levels_and_contrasts_span_what_patsy_spans(terms):
    assert model(terms).fit().llf == pytest.approx(glm(terms).llf, abs=1e-5)


def test_year_effects_leave_out_the_year_to_which_nothing_steps():
    result, expected = model("C(year)", SHUFFLED).fit(), glm("C(year)")
    assert_allclose(
        result.params[1:], expected.params[result.params.index[1:]], atol=1e-5
    )
    assert (
        "C(year) is fitted without the level 2001, which has no step." in result.notes
    )


@pytest.mark.parametrize(
    "terms", ["habitat", "C(habitat, levels=['heath', 'bog', 'wood'])", "kind"]
)
@pytest.mark.parametrize("empty", ["heath", "alp"])
def test_a_level_with_no_counts_is_left_out(terms, empty):
    table = TABLE.assign(habitat=np.where(TABLE["site"] == "oak", "wood", "bog"))
    unseen = table[:10].assign(site="yew", habitat=empty, count=np.nan)
    whole = pd.concat([table, unseen]).assign(
        kind=lambda x: x["habitat"].astype("category")
    )
    result = model(terms.replace("heath", empty), whole).fit()
    assert_same(result, glm("habitat", table))
    assert f"without the level '{empty}', which has no step" in " ".join(result.notes)


def test_a_level_of_detection_needs_a_count():
    table = TABLE.assign(
        count=TABLE["count"].mask(TABLE.index == 4),
        w=TABLE["w"].mask(TABLE.index == 4, "fog"),
    )
    found = model("1", table, detection="~ w", counting="poisson")
    assert found.exog_names == ["m", "detection:w[T.mild]", "detection:w[T.wet]"]
    assert "'fog', which has no count" in found.census.notes[-1]


def test_a_sites_level_may_stand_in_its_first_row_alone():
    table = TABLE.assign(named=TABLE["site"].where(TABLE["year"] == 2001))
    assert_same(model("named", table).fit(), glm("site"))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("rain | w", "several parts"),
        ("rain ~ w", "several parts"),
        ("rain + (1 | site)", "Cannot read the formula"),
        ("count + rain", "cannot explain itself"),
        ("I(rain ^ 2)", r"write \*\*"),
        ("I(rain ^ 2 / 100)", r"write \*\*"),
        ("I(rain rain)", "Cannot read the formula"),
        ("log(w)", "cannot be computed"),
        ("log", "a value for each row"),
        ("lag(rain, 0.5)", "whole number of steps"),
        ("C(w, levels=['dry', 'wet'])", "'mild' is not among the levels"),
        ("C(year, Treatment(2001))", "contrasts do not suit"),
    ],
)
def test_what_cannot_be_meant_is_refused(terms, message):
    with pytest.raises(bp.DataError, match=message):
        model(terms)


def test_eval_env_chooses_whose_variables_are_seen():
    cut = 800
    expected = model("I(rain > 800)").loglike([1, cut / 8000])
    for options in ({"eval_env": 1}, {"eval_env": {"cut": 800}}):
        assert model("I(rain > cut)", **options).loglike([1, 0.1]) == expected
    with pytest.raises(bp.DataError, match="'TABLE' is neither a column"):
        model("I(rain / len(TABLE))", eval_env=-1)


def test_immigrants_share_a_gamma_environment():
    process = bp.Process(0.5, env_var=0.3, immigration=20.0)
    arrivals = process.simulate(1, 0, 20_000, rng=0).loc[1]
    assert arrivals.var() == pytest.approx(20 + 0.3 * 20**2, rel=0.05)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"counting": "poisson"}, "scale of a count, which is taken to find the whole"),
        (
            {"counting": "poisson", "effort": "2 + year % 2"},
            "at an effort of 1.*here 2 to 3.*unit sets the risk",
        ),
        ({"counting": "poisson", "detection": "~ w"}, "detection at 0 or its baseline"),
        ({"counting": "binomial"}, "individuals of the whole population"),
    ],
)
def test_a_fit_says_what_scale_its_sizes_are_on(options, said):
    fixed = {"detection": 0.5} if options["counting"] == "binomial" else None
    result = model("1", TABLE[:10], **options).fit(fixed=fixed)
    assert pd.Series(result.notes).str.contains(said).sum() == 1
