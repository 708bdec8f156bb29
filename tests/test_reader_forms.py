"""Ordinary files, however they are written, give the counts of a clean one."""

import io
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bpinfer import BPInferWarning, DataError
from bpinfer.data.reader import read_counts

ONE = {2001: 1310, 2002: 12, 2003: 7}
TWO = {"a": ONE, "b": {2001: 5, 2003: 0}}


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_counts(io.BytesIO(data), **options)


def plain(counts):
    if counts.ndim == 1:
        return counts.dropna().to_dict()
    return {name: plain(column) for name, column in counts.items()}


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "year,count\n2001,1310\n2002,12\n2003,7\n",
        "year,count\r2003,7\r2001,1310\r2002,12",
        "year,count\r\r\n2001,1310\r\n\n2002,12\r2003,7\n\x1a",
        "COUNT ; Year\n1310 ; 2001\n12 ; 2002\n7 ; 2003\n;\n",
        "sep=:\nyear:count\n2001:1310\n2002:12\n2003:7\n",
        "2001,1310\n2002,12\n2003,7\n",
        "1310\t2001\n12\t2002\n7\t2003\n",
        "Wolves of the island\n2001,1310\n2002,12\n2003,7\n",
        "Wolves, 2001-3\nyear wolves\n2001 1310\n2002 12\n2003 7\nFrom a report\n",
        "Survey year   Grey wolves\n2001          1 310\n2002    12\n2003    7\n",
        "# year count\n2.001e+03 1.31e+03\n2.002e+03 1.2e+01\n2.003e+03 7e0\n",
        "# Li, 2004\n# by year, site\nyear,n\n2001,1310\n# lost, 3\n2002,12\n2003,7",
        "Date,2024-01-05\nRows,3\nyear,count\n2001,1310\n2002,12\n2003,7\n",
        "Date,2024-01-05\nRows,3\nkausi,sudet\n2001,1310\n2002,12\n2003,7\n",
        "When,What\nyear,count\n(AD),(animals)\n2001,1310\n2002,12\n2003,7\n",
        "| year | count |\n|---|---|\n| 2001 | 1310 |\n| 2002 | 12 |\n| 2003 | 7 |\n",
        "```csv\nyear,count\n2001,1310\n2002,12\n2003,7\n```\n",
        '"year" "count"\n"1" 2001 1310\n"2" 2002 12\n"3" 2003 7\n',
        ",year,wolves\n0,2001,1310\n1,2002,12\n2,2003,7\n",
        ",wolves\n2001,1310\n2002,12\n2003,7\n",
        "year,count\n2001,1310\n2002,12\n2003,7\nTotal,1329\nMean,443\nNote: Li, 2020",
        "year,count\n2001,1310\n2002,12\n2003,7\n,1329\n",
        "year,count\n2001,1310\n2002,12\nyear,count\n2003,7\n",
        "year,count\n2001,1310\n2002,12,thick fog\n2003,7\n",
        'year,wolves,notes\n2001,1310,"two\nlines"\n2002,12,3 pups\n2003,7,\n',
        "site,year,wolves,sd\nA,2001,1310,2.5\nA,2002,12,1\nA,2003,7,\n",
        "year,wolves,weather\n2001,1310,sun\n2002,12,sun\n2003,7,fog\n",
        'year,count\n2001,"1,310"\n2002,12\n2003,7\n',
        "year;count\n2001;1\u202f310\n2002;12,0\n2003;7\n",
        "year;count\n2001;1'310\n2002;12\n2003;+7\n",
        "year;count;sd\n2001;1.310;2,5\n2002;12;1\n2003;7;1\n",
        "year,count\n2001.0,1310.000\n2002.0,12.000\n2003.0,7.000\n",
        "year;count\n2.001;1310\n2.002;12\n2.003;7\n",
        "year,count\n2001,1310\n2002,\uff11\uff12\n2003,\u200b7\n",
        "season,count\n2001/02,1310\n2002-2003,12\n2003\u20134,7\n",
        "winter,count\n2001-02,1310\n2002-03,12\n2003-04,7\n",
        "year,2001,2002,2003\ncount,1310,12,7\n",
        "2001,2002,2003\n1310,12,7\n",
    ],
)
def test_one_series(text):
    assert plain(read(text)) == ONE


@pytest.mark.parametrize(
    "text",
    [
        "year,a,b\n2001,1310,5\n2002,12,\n2003,7,0\n",
        "year,a,b\n2001,1310,5\n2002,12\n2003,7,0\n",
        "Year,Effort,a,b,Notes\n2001,3.5,1310,5,\n2002,4,12,--,x\n2003,4,7,0,\n",
        "site,year,count\na,2001,1310\na,2002,12\na,2003,7\nb,2001,5\nb,2003,0\n",
        "a,2001,1310\na,2002,12\na,2003,7\nb,2001,5\nb,2003,0\n",
        "kde,kdy,ks\na,2001,1310\nb,2001,5\na,2002,12\na,2003,7\nb,2003,0\nTotal,,1334",
        "site,year,n\na,2001,1310\na,2002,12\na,2003,7\nb,2001,5\nb,2003,0\n"
        "Sum,10010,1334",
        "site,2001,2002,2003\na,1310,12,7\nb,5,,0\n",
        ",2003,2002,2001\na,7,12,1310\nb,0,NULL,5\n",
        "site,X2001,X2002,X2003\na,1310,12,7\nb,5,NA,0\n",
        "site,2001/02,2002/03,2003/04\na,1310,12,7\nb,5,-,0\n",
        "Period,2001,2003\nsite,lat,2001,2002,2003\na,4.5,1310,12,7\nb,4.6,5,,0\n",
        "site,2001,late 2001,2002,2003,Total\na,1310,9,12,7,1329\nb,5,9,,0,5\n",
        "site,2001,2002,2003\na,1310,12,7\nb,5,,0\nTotal,1315,12,7\nMax seen,9,9,7\n",
        "site,2001,2002,2003\na,1310,12,7\nb,5,,0\n,1315,12,7\n",
        "site,2001,2002,2003\na,1310,12,7\nb,5,,0\nSource: Li, 2020\n",
        "site,2001,2002,2003\na,1310,12,7\nb,5,,0\n,,,\nFrom the air,,,\nBy Li,,,",
        "site,2001,2002,2003\na,1310,12,7\nsite,2001,2002,2003\nb,5,,0\n",
        "site 2001 2002 2003\na 1310 12 7\nb 5 NA 0\n",
    ],
)
def test_several_populations(text):
    assert plain(read(text)) == TWO


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("count\n12\nNA\n7\n", {0: 12, 2: 7}),
        ("Wolves since 2001\n12\n15\n7\n", {0: 12, 1: 15, 2: 7}),
        ("0 5\n1 9\n2 4\n", {0: 5, 1: 9, 2: 4}),
        ("gen,count\n0,0\n1,-3\n2,35.5\n", {0: 0, 1: -3, 2: 35.5}),
        ("year;count\n2001;17,1\n2002;1,250\n", {2001: 17.1, 2002: 1.25}),
        ("2001,2003\n2002,2004\n2003,1990\n", {2001: 2003, 2002: 2004, 2003: 1990}),
        ("year,count\n2001,12\n", {2001: 12}),
        (
            "year,7,9\n2001,1,2\n2002,3,4\n",
            {"7": {2001: 1, 2002: 3}, "9": {2001: 2, 2002: 4}},
        ),
        ("pop,0,1,2\n1,5,6,7\n2,8,,\n", {"1": {0: 5, 1: 6, 2: 7}, "2": {0: 8}}),
        (
            "site,2001,2002\nx,1,\ny,2,\nMax Patch,3,\n",
            {"x": {2001: 1}, "y": {2001: 2}, "Max Patch": {2001: 3}},
        ),
        ("pop,gen1,gen2\nx,5,6\ny,8,\n", {"x": {1: 5, 2: 6}, "y": {1: 8}}),
        (
            "site,2001,2002\n#1,5,\n#2,,\nMax Patch,8,\n",
            {"#1": {2001: 5}, "#2": {}, "Max Patch": {2001: 8}},
        ),
        (
            "site,year,n\nNA,2001,1\nNA,2002,2\ntotal,2001,3\n",
            {"NA": {2001: 1, 2002: 2}, "total": {2001: 3}},
        ),
        (
            "site,year,n\nx,2001,1\nx,2002,2\ny,2003,3\n",
            {"x": {2001: 1, 2002: 2}, "y": {2003: 3}},
        ),
    ],
)
def test_readings_that_are_easily_confused(text, expected):
    assert plain(read(text)) == expected


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2001-05-03", "2002-05-14"),
        ("2001-05-03T00:00:00Z", "2002/5/14 12:00 AM"),
        ("03/05/2001", "14/05/2002"),
        ("5/3/2001", "5/14/2002"),
        ("3.5.2001", "14.05.2002"),
        ("3 May 2001", '"May 14th, 2002"'),
        ("20010503", "20020514"),
    ],
)
def test_dates(first, second):
    counts = read(f"date,count\n{first},1\n{second},2\n")
    assert isinstance(counts.index, pd.DatetimeIndex)
    assert list(counts.index.date) == [date(2001, 5, 3), date(2002, 5, 14)]


def test_months_are_not_taken_for_seasons():
    counts = read("month,count\n2001-01,1\n2001-02,2\n2001-03,3\n")
    assert list(counts.index.month) == [1, 2, 3]


def test_options_settle_what_the_file_leaves_open():
    text = "date;count\n01/02/2001;1.310\n"
    assert plain(read(text, decimal=",", dayfirst=True)) == {
        pd.Timestamp("2001-02-01"): 1310
    }
    assert plain(read(text, decimal=".", dayfirst=False)) == {
        pd.Timestamp("2001-01-02"): 1.31
    }


def test_columns_by_name_position_or_list():
    text = "Année,Loups,2\n2001,1,2\n2002,3,4\n"
    assert read(text, time="annee", count="LOUPS").tolist() == [1, 3]
    assert read(text, time="1", count="3").tolist() == [2, 4]
    assert read(text, count="2").tolist() == [2, 4]  # a name comes before a position
    assert list(read(text, count=["Loups"])) == ["Loups"]
    assert list(read(text, count="2,loups")) == ["2", "Loups"]


def test_populations_named_by_two_columns():
    text = "site,species,year,n\nx,owl,2001,1\nx,tit,2001,2\ny,owl,2001,3\n"
    counts = read(text, by=["site", "species"])
    assert counts.loc[2001].to_dict() == {"x / owl": 1, "x / tit": 2, "y / owl": 3}


def test_names_and_types(tmp_path):
    path = tmp_path / "wolves.xls"  # text, whatever the extension says
    path.write_text("2002,3\n2001,4\n")
    expected = pd.Series([4, 3], index=[2001, 2002], name="wolves")
    pd.testing.assert_series_equal(read_counts(path), expected)
    gaps = read_counts(io.StringIO("Year,Owls\n2001,\n2002,3\n"))
    assert (gaps.name, gaps.index.name) == ("Owls", "Year")
    np.testing.assert_array_equal(gaps, [np.nan, 3])


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"],
)
def test_encodings(encoding):
    text = "année\tJaseur boréal\n2001\t1\xa0310\n2002\t12\n2003\t7\n"
    counts = read(text.encode(encoding))
    assert (counts.name, plain(counts)) == ("Jaseur boréal", ONE)


def test_a_legacy_byte_among_utf8():
    data = "year,Île,Süd\n2001,1,2\n".encode().replace("ü".encode(), b"\xfc")
    assert list(read(data)) == ["Île", "Süd"]


def test_a_guessed_encoding_is_announced_and_can_be_given():
    data = "год;численность волков\n2001;1310\n2002;12\n2003;7\n".encode("cp1251")
    with pytest.warns(BPInferWarning, match="pass encoding="):
        assert plain(read(data)) == ONE
    assert read(data, encoding="cp1251").name == "численность волков"


def test_workbook_numbers_and_dates_are_taken_as_stored():
    rows = [
        ["Owls"],
        [],
        ["date", "n"],
        [date(2001, 2, 1), 1.311],
        [date(2002, 2, 1), "9"],
    ]
    counts = read(workbook(About=[["Counted by Li"]], Counts=rows))
    assert plain(counts) == {
        pd.Timestamp("2001-02-01"): 1.311,
        pd.Timestamp("2002-02-01"): 9,
    }


def test_workbook_names_merged_down_their_rows():
    rows = [["site", "year", "n"], ["a", 2001, 1], [None, 2002, 2], ["b", 2001, 3]]
    counts = read(workbook(merge="A2:A3", Counts=rows))
    assert plain(counts) == {"a": {2001: 1, 2002: 2}, "b": {2001: 3}}


def test_workbook_sheets():
    data = workbook(Owls=[[2001, 1], [2002, 2]], Tits=[[2001, 3], [2002, 4]])
    assert read(data, sheet="tits").tolist() == read(data, sheet="2").tolist() == [3, 4]
    with pytest.raises(DataError, match="Several sheets hold numbers: 'Owls', 'Tits'"):
        read(data)
    with pytest.raises(DataError, match=r"no sheet 0.*position from 1.*'Owls'"):
        read(data, sheet=0)


def test_workbook_errors_give_the_row_of_the_sheet():
    data = workbook(
        Counts=[[], [None, "year", "n"], [None, 2001, "~4"], [None, 2002, 5]]
    )
    with pytest.raises(DataError, match="Row 3, column 'n': '~4'"):
        read(data)
    with pytest.raises(DataError, match="cannot be opened as a workbook"):
        read(data[: len(data) // 2])


@pytest.mark.parametrize("cell", ["#REF!", "=B2+4"])
def test_workbook_errors_and_formulas_without_a_result_are_no_gaps(cell):
    rows = [["year", "n"], [2001, 3], [2002, "#N/A"], [2003, cell]]
    with pytest.raises(DataError) as error:
        read(workbook(About=[["Owls"]], Counts=rows))
    assert str(error.value).startswith(f"Row 4, column 'n': '{cell}'")


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_fills_memory():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD5000"] = 1
    book.save(file := io.BytesIO())
    with pytest.raises(DataError, match="5,000 rows by 16,384 columns"):
        read(file.getvalue())
