"""R's vectors, matrices, time series and classes, written as R serialises them."""

import io
import struct
import time

import numpy as np
import pandas as pd
import pytest
from test_reader_errors import refused
from test_reader_forms import plain, read

import bpinfer as bp

pytest.importorskip("rdata")

NULL = struct.pack(">i", 254)
YEARS, A, B = [2001, 2002, 2003, 2004], [10, 12, 17, 15], [20, 27, 23, 25]
OF_A, OF_B = dict(zip(YEARS, A, strict=True)), dict(zip(YEARS, B, strict=True))
NEW_YEARS = [pd.Timestamp(year, 1, 1) for year in YEARS]


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def chars(text):
    return ints(0x8009, len(text.encode())) + text.encode()


def r(items, kind=None, **attributes):
    """A vector of doubles, strings or other vectors; `cls` is its class."""
    if items and isinstance(items[0], bytes):
        kind, body = 19, b"".join(items)
    elif items and isinstance(items[0], str):
        kind, body = 16, b"".join(map(chars, items))
    elif kind:
        body = ints(*(-(2**31) if x is None else x for x in items))
    else:
        kind, body = 14, struct.pack(f">{len(items)}d", *items)
    names = {"cls": "class", "rows": "row.names"}
    pairs = [
        ints(0x402, 1)
        + chars(names.get(key, key))
        + (x if isinstance(x, bytes) else r(x))
        for key, x in attributes.items()
    ]
    flags = kind | 0x200 * bool(pairs) | 0x100 * ("cls" in attributes)
    return ints(flags, len(items)) + body + b"".join(pairs) + NULL * bool(pairs)


def rds(value):
    return b"X\n" + ints(2, 0x40300, 0x20300) + value


def matrix(*columns, **attributes):
    shape = r([len(columns[0]), len(columns)], 13)
    return rds(r([x for each in columns for x in each], dim=shape, **attributes))


def frame(names, *columns, cls=("data.frame",), height=4):
    return rds(r(columns, names=names, cls=cls, rows=r([None, -height], 13)))


def by_step(counts, first=0):
    return dict(enumerate(counts, first))


def test_a_vector_has_no_header_and_keeps_its_gaps():
    assert plain(read(rds(r(A)))) == by_step(A)
    assert plain(read(rds(r([None, 12, None, 15], 13)))) == {1: 12, 3: 15}
    assert plain(read(frame(["n"], r([10, np.nan, 17, 15])))) == {0: 10, 2: 17, 3: 15}


@pytest.mark.parametrize(
    "labels",
    [
        lambda years: {"names": years},
        lambda years: {"dim": [4], "dimnames": [r(years)]},
        lambda years: {
            "dim": [4],
            "dimnames": r([r(years)], names=["year"]),
            "cls": ["table"],
        },
    ],
)
def test_a_named_vector_and_the_results_of_tapply_and_table(labels):
    data = rds(r(A, **labels(["2001", "2002", "2005", "2006"])))
    assert plain(read(data)) == {2001: 10, 2002: 12, 2005: 17, 2006: 15}


def test_time_runs_down_a_matrix_with_no_names():
    assert plain(read(matrix(A, B))) == {"V1": by_step(A), "V2": by_step(B)}
    # Counts that only rise must not pass for the times.
    assert plain(read(matrix(sorted(A), B)))["V1"] == by_step(sorted(A))
    assert plain(read(matrix(A))) == plain(read(matrix(*zip(A)))) == by_step(A)


def test_the_labels_or_the_years_of_a_matrix_show_which_way_time_runs():
    names, years = r(["a", "b"]), r(list(map(str, YEARS)))
    across = list(zip(A, B, strict=True))
    for data in (
        matrix(A, B, dimnames=[NULL, names]),
        matrix(*across, dimnames=[names, NULL]),
    ):
        assert plain(read(data)) == {"a": by_step(A), "b": by_step(B)}
    for data in (
        matrix(A, B, dimnames=[years, names]),
        matrix(*across, dimnames=[names, years]),
    ):
        assert plain(read(data)) == {"a": OF_A, "b": OF_B}
    for data in matrix(YEARS, A), matrix(*zip(YEARS, A, strict=True)):
        assert plain(read(data)) == OF_A
    assert list(read(matrix([1990, 1995, 2001, 2005], A)).index) == [
        1990,
        1995,
        2001,
        2005,
    ]
    counts = [1995, 1990, 2005, 2001]
    assert plain(read(matrix(counts, A)))["V1"] == by_step(counts)


@pytest.mark.parametrize(
    ("start", "frequency", "times"),
    [
        (2001, 1, YEARS),
        (1, 1, [1, 2, 3, 4]),
        (1990, 0.2, [1990, 1995, 2000, 2005]),
        (2001 + 10 / 12, 12, pd.date_range("2001-11-01", periods=4, freq="MS")),
        (1961.5, 4, pd.date_range("1961-07-01", periods=4, freq="3MS")),
        (2001 + 50 / 52, 52, [0, 1, 2, 3]),
    ],
)
def test_a_time_series(start, frequency, times):
    tsp = [start, start + 3 / frequency, frequency]
    one, other = dict(zip(times, A, strict=True)), dict(zip(times, B, strict=True))
    assert plain(read(rds(r(A, tsp=tsp, cls=["ts"])))) == one
    names = [NULL, r(["a", "b"])]
    two = matrix(A, B, dimnames=names, tsp=tsp, cls=["mts", "ts", "matrix"])
    assert plain(read(two)) == {"a": one, "b": other}


def midnights(zone, days=NEW_YEARS):
    return [pd.Timestamp(day, tz=zone).timestamp() for day in days]


def dates():
    return r([seconds / 86400 for seconds in midnights("UTC")], cls=["Date"])


def test_the_index_of_zoo_and_xts():
    expected = dict(zip(NEW_YEARS, A, strict=True))
    assert plain(read(rds(r(A, index=dates(), cls=["zoo"])))) == expected
    index = r(midnights("Asia/Tokyo"), tzone=["Asia/Tokyo"], tclass=["POSIXct"])
    assert plain(read(matrix(A, index=index, cls=["xts", "zoo"]))) == expected


def test_the_dates_of_a_tibble():
    data = frame(["date", "n"], dates(), r(A), cls=["tbl_df", "tbl", "data.frame"])
    assert plain(read(data)) == dict(zip(NEW_YEARS, A, strict=True))


def timed(seconds, zone):
    times = r(seconds, cls=["POSIXct", "POSIXt"], tzone=[zone])
    return frame(["date", "count"], times, r(A))


@pytest.mark.parametrize("zone", ["Europe/Paris", "Pacific/Auckland", "America/Denver"])
def test_times_are_read_by_the_clock_of_their_zone(zone):
    assert read(timed(midnights(zone), zone)).index.tolist() == NEW_YEARS
    days = list(pd.date_range("2001-01-01", periods=4, freq="3MS"))
    assert read(timed(midnights(zone, days), zone)).index.tolist() == days


@pytest.fixture
def in_denver():
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone of a process cannot be set here")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "MST7")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize("zone", ["", "Nowhere/Known"])
def test_times_with_no_zone(in_denver, zone):
    for writer in ("UTC", "America/Denver"):
        assert read(timed(midnights(writer), zone)).index.tolist() == NEW_YEARS
    for writer in ("Europe/Paris", "Pacific/Auckland", "Pacific/Honolulu"):
        with pytest.warns(bp.BPInferWarning, match="no known time zone"):
            assert read(timed(midnights(writer), zone)).index.tolist() == NEW_YEARS
    hours = list(pd.date_range("2001-01-01 09:00", periods=4, freq="h"))
    assert read(timed(midnights("America/Denver", hours), zone)).index.tolist() == hours


def test_each_class_of_column_is_read_as_r_prints_it():
    columns = {
        "year": r(YEARS, 13),
        "big": r(np.array([5, -(2**63), 7, 8]).view(float).tolist(), cls=["integer64"]),
        "soil": r([2, None, 1, 2], 13, levels=["clay", "løss"], cls=["factor"]),
        "fed": r([1, 0, 0, 1], 10),
        "shape": r([r([1])] * 4),
        "n": r(A + B, dim=[4, 2], dimnames=[NULL, r(["min", "max"])]),
    }
    table = bp.read_table(io.BytesIO(frame(list(columns), *columns.values())))
    assert table.astype(object).where(table.notna(), None).to_dict("list") == {
        "year": YEARS,
        "big": [5, None, 7, 8],
        "soil": ["løss", None, "clay", "løss"],
        "fed": [True, False, False, True],
        "n.min": A,
        "n.max": B,
    }


def test_two_columns_of_one_name_are_both_kept():
    with pytest.warns(bp.BPInferWarning, match="more than once"):
        counts = read(frame(["year", "owl", "owl"], r(YEARS), r(A), r(B)))
    assert plain(counts) == {"owl": OF_A, "owl (2)": OF_B}


def test_a_sheet_that_was_imported_with_its_title():
    columns = (r([name, *map(str, x)]) for name, x in [("year", YEARS), ("n", A)])
    counts = read(frame(["Owls of the fen", "...2"], *columns, height=5))
    assert (counts.name, plain(counts)) == ("n", OF_A)


def test_what_holds_no_table_or_several():
    refused(rds(r(A + B, dim=[2, 2, 2])), "holds no table")
    refused(rds(NULL), "holds no table")
    two = rds(r([r(A), r(B)], names=["a", "b"]))
    refused(two, "one of 'a', 'b'")
    assert plain(read(two, sheet="b")) == by_step(B)
