"""Confidence limits in place of standard errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bpinfer as bp
from bpinfer.data.census import panel_of

COUNTS = pd.Series([310.4, 352.9, 268.1, 340.6, 421.2, 333.8], range(2010, 2016))
CVS = np.array([0.05, 0.1, 0.2, 0.4, 0.6, 1.0])


def cvs(counts, **options):
    return panel_of(bp.Census(counts, **options)).populations[0].cvs


def lognormal(counts, level=0.95, cv=CVS):
    lower, upper = stats.lognorm(np.sqrt(np.log1p(cv**2))).interval(level)
    return {"lower": counts.mul(lower, axis=0), "upper": counts.mul(upper, axis=0)}


@pytest.mark.parametrize("level", [0.8, 0.9, 0.95, 0.99])
def test_skewed_limits_give_the_cv_of_their_lognormal(level):
    assert_allclose(cvs(COUNTS, **lognormal(COUNTS, level), level=level), CVS)


def test_an_estimate_may_be_the_mean_of_a_posterior_and_not_its_median():
    assert_allclose(cvs(COUNTS, **lognormal(COUNTS / np.sqrt(1 + CVS**2))), CVS)


@pytest.mark.parametrize("floor", [-np.inf, 0, 1e-9, 1])
def test_even_limits_give_their_standard_error_even_if_cut_off_at_zero(floor):
    lower, upper = stats.norm(COUNTS, CVS * COUNTS).interval(0.95)
    assert lower.min() < 0
    assert_allclose(cvs(COUNTS, lower=np.maximum(lower, floor), upper=upper), CVS)


def test_a_count_that_is_its_own_lower_limit_is_not_exact():
    found = cvs([100, 100], lower=[100, 100], upper=[100, 148])
    assert_allclose(found, [0, 0.1], atol=5e-4)


def test_a_count_of_zero():
    counts, arm = [4, 0, 0, 3], stats.norm.ppf(0.975)
    found = cvs(counts, lower=[4, 0, 0, 3], upper=[4, 2 * arm, 0, 3])
    assert_allclose(found, cvs(counts, se=[0, 2, 0, 0]))


def test_a_count_may_be_rounded_and_its_limits_not():
    found = cvs([35.8, 40], rounding=True, lower=[35.7, 40], upper=[35.9, 40])
    assert 0 < found[0] < 0.002


def test_limits_are_matched_by_label_also_to_a_census():
    limits = {name: x[::-1] for name, x in lognormal(COUNTS).items()}
    assert_allclose(cvs(bp.Census(COUNTS, exact=False), **limits), CVS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"upper": None}, "lower= and upper= go together"),
        ({"se": 1}, "Give se=, or lower= and upper="),
        ({"level": 95}, "level is between 0 and 1, such as 0.95, not 95"),
        ({"level": np.nan}, "level is between"),
        ({"lower": None, "upper": None, "se": 1, "level": 0.9}, "level goes with"),
        ({"exact": True}, "Exact counts have no"),
        (
            {"lower": [8, 25], "upper": [12, 15]},
            "at 1 is 20, and its limits are 25 and 15",
        ),
        ({"lower": [8, 21]}, "its limits are 21 and 25"),
        ({"upper": [9, 25]}, "its limits are 8 and 9"),
        ({"upper": [12, np.inf]}, "its limits are 15 and inf"),
        ({"lower": [8, None]}, "its limits are nan and 25"),
        ({"lower": [8, "x"]}, "lower at 1 is not a number"),
        ({"upper": [12]}, "upper has the shape"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        bp.Census([10, 20], **{"lower": [8, 15], "upper": [12, 25]} | options)


def test_a_name_in_place_of_the_limits():
    with pytest.raises(TypeError, match="lower holds values, not the name 'lo'"):
        bp.Census(COUNTS, lower="lo", upper="hi")


@pytest.mark.parametrize("model", [bp.GaltonWatson, bp.ParametricPSDBP])
def test_the_models_and_their_formulas(model, tmp_path):
    options, limits = {"offspring": "poisson"}, lognormal(COUNTS, 0.9)
    expected = model(COUNTS, se=CVS * COUNTS, **options).fit().llf
    result = model(COUNTS, **limits, level=0.9, **options).fit()
    assert result.llf == pytest.approx(expected, abs=1e-6)
    result.save(tmp_path / "fit.json")
    assert bp.load(tmp_path / "fit.json").true_size().equals(result.true_size())
    table = pd.DataFrame(
        {"n": COUNTS, "lo": limits["lower"], "hi": 2 * limits["upper"]}
    )
    columns = {"lower": "lo", "upper": "hi / 2", "level": 0.9}
    found = model.from_formula(
        "n ~ 1", table.rename_axis("year")[::-1], **columns, **options
    )
    assert found.fit().llf == pytest.approx(expected, abs=1e-6)


def test_a_count_with_no_limits_has_no_standard_error():
    limits = {name: x.where(x.index != 2011) for name, x in lognormal(COUNTS).items()}
    with pytest.raises(bp.DataError, match="at 2011 has no standard error"):
        bp.GaltonWatson(COUNTS, "poisson", **limits)
    found = bp.GaltonWatson(COUNTS, "poisson", **limits, missing_se=CVS[1])
    expected = bp.GaltonWatson(COUNTS, "poisson", se=CVS * COUNTS)
    assert found.loglike([1.02]) == pytest.approx(expected.loglike([1.02]))


def test_many_fits():
    frame = pd.DataFrame({"a": COUNTS, "b": COUNTS.to_numpy()[::-1]})
    options = {"model": bp.GaltonWatson, "offspring": "poisson"}
    limits = {name: x[["b", "a"]] for name, x in lognormal(frame, 0.9).items()}
    found = bp.fit_many(frame, **options, **limits, level=0.9)
    expected = bp.fit_many(frame, **options, se=frame.mul(CVS, axis=0))
    assert found["converged"].all()
    assert_allclose(found[["m", "llf"]], expected[["m", "llf"]], rtol=1e-8)
    with pytest.raises(ValueError, match="level is between"):
        bp.fit_many(frame, **options, **limits, level=90)
    with pytest.raises(ValueError, match="goes with"):
        bp.fit_many(frame, **options, **limits, counting="poisson")
