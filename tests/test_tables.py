"""Tables as users of pandas, NumPy and polars pass them to a model."""

import os
import warnings
from datetime import datetime, timedelta, timezone

import joblib
import numpy as np
import pandas as pd
import pytest

import bpinfer as bp
from bpinfer._parallel import workers
from bpinfer.data.timeline import read_index

CRANES = bp.datasets.load("whooping_crane")
YEARS, COUNTS = CRANES.index.to_numpy(), CRANES.to_numpy()
NORTH = pd.Series([10, 12, 9, 14], range(2001, 2005), name="north")
SOUTH = pd.Series([4, 6, 5], range(2002, 2005), name="south")


def used(counts, **options):
    found = bp.Census(counts, **options).counts
    return {name: column.dropna().to_dict() for name, column in found.items()}


def labels(index, **options):
    """The labels of counts that must run on without a gap."""
    counts = pd.Series(10 + np.arange(len(index)) % 3, index)
    census = bp.Census(counts, **options)
    expected = bp.GaltonWatson(list(counts), "poisson").fit().llf
    assert bp.GaltonWatson(census, "poisson").fit().llf == expected
    return [str(label) for label in census.counts.index]


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"yr": YEARS, "cranes": COUNTS}),
        pd.DataFrame({"cranes": COUNTS, "survey_year": YEARS}),
        pd.DataFrame({"cranes": COUNTS, "kausi": YEARS[::-1].astype(float)}),
        pd.DataFrame({"yr": YEARS, "cranes": COUNTS}).set_index("yr", drop=False),
        pd.DataFrame({"yr": YEARS, "cranes": COUNTS}).sample(frac=1, random_state=1),
        pd.DataFrame({"yr": YEARS - 1900, "cranes": COUNTS}).drop([3, 4]),
        pd.DataFrame({"when": pd.to_datetime(YEARS.astype(str)), "cranes": COUNTS}),
        pd.DataFrame({"Unnamed: 0": range(18), "cranes": COUNTS}, YEARS),
        pd.DataFrame({"week": [3, 4, 6, 7], "cases": COUNTS[:4]}),
        np.column_stack([YEARS, COUNTS]),
        np.column_stack([YEARS, COUNTS])[[0, 3, 5, 12, 16]],
        np.column_stack([np.arange(18), COUNTS]),
        np.rec.fromarrays([YEARS, COUNTS], names="yr,cranes"),
        list(zip(YEARS.tolist(), COUNTS.tolist(), strict=True)),
        [YEARS, COUNTS],
        {"yr": YEARS, "cranes": COUNTS},
    ],
)
def test_a_column_of_times_is_no_population(table):
    for take in (bp.ParametricPSDBP, bp.fit_many):
        with pytest.raises(bp.DataError, match=r"looks like time.*set_index"):
            take(table)


def test_a_row_of_years_is_no_generation():
    with pytest.raises(bp.DataError, match="first row of the counts looks like years"):
        bp.Census(np.array([YEARS, COUNTS]))


def test_counts_near_2000_and_names_with_a_word_of_time_are_populations():
    frame = pd.DataFrame(
        {"big": [1990, 2031, 1968, 2004], "Winter Harbour": [3, 8, 9, 14]}
    )
    assert list(used(frame)) == list(frame)
    assert list(used(frame.to_numpy())) == [0, 1]


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_the_frames_of_other_libraries_keep_their_names(library):
    module = pytest.importorskip(library)
    make = module.DataFrame if library == "polars" else module.table
    table = make({"a": [4, None, 5], "b": [7, 6, 9]})
    assert used(table) == {"a": {0: 4, 2: 5}, "b": {0: 7, 1: 6, 2: 9}}
    assert list(bp.fit_many(table, bp.GaltonWatson).index) == ["a", "b"]
    assert bp.Census(table["a"]).counts.to_dict() == {0: 4, 2: 5}
    with pytest.raises(bp.DataError, match="'yr' looks like time"):
        bp.ParametricPSDBP(make({"yr": YEARS, "cranes": COUNTS}))


def test_polars_needs_no_pyarrow(monkeypatch):
    polars = pytest.importorskip("polars")

    def absent(self):
        raise ModuleNotFoundError("pyarrow")

    monkeypatch.setattr(polars.DataFrame, "to_pandas", absent)
    assert used(polars.LazyFrame({"a": [4, None, 5]})) == {"a": {0: 4, 2: 5}}


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ([NORTH, SOUTH], ["north", "south"]),
        ((NORTH.rename("n"), SOUTH.rename("n")), [0, 1]),
        ({"a": NORTH, "b": SOUTH.to_dict()}, ["a", "b"]),
    ],
)
def test_a_list_or_dict_of_series_is_a_population_each(table, names):
    assert used(table) == dict(
        zip(names, [NORTH.to_dict(), SOUTH.to_dict()], strict=True)
    )
    found = bp.fit_many(table, bp.GaltonWatson)["m"]
    assert found.to_dict() == pytest.approx(
        dict(zip(names, [35 / 31, 1.1], strict=True))
    )


def test_lists_of_lists():
    apart = {0: {0: 5, 1: 6, 2: 7}, 1: {0: 8, 1: 9}}
    assert used([[5, 6, 7], [8, 9]]) == used([np.r_[5, 6, 7], np.r_[8, 9]]) == apart
    assert used([[5, 8], [6, 9], [7, None]]) == apart
    with pytest.warns(bp.BPInferWarning, match="3 populations of 2 counts"):
        assert len(used([[5, 6, 7], [8, 9, 4]])) == 3
    with pytest.raises(bp.DataError, match="'b' is not one series"):
        bp.Census({"a": [4, 5], "b": 6})


LONG = pd.DataFrame(
    {"site": list("aabb"), "yr": [2001, 2002] * 2, "count": [4, 5, 6, 7]}
)


@pytest.mark.parametrize(
    "table",
    [LONG, LONG.set_index("yr"), LONG.assign(site=[1, 1, 2, 2]).set_index("yr")],
)
def test_a_long_frame_is_sent_to_from_formula(table):
    words = r"from_formula\(.*time='yr', by='site'.*pivot.*read_counts\(file, by=\)"
    with pytest.raises(bp.DataError, match=words):
        bp.GaltonWatson(table)


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        ("2001-12-28 2003-01-03 2004-01-02", 2001),
        ("2001-12-28 2003-01-03", 2001),
        ("2002-01-04 2002-12-27 2004-01-02 2004-12-30", 2001),
        ("2001-11-15 2003-02-20 2003-12-01", 2001),
        ("2002-01-04 2003-02-01 2004-01-20", 2002),
        ("2001-03-01 2002-09-20 2003-06-01", 2001),
    ],
)
def test_dates_about_a_year_apart_are_consecutive_years(dates, first):
    index = pd.to_datetime(dates.split())
    assert labels(index) == [str(first + i) for i in range(len(index))]


def test_a_winter_left_out_is_a_gap_and_two_counts_in_one_are_not_two_years():
    counts = pd.Series(
        [5, 6, 7], pd.to_datetime(["2002-01-02", "2003-12-29", "2005-01-04"])
    )
    assert bp.Census(counts).counts.index.tolist() == [2001, 2003, 2004]
    counts.index = pd.to_datetime(["2001-12-28", "2002-01-03", "2003-01-02"])
    with pytest.raises(bp.DataError, match="2001-12-28 and 2002-01-03"):
        bp.Census(counts)


@pytest.mark.parametrize("start", ["2021-03-27 20:00", "2021-10-30 20:00"])
@pytest.mark.parametrize("freq", ["h", "30min", "2h", "6h"])
def test_a_change_of_the_clocks_makes_no_gap(start, freq):
    index = pd.date_range(start, periods=16, freq=freq, tz="Europe/Paris")
    assert labels(index)[0] == labels(index, step=freq)[0] == start


@pytest.mark.parametrize("freq", ["12h", "D"])
def test_counts_by_the_clock_on_the_wall(freq):
    index = pd.date_range("2021-03-25 08:00", periods=12, freq=freq)
    assert labels(index.tz_localize("Europe/Paris")) == labels(index)


def test_datetimes_with_several_offsets():
    hours = [(0, 1), (1, 1), (3, 2), (4, 2)]
    times = [
        datetime(2021, 3, 28, h, tzinfo=timezone(timedelta(hours=x))) for h, x in hours
    ]
    assert labels(pd.Index(times, dtype=object))[-1] == "2021-03-28 03:00"


@pytest.mark.parametrize("kind", ["timestamp[us]", "date32", "timestamp[s, tz=UTC]"])
def test_arrow_dates_are_dates(kind):
    pytest.importorskip("pyarrow")
    index = pd.date_range("2001-11-01", periods=4, freq="MS")
    arrow = index.astype("timestamp[us][pyarrow]").astype(f"{kind}[pyarrow]")
    assert labels(arrow) == labels(index)


def test_repeated_labels_are_steps_only_if_asked_for():
    index = pd.Index([2003, 2001, 2001])
    assert read_index(index, None, repeats=True)[1].tolist() == [2003, 2001, 2001]
    assert read_index(pd.RangeIndex(2), None, repeats=True)[1].tolist() == [0, 1]
    with pytest.raises(
        bp.DataError, match=r"repeats= of read_counts.*counting= of the"
    ):
        read_index(index, None)


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ([11, 999, 9, 12], r"at 1 is 999.*missing=\[999\]"),
        ([400, 999, 520, 999], "at 1 is 999"),
        ([21000, None, 9999, 24000, 9999], "at 2 is 9999"),
        (pd.DataFrame({"a": [4, 5, 6], "b": [3, 99, 2]}), "of 'b' at 1 is 99,"),
        (CRANES.rename({1976: 976}), "between 976 and 1977: a gap of 1,001 steps"),
        (
            CRANES.rename({1993: 19993}).to_frame("a"),
            "of 'a' lies between 1992 and 19993",
        ),
    ],
)
def test_a_census_warns_of_gap_codes_and_mistyped_years(counts, words):
    with pytest.warns(bp.BPInferWarning, match=words) as caught:
        bp.Census(counts)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "counts",
    [[850, 999, 910], [60, 99, 45], [999, 1100, 1300], CRANES.rename({1976: 1940})],
)
def test_ordinary_counts_get_no_warning(counts):
    with warnings.catch_warnings(action="error"):
        assert bp.Census(counts).nobs == len(counts) - 1


def test_a_negative_count_names_missing():
    with pytest.raises(bp.DataError, match=r"negative: -1.*missing="):
        bp.Census([4, -1, 5])


def test_jobs_are_counted_as_joblib_does(monkeypatch):
    assert workers(None) == 1
    with joblib.parallel_config(n_jobs=3):
        assert workers(None) == 3
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    assert [workers(n) for n in (2, -1, -2, -99)] == [2, 8, 7, 1]
    for bad in (0, 1.5):
        with pytest.raises(ValueError, match="n_jobs must be"):
            workers(bad)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_all_processors_are_those_that_may_be_used():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert workers(-1) == 1
    finally:
        os.sched_setaffinity(0, allowed)
