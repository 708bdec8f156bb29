"""A reading that the header and the cells support is taken, and any other refused."""

import io
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from test_reader_errors import refused
from test_reader_forms import plain, read

import bpinfer as bp

YEARS = range(2001, 2009)
SEALS = [210, 246, 221, 268, 240, 283, 259, 301]
LOW = [171, 204, 178, 226, 195, 240, 214, 254]
HIGH = [259, 297, 273, 319, 292, 336, 312, 358]
EXPECTED = dict(zip(YEARS, SEALS, strict=True))


def written(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def labels(counts):
    """The steps that a model would see, which must run on without a gap."""
    census = bp.Census(counts)
    assert census.nobs == len(counts) - 1
    steps = bp.GaltonWatson(census, "poisson").fit().llf
    assert steps == bp.GaltonWatson(list(counts), "poisson").fit().llf
    return [str(label) for label in census.counts.index]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,,count,effort\n2001,52,4\n2002,61,3\n", "longer than every row"),
        (",year,east,west\n2001,52,4\n2002,61,3\n", "longer than every row"),
        ("site,,2001,2002\nfen,5,6\nbog,7,8\n", "longer than every row"),
        ("year,eastwest,notes\n2001,52,4,fog\n2002,61,3,\n", "Row 2 has 4 cells"),
        ("year eastwest\n1 52 4\n2 11 3\n3 40 5\n4 12 9\n", "Row 2 has 3 cells"),
        ("year,count,notes\n2001,870\n2002,1,204\n2003,905,wet\n", "Row 3, column"),
        ("year,count,notes\n2001,1,204\n2002,1,311\n", "may be the end of 1,204"),
        ("year,count,hours\n2001,870\n2002,1,204\n2003,905\n", "the end of 1,204"),
        ("year,a,b\n2001,52,4\n2002,613\n2003,58,5\n", "Row 3 has 2 cells"),
        ("year,a,b\n2001,52,4\n2002,3\n2003,58,5\n", "Row 3 has 2 cells"),
        ("year,a,b\n2001,52,4\n2002,6,1,\n2003,58,5\n", "Row 3 has 4 cells"),
        ("year,count,effort\n2001,52,4\n2002,613\n2003,58,5\n", "Row 3 has 2 cells"),
    ],
)
def test_cells_that_may_have_slipped(text, message):
    refused(text, message)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,count,notes\n2001,52\n2002,61\n", {2001: 52, 2002: 61}),
        ("year,count,\n2001,52\n2002,61\n", {2001: 52, 2002: 61}),
        ("year,count,notes\n2001,5,wet\n2002,610\n", {2001: 5, 2002: 610}),
        ("year,count\n2001,52,wet\n2002,61,dry\n", {2001: 52, 2002: 61}),
        (
            "year,a,b\n2001,52\n2002,61\n2003,6,1\n",
            {"a": {2001: 52, 2002: 61, 2003: 6}, "b": {2003: 1}},
        ),
    ],
)
def test_rows_of_other_lengths_that_leave_no_doubt(text, expected):
    assert plain(read(text)) == expected


@pytest.mark.parametrize(
    "columns",
    [
        {"Number": range(1, 9), "Year": YEARS, "Seals": SEALS},
        {"Nr": range(101, 109), "Year": YEARS, "Seals": SEALS},
        {"Year": YEARS, "Seals": SEALS, "obs": range(8)},
        {"Route": 12, "Year": YEARS, "Seals": SEALS},
        {"Year": YEARS, "Seals": SEALS, "lwr": LOW, "upr": HIGH},
        {"Year": YEARS, "Seals": SEALS, "observer name": list("ABABBABA")},
    ],
)
def test_columns_that_name_and_cells_rule_out(columns):
    counts = read(written(**columns))
    assert plain(counts) == EXPECTED
    assert set(counts.attrs["left_out"]) == set(columns) - {"Year", "Seals"}


@pytest.mark.parametrize(
    "others",
    [
        {"lfd": range(1, 9)},
        {"population": range(1, 9)},
        {"AOU": 4710},
        {"min": LOW, "max": HIGH},
        {"Seals_lo": LOW},
        {"2.5%": LOW, "97.5%": HIGH},
        {"unten": LOW, "oben": HIGH},
    ],
)
def test_columns_that_name_and_cells_disagree_on(others):
    text = written(Year=YEARS, Seals=SEALS, **others)
    refused(text, f"counts: 'Seals', {', '.join(map(repr, others))}. Choose")
    assert plain(read(text, count="seals")) == EXPECTED


@pytest.mark.parametrize(
    "others",
    [
        {"elm": [40.5, 38, 45, 41, 39, 44, 47, 40]},
        {"never": 0},
        {"steady": range(14, 22)},
        {"Upper Lake": [400, 380, 450, 410, 490, 440, 370, 400]},
        {"small": [90, 80, 85, 99, 102, 95, 88, 91], "big": np.array(HIGH)[::-1] + 90},
    ],
)
def test_populations_that_resemble_something_else(others):
    assert list(read(written(Year=YEARS, Seals=SEALS, **others))) == ["Seals", *others]


def test_an_id_names_populations_only_if_it_repeats():
    text = "ID,generation,count\n7,1,4\n8,1,9\n7,2,5\n8,2,6\n"
    assert plain(read(text)) == {"7": {1: 4, 2: 5}, "8": {1: 9, 2: 6}}
    refused("ID,generation,count\nr1,1,4\nr2,1,9\nr3,2,5\n", "repeats=")


def test_row_numbers_are_no_time_beside_numbered_columns():
    text = '"","y.1","y.2"\n"1",4,6\n"2",30,33\n"3",9,7\n'
    refused(text, "only numbers the rows. If they are times, pass time=1")
    assert plain(read(text, by=1))["2"] == {1: 30, 2: 33}
    assert plain(read(text, time=1))["y.2"] == {1: 6, 2: 33, 3: 7}
    refused(",place,spring,fall\n1,fen,4,6\n2,bog,30,33\n3,moor,9,7\n", "pass by=2")
    assert plain(read(",rep1,rep2\n0,4,6\n1,30,33\n2,9,7\n"))["rep1"][2] == 9


def test_several_runs_of_years():
    text = ",site,y2001,y2002,obs2001,obs2002\n1,fen,4,6,70,71\n2,bog,30,33,72,70\n"
    refused(text, "starting at 'y2001', 'obs2001'")
    expected = {"fen": {2001: 4, 2002: 6}, "bog": {2001: 30, 2002: 33}}
    assert plain(read(text, count="y2001,y2002")) == expected
    assert plain(read(text.replace("obs", "se"))) == expected


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("month", "201811 201812 201901 201902", ["2018-11", "2019-02"]),
        ("ym", "201811 201812 201901 201902", ["2018-11", "2019-02"]),
        ("week", "2015-W52 2015-W53 2016-W01 2016W02", ["2015-12-21", "2016-01-11"]),
        ("week", "201552 201553 201601 201602", ["2015-12-21", "2016-01-11"]),
        ("time", "1985.5 1985.75 1986 1986.25", ["1985-07", "1986-04"]),
        ("time", "1985.833 1985.917 1986.000 1986.083", ["1985-11", "1986-02"]),
        ("year", "1985.5 1986.5 1987.5 1988.5", ["1985", "1988"]),
        ("quarter", "1985Q3 1985-Q4 1986Q1 1986Q2", ["1985-07", "1986-04"]),
        ("season", "199899 199900 200001 200102", ["1998", "2001"]),
        ("generation", "201811 201812 201813 201814", ["201811", "201814"]),
        ("year,month", "2004,11 2004,12 2005,1 2005,2", ["2004-11", "2005-02"]),
        ("month,year", "Nov,2004 Dec,2004 Jan,2005 Feb,2005", ["2004-11", "2005-02"]),
        ("year,month", "2004,5 2005,6 2006,5 2007,5", ["2004", "2007"]),
        ("year,week", "2016,51 2016,52 2017,1 2017,2", ["2016-12-19", "2017-01-09"]),
        ("year,quarter", "2004,Q3 2004,Q4 2005,Q1 2005,Q2", ["2004-07", "2005-04"]),
        (
            "year,month,day",
            "2004,12,30 2004,12,31 2005,1,1 2005,1,2",
            ["2004-12-30", "2005-01-02"],
        ),
        (
            "date",
            "2021-10-31T01:00+02:00 2021-10-31T02:00+02:00 2021-10-31T02:00+01:00 "
            "2021-10-31T03:00+01:00",
            ["2021-10-31 01:00", "2021-10-31 04:00"],
        ),
    ],
)
def test_periods_are_consecutive(header, times, expected):
    rows = "".join(
        f"{t},{n}\n" for t, n in zip(times.split(), [9, 14, 8, 11], strict=True)
    )
    assert labels(read(f"{header},cases\n{rows}"))[::3] == expected


def test_periods_in_a_header_or_beside_sites():
    wide = read("site,201811,201812,201901\nfen,4,5,6\nbog,7,8,9\n")
    assert labels(wide["bog"]) == ["2018-11", "2018-12", "2019-01"]
    rows = [f"{x},2004,{m},{m + len(x)}\n" for x in ("fen", "moor") for m in (3, 4, 5)]
    text = "site,year,month,count\n" + "".join(rows)
    assert read(text)["moor"].tolist() == [7, 8, 9]
    pd.testing.assert_frame_equal(read(text, time=["year", "month"]), read(text))
    assert plain(read(text, repeats="max")) == {"fen": {2004: 8}, "moor": {2004: 9}}
    refused(text + rows[0], "time=\"year\" or time='year,month'", repeats="max")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,n\n201951,4\n201952,5\n202001,6\n", "Row 2, column 'time': '201951'"),
        ("year,month,n\n2004,12,4\n2004,13,5\n", "Row 3, column 'month': '13'"),
        ("week,n\n2019-W52,4\n2019-W53,5\n", "Row 3, column 'week': '2019-W53'"),
        ("time,n\n1990.01,4\n1990.02,5\n1990.03,6\n", "Row 2, column 'time'"),
    ],
)
def test_periods_that_do_not_exist(text, message):
    refused(text, message)


VISITS = "site,year,visit,count,se\n" + "".join(
    f"{row}\n"
    for row in (
        "fen,2002,1,7,0.125",
        "fen,2001,1,4,1.250",
        "fen,2001,2,10,0",
        "bog,2001,1,3,",
        "fen,2002,2,NA,2.375",
    )
)


@pytest.mark.parametrize(
    ("how", "fen"),
    [("max", {2001: 10, 2002: 7}), ("mean", {2001: 7, 2002: 7}), ("sum", {2001: 14})],
)
def test_repeats_are_combined_in_every_layout(how, fen):
    refused(VISITS, 'repeats="max"')
    expected = {"fen": fen, "bog": {2001: 3}}
    assert plain(read(VISITS, repeats=how)) == expected
    for text in (
        "year,fen,bog\n2002,7,\n2001,4,3\n2001,10,{}\n2002,NA,\n",
        "site,2001,2002\nfen,4,7\nbog,3,\nfen,10,NA\n",
        "site,2001,2001,2002,2002\nfen,4,10,7,NA\nbog,3,{},,\n",
    ):
        second = 0 if how == "sum" else ""
        assert plain(read(text.format(second), repeats=how)) == expected


def test_kept_repeats_and_a_column_that_goes_with_them():
    counts = read(VISITS, repeats="keep")
    assert counts.index.tolist() == [2001, 2001, 2002, 2002]
    np.testing.assert_array_equal(counts["fen"], [4, 10, 7, np.nan])
    taken = {role: counts.attrs[role] for role in ("time", "by")}
    for options in ({}, taken):
        errors = read(VISITS, count="se", repeats="keep", **options)
        pd.testing.assert_frame_equal(errors.isna() & False, counts.isna() & False)
        assert errors["fen"].tolist() == [1.25, 0, 0.125, 2.375]


def test_a_column_asked_for_by_name_is_read_whatever_it_holds():
    text = "year,count,se,effort,lwr\n2001,40,2.125,1,\n2002,50,1.500,1,\n2003,9,,1,\n"
    for name, values in [("se", [2.125, 1.5]), ("effort", [1, 1, 1]), ("lwr", [])]:
        column = read(text, count=name)
        assert column.index.equals(read(text).index)
        assert column.dropna().tolist() == values


def test_text_that_may_name_sites_or_visits():
    text = "year,sky,n\n2001,sun,4\n2001,sun,6\n2002,fog,5\n2002,sun,3\n"
    refused(text, "'sky' may name populations or only visits", repeats="max")
    assert plain(read(text, repeats="max", by=[])) == {2001: 6, 2002: 5}


def test_absent_species_are_zero_only_where_anything_was_counted():
    text = (
        "site,species,year,count\nfen,owl,2001,4\nfen,tit,2001,NA\nfen,tit,2002,6\n"
        "fen,owl,2004,2\nbog,owl,2001,3\nbog,tit,2004,1\n"
    )
    for by, name in [("site,species", "{0} / {1}"), ("species,site", "{1} / {0}")]:
        counts = plain(read(text, by=by, absent="zero"))
        assert counts[name.format("fen", "owl")] == {2001: 4, 2002: 0, 2004: 2}
        assert counts[name.format("fen", "tit")] == {2002: 6, 2004: 0}
        assert counts[name.format("bog", "owl")] == {2001: 3, 2004: 0}
    assert 'absent="zero"' in read(text, by="site,species").attrs["notes"][0]
    refused("year,a,b\n2001,1,\n2002,3,4\n", "needs a long table", absent="zero")


@pytest.mark.parametrize("code", [999, 9999, -1, -9999])
def test_a_code_for_a_gap_is_named_and_can_be_given(code):
    text = f"site,year,n\n999,2001,11\n999,2002,{code}\n999,2003,9\n999,2004,{code}.0\n"
    with pytest.warns(bp.BPInferWarning, match=rf"2002 is {code}.*missing=\[{code}\]"):
        assert read(text)[2002] == code
    for missing in (code, str(code), [float(code), "cw"]):
        assert plain(read(text, by="site", missing=missing)) == {
            "999": {2001: 11, 2003: 9}
        }


def test_a_word_for_a_gap():
    text = "species,2001,2002\nowl,CW,3\ntit,4,5\n"
    refused(text, "missing=['CW']")
    assert plain(read(text, missing="cw")) == {
        "owl": {2002: 3},
        "tit": {2001: 4, 2002: 5},
    }


@pytest.mark.parametrize("cell", ["64a", "64*", "64 †", "64²", "64[1]", "*64", "64a,b"])
def test_footnote_marks(cell):
    text = f"site;year;n\n1a;2001;{cell}\n1b;2001*;5\n"
    refused(text.replace("2001*", "2001"), "footnotes=True", by="site")
    assert plain(read(text, by="site", footnotes=True)) == {
        "1a": {2001: 64},
        "1b": {2001: 5},
    }
    wide = f"site;2001;2002b\nfen;{cell};5\n"
    assert plain(read(wide, footnotes=True)) == {2001: 64, 2002: 5}


@pytest.mark.parametrize(
    "cell", ["64k", "2M", "~64", "64-70", "64+", "6a4", "64 pairs"]
)
def test_what_is_no_footnote_mark(cell):
    refused(f"year,n\n2001,{cell}\n2002,5\n", "is not a number", footnotes=True)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("year,owl,owl,tit\n2001,1,2,3\n2002,4,5,6\n", ["owl", "owl (2)", "tit"]),
        (
            "species,land,2001,2002\nowl,A,1,4\nowl,A,2,5\nowl (2),B,3,6\n",
            ["owl", "owl (3)", "owl (2)"],
        ),
    ],
)
def test_repeated_names_are_numbered(text, names):
    with pytest.warns(bp.BPInferWarning, match=re.escape(repr(names[1]))):
        counts = read(text)
    assert counts.loc[2002].to_dict() == dict(zip(names, [4, 5, 6], strict=True))


def test_names_that_another_column_tells_apart_are_not_numbered():
    text = "site,species,2001,2002\nfen,owl,1,2\nfen,tit,3,4\nbog,owl,5,6\n"
    refused(text, "tell the rows apart: 'site', 'species'")


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_the_row_names_of_r(separator):
    subset = '"year" "count"\n"4" 2001 8\n"9" 2002 5\n"10" 2003 6\n'
    assert plain(read(subset.replace(" ", separator))) == {2001: 8, 2002: 5, 2003: 6}
    dates = '"old" "young"\n"2001-06-01" 8 3\n"2002-06-01" 5 NA\n'
    assert labels(read(dates.replace(" ", separator))["old"]) == ["2001", "2002"]


def test_attrs_say_what_was_taken_and_survive_copies():
    counts = read(
        ",site,year,count,sd\n0,fen,2001,4,1\n1,bog,2001,0,1\n2,fen,2002,5,2\n"
    )
    assert json.loads(json.dumps(pickle.loads(pickle.dumps(counts["fen"])).attrs)) == {
        "layout": "long",
        "time": ["year"],
        "count": ["count"],
        "by": ["site"],
        "left_out": [1, "sd"],
        "notes": [],
    }


def test_read_table_types_each_column():
    file = io.StringIO(
        "Herds\n;season;herd;plot;day seen;count;snow;fed;notes\n"
        ";;;;(date);(head);(cm);;\n"
        "1;2001/02;north;007;13.01.2002;1.310;1,250;TRUE;None\n"
        "# no flight in March\n"
        "2;2002/03;NA;12;;-9;0,5;FALSE;3 calves\n"
        "3;2003/04;south;12;02.01.2004;987a;;TRUE;\n"
        "Total;;;;;2.297;;;\nCounted from the air\n"
    )
    table = bp.read_table(file, missing=-9, footnotes=True)
    assert table.astype(object).where(table.notna(), None).to_dict("list") == {
        "season": [2001, 2002, 2003],
        "herd": ["north", None, "south"],
        "plot": ["007", "12", "12"],
        "day seen": [pd.Timestamp("2002-01-13"), None, pd.Timestamp("2004-01-02")],
        "count": [1310, None, 987],
        "snow": [1.25, 0.5, None],
        "fed": [True, False, True],
        "notes": ["None", "3 calves", None],
    }
    assert table.attrs["left_out"] == (1,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,owls\n2001,4\n2002,~5\n2003,6\n", "Row 3, column 'owls': '~5'"),
        ("year,site\n2001,fen\n2002,#REF!\n2003,bog\n", "Row 3, column 'site'"),
        ("year,owls\n2001,987\n2002,1.310\n", "may be 1.31 or 1310"),
        ("year,,owls,snow\n2001,4,2\n2002,5,1\n", "longer than every row"),
    ],
)
def test_read_table_refuses_what_it_cannot_type(text, message):
    with pytest.raises(bp.DataError, match=re.escape(message)):
        bp.read_table(io.StringIO(text))


@pytest.mark.parametrize("option", ["repeats", "absent"])
def test_a_mistaken_choice(option):
    refused("year,n\n2001,4\n", f"{option} must be one of", **{option: "first"})
