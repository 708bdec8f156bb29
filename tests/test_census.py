import numpy as np
import pandas as pd
import pytest

import bpinfer as bp
from bpinfer.data.timeline import read_index

COUNTS = [12, 15, 11, 18, 20, 17]
YEARS = [1990, 1991, 1992, 1994, 1995, 1996]
WHOLE = range(1990, 1997)
GAPPED = [*COUNTS[:3], None, *COUNTS[3:]]
FORMS = {
    "label left out": pd.Series(COUNTS, YEARS),
    "nan": pd.Series(GAPPED, WHOLE, dtype=float),
    "pd.NA": pd.Series(GAPPED, WHOLE, dtype="Int64"),
    "list": GAPPED,
    "masked": np.ma.masked_invalid(np.array(GAPPED, dtype=float)),
    "dict": dict(zip(YEARS, COUNTS, strict=True)),
    "reversed": pd.Series(COUNTS, YEARS)[::-1],
    "float years": pd.Series(COUNTS, np.array(YEARS, dtype=float)),
    "one column": pd.DataFrame({"a": COUNTS}, YEARS),
    "years as periods": pd.Series(GAPPED, pd.period_range("1990", periods=7, freq="Y")),
    "quarters": pd.Series(GAPPED, pd.period_range("1990", periods=7, freq="Q")),
    "month ends": pd.Series(
        GAPPED, pd.date_range("1990", periods=7, freq="ME")
    ).dropna(),
    "fortnights": pd.Series(
        GAPPED, pd.date_range("1990", periods=7, freq="2W")
    ).dropna(),
    "a date a year": pd.Series(
        COUNTS, pd.to_datetime([f"{y}-0{y % 7 + 1}-1{y % 5}" for y in YEARS])
    ),
    "step": bp.Census(pd.Series(COUNTS, 5 * np.array(YEARS)), step=5),
}


@pytest.mark.parametrize("counts", FORMS.values(), ids=FORMS)
def test_every_form_of_a_gap_gives_the_same_fit(counts):
    expected = bp.GaltonWatson(FORMS["nan"], "poisson").fit()
    result = bp.GaltonWatson(counts, "poisson").fit()
    assert (result.nobs, result.llf) == (5, expected.llf)
    assert result.llf != bp.GaltonWatson(COUNTS, "poisson").fit().llf


@pytest.mark.parametrize(
    ("form", "label"),
    [
        ("a date a year", "1997"),
        ("quarters", "1991Q4"),
        ("month ends", "1990-08"),
        ("fortnights", "1990-04-15"),
        ("step", "9985"),
    ],
)
def test_forecasts_continue_the_labels(form, label):
    result = bp.GaltonWatson(FORMS[form], "poisson").fit()
    assert str(result.forecast(1, parameter_uncertainty=False).index[0]) == label


def test_irregular_dates_need_a_step():
    winters = ["1990-08-20", "1992-04-05", "1992-12-28", "1994-01-02"]
    counts = pd.Series([5, 6, 7, 8], pd.to_datetime(winters))
    with pytest.raises(bp.DataError, match=r"1992-04-05 and 1992-12-28.*step="):
        bp.Census(counts)
    assert bp.PSDBP(bp.Census(counts, step="Y-JUN")).fit().nobs == 3


def test_zeros_at_either_end_are_dropped_with_a_note():
    census = bp.Census([0, 0, 4, 2, 0, 0, 0])
    assert census.counts.to_dict() == {2: 4, 3: 2, 4: 0}
    assert [note[:7] for note in census.notes] == ["2 zeros", "2 zeros"]
    assert bp.GaltonWatson(census).fit().params["m"] == pytest.approx(2 / 6)


def test_a_return_from_zero_is_refused_or_read_as_a_gap():
    counts = pd.Series([4, 0, 0, 3, 0], range(2000, 2005))
    with pytest.raises(bp.DataError, match=r'2003 is 3.*2001.*zeros="missing"'):
        bp.Census(counts)
    assert bp.Census(counts, zeros="missing").counts.to_dict() == {
        2000: 4,
        2003: 3,
        2004: 0,
    }


def test_fractions_are_refused_or_rounded():
    counts = pd.Series([35.0, 35.5, 36.2], [2000, 2001, 2002])
    with pytest.raises(bp.DataError, match=r"2001.*35\.5.*rounding=True"):
        bp.Census(counts)
    census = bp.Census(counts, rounding=True)
    assert census.counts.tolist() == [35, 36, 36]
    assert "2 counts were rounded" in bp.GaltonWatson(census).fit().notes[-1]


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([3, -2, 4], "at 1 is negative: -2"),
        (np.array([3, -2, 4]), "at 1 is negative: -2"),
        ([3, np.inf], "at 1 is infinite"),
        ([3, "12a", 4], "at 1 is not a number: '12a'"),
        (pd.Series(["3", "4"]), "at 0 is not a number: '3'"),
        ([True, False], "not a number: True"),
        (np.array([3, 10**12 + 1]), r"at 1 is above 10\^12: 1000000000001"),
        ([3, 10**400], r"above 10\^12"),
        (pd.Series([3, 4, 5], [1990, 1991, 1990]), "two counts for 1990"),
        (pd.Series([3, 4], ["spring", "fall"]), "'spring' is not a time"),
        (pd.Series([3, 4], [1990.5, 1991]), "1990.5 is not a time"),
        (pd.Series([3, 4], [1990, None]), "no time label"),
        (pd.DataFrame({"a": [1, 2], "b": [3, -1]}), "of 'b' at 1 is negative"),
        (pd.DataFrame({"year": [1990, 1991], "n": [3, 4]}), "set_index"),
        ([], "no counts"),
        ([7], "No count follows the 7"),
        ([0, 0, 0], "zero or missing"),
        ([np.nan, np.nan], "zero or missing"),
        ("wolves.csv", "read_counts"),
    ],
)
def test_refusals_name_the_place_and_the_value(counts, message):
    with pytest.raises(bp.DataError, match=message):
        bp.Census(counts)


def test_populations_pool_without_a_step_between_them():
    frame = pd.DataFrame({"a": [4, 8, 0], "b": [None, 10, 5], "c": [None, None, 2]})
    result = bp.GaltonWatson(frame).fit()
    assert (result.nobs, result.params["m"]) == (3, pytest.approx(13 / 22))
    assert result.resid.index.tolist() == [("a", 1), ("a", 2), ("b", 2)]
    assert "no transition: 'c'" in result.notes[-1]


def test_a_census_keeps_its_own_copy():
    counts = np.array([10**11, 5, 6])
    census = bp.Census(counts)
    counts[1] = 99
    assert census.counts.tolist() == [10**11, 5, 6]


def test_datasets():
    assert "Fish and Wildlife" in bp.datasets.describe("whooping_crane")
    for name, law, truth in [
        ("simulated_subcritical", "geometric", "m = 0.8"),
        ("simulated_ricker", "poisson", "r = 1.2"),
    ]:
        assert truth in bp.datasets.describe(name)
        kind = bp.GaltonWatson if truth[0] == "m" else bp.ParametricPSDBP
        model = kind(bp.datasets.load(name), offspring=law)
        plain, fair = (model.fit(method) for method in ("mle", "conditional"))
        assert plain.params.iloc[0] - fair.params.iloc[0] > plain.bse.iloc[0]
    with pytest.raises(bp.DataError, match="whooping_crane"):
        bp.datasets.load("dodo")


def test_a_count_that_arithmetic_has_blurred_is_whole():
    census = bp.Census([97.00000000000001, 0.1 * 3 * 100, 28.999999999999996])
    assert census.counts.tolist() == [97, 30, 29] and not census.notes
    with pytest.raises(bp.DataError, match="not a whole number"):
        bp.Census([97.000001, 30])


@pytest.mark.parametrize(
    ("index", "step", "expected"),
    [
        (pd.Index([2001, 2002], name="Year"), None, True),
        (pd.Index([1, 2], name="SurveyYear"), None, True),
        (pd.Index([1, 2], name="Année"), None, True),
        (pd.Index([2001, 2002], name="Season"), None, True),
        (pd.Index([2001, 2002], name="time"), None, True),
        (pd.to_datetime(["2001-05-01", "2002-05-01"]), "Y-JUN", True),
        (pd.Index([1, 2], name="Season"), None, False),
        (pd.Index([2001, 2002], name="Generation"), None, False),
        (pd.Index([1, 2], name="day_of_year"), None, False),
        (pd.Index([2001, 2003], name="year"), 2, False),
        (pd.to_datetime(["2001-05-01", "2001-06-01"]), None, False),
    ],
)
def test_whether_a_step_is_a_year(index, step, expected):
    timeline, times = read_index(index, step)
    assert timeline.is_yearly(times[0]) is expected
