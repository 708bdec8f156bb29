"""What cannot be read in exactly one way is refused, with its place and value."""

import gzip
import io
import re

import pytest

from bpinfer import DataError
from bpinfer.data.reader import read_counts


def refused(content, message, **options):
    data = content.encode() if isinstance(content, str) else content
    with pytest.raises(DataError, match=re.escape(message)):
        read_counts(io.BytesIO(data), **options)


@pytest.mark.parametrize(
    "cell",
    ["1.310", "~40", "12a", "10-20", "<5", "12²", "4%", "1 31", "1_0", "1e999", "many"],
)
@pytest.mark.parametrize(
    ("form", "place"),
    [
        ("Title\n\nyear,owls\n2001,5\n2002,{}\n2003,7\n", "Row 5, column 'owls'"),
        ("year,a,b\n2001,5,{}\n2002,6,7\n2003,6,7\n", "Row 2, column 'b'"),
        ("site,year,n\na,2001,5\na,2002,6\nb,2001,{}\n", "Row 4, column 'n'"),
        ("site,2001,2002\na,5,6\nb,7,{}\n", "Row 3, column '2002'"),
        ("2001;{}\n2002;6\n2003;7\n", "Row 1, column 2"),
    ],
)
def test_a_doubtful_count(cell, form, place):
    refused(form.format(cell), f"{place}: '{cell}'")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year;n\n2001;1,310\n2002;5\n", "'1,310' may be 1310 or 1.31. Pass decimal="),
        ('year,n\n2001,"1,310"\n2002,1.310\n', "Row 3, column 'n': '1.310' may be"),
        ("year,n,sd\n2001,1.310,2.5\n2002,5,1\n", "'1.310' may be"),
        ("year;n\n2001;1,5\n2002;2.5\n", "Row 3, column 'n': '2.5' does not agree"),
        ("year,n\n2001,1,310\n2002,5\n", "Row 2 has 3 cells where the table has 2"),
        ("year,n\n2001,1,310\n2002,1,422\n", "Row 2 has 3 cells"),
        ("year,n,note\n2001,1,310,\n2002,5,\n2003,6,\n", "Row 2 has 4 cells"),
        ("year,n,\n2001,1,310,\n2002,5,\n2003,6,\n", "Row 2 has 4 cells"),
        ("year a b\n2001 1 2\n2002 3\n", "write NA"),
        ("site year n\nx 2001 1\n2002 3\n", "missing at its start"),
        ("site,y201,2002,2003\na,1,2,3\nb,1,2,3\n", "Row 1, column 2: 'y201'"),
        (
            'year,n,note\n2001,1,"\n2002,2,"\n2003,3,\n',
            "Row 2 has a cell that does not",
        ),
        (
            "year,n\n2001,1\n2001,2\n",
            "Row 3, column 'year': '2001' repeats the time of row 2",
        ),
        (
            "year,n,sky\n2001,1,sun\n2002,1,sun\n2003,1,fog\n2004,1,sun\n2004,2,fog\n",
            "repeats",
        ),
        ("site,year,n\na,2001,1\nb,2001,2\na,2001,3\n", "Row 4, column 'year'"),
        ("year,n\n2001,1\n,2\n2003,3\n", "Row 3, column 'year': ''"),
        ("year,n\n2001,1\n2002,2\n,4\n", "Row 4, column 'year': ''"),
        ("year,n\n2001,1\n2002,2\n2003*,4\n", "Row 4, column 'year': '2003*'"),
        ("year,n\n2001,1\n2002,2\n*2003,4\n", "Row 4, column 'year': '*2003'"),
        ("200l,1\n2002,2\n2003,4\n", "Row 1, column 1: '200l'"),
        ("2000,9\nyear,n\n2001,1\n2002,2\n", "Row 1, column 1: '2000'"),
        ("year,n\n2001,1\n2002,2\nyear,moose\n2003,4\n", "starts a second table"),
        (
            "year,n\n2001,1\n202,2\n2003,4\n2004,4\n",
            "'202' is far from the other years",
        ),
        ("year,n\n2001,1\n2002.5,2\n2003,4\n", "Row 3, column 'year': '2002.5'"),
        ("year,n\n98,1\n99,2\n00,4\n01,4\n", "has no century"),
        ("date,n\n5/3/01,1\n5/14/02,2\n", "'5/3/01' has no century"),
        ("date,n\n01/02/2001,1\n01/02/2002,2\n", "may be 2001-02-01 or 2001-01-02"),
        ("date,n\n13/02/2001,1\n02/13/2002,2\n", "in another order"),
        ("date,n\n2001-02-03,1\n2001-02-30,2\n", "Row 3, column 'date': '2001-02-30'"),
        ("date,n\n2001-02-03,1\n2002-02-03,1\n2003,2\n", "'2003' is not written as"),
        ("date,n\n37014,1\n37390,2\n", "serial number"),
        ("season,n\n2001/02,1\n2002/03,1\n2003/05,2\n", "Row 4, column 'season'"),
        (
            "site,year,n\na,2001,1\n,2002,2\nb,2001,3\nb,2002,3\n",
            "Row 3, column 'site'",
        ),
        ("site,2001,2002,2003*\na,1,2,3\nb,1,2,3\n", "Row 1, column 4: '2003*'"),
        ("site,2001,2O02,2003\na,1,2,3\nb,1,2,3\n", "Row 1, column 3: '2O02'"),
        ("site,2001,2002,2002\na,1,2,3\nb,1,2,3\n", "repeats the time of column 3"),
        (
            "site,visit no,2001,2002\na,5,1,2\na,7,3,4\n",
            "Row 3, column 'site': 'a' also names row 2",
        ),
        ("site,2001,2002\na,1,2\nb,3,4\n,5,5\n", "Row 4, column 'site': ''"),
        ("year,n\n2001,1\n2002;2\n2003,3\n2004,4\n", "Row 3 is not separated as"),
        ("2001 1\n2002,2\n2003,3\n2004,4\n", "Row 1 is not separated as"),
        ("site,year,n\na,2001,1\na,2002,3\na;2003;4\n", "Row 4 is not separated"),
        ("site,2001,2002\na,1,2\nb;3;4\nc,5,6\n", "Row 3 is not separated as"),
        ("site,2001,2002\na,1,2\n3,4\nc,5,6\n", "Row 3 has 2 cells where"),
        ("year,n,2001,5\n2002,6\n2003,7\n", "Row 1, column 3: '2001' has no cells"),
        ("site,year,n\na,2001,1\na,2002;3\nb,2001,4\n", "Row 3, column 'year'"),
        ("year,site,count\n2001,5\n2002,6\n", "'count' has no cells below it"),
        ("year,site,count\n2001,5,\n2002,6,\n", "Column 'count' holds no counts"),
        ('n\n"711\n722\n733\n', "Row 2 has a cell that does not end"),
        ("count\n1\n\n3\n", "Row 3 is empty"),
        ("year,owls,rate\n2001,1,0.5\n2002,3,0.2\n", "counts: 'owls', 'rate'"),
        ("year,ND,SD,MN\n2001,1,2,3\n2002,3,4,5\n", "counts: 'ND', 'SD', 'MN'"),
        ("year,season,n\n2001,2000/01,1\n2002,2001/02,2\n", "time: 'year', 'season'"),
        ("owls,tits\n5,9\n3,12\n8,2\n", "No column looks like years"),
        ("year,note\n2001,fog\n2002,sun\n", "No column looks like counts"),
        ("year\n2001\n2002\n", "holds times"),
        ("year,count\n", "No counts were found"),
        ("site,2001,2002,2003\n", "No counts were found"),
        (" \n\n", "The file is empty"),
        ("<!DOCTYPE html>\n<p>1,2</p>", "web page"),
        (gzip.compress(bytes(range(256)), mtime=0), "neither text nor a workbook"),
    ],
)
def test_a_doubtful_file(text, message):
    refused(text, message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": "wolves"}, "no column 'wolves'. Pass count= a position from 1 to 3"),
        ({"time": 0}, "one of 'year', 'a', 'é'"),
        ({"time": "a", "count": "a"}, "Column 'a' is given twice"),
        ({"sheet": "x"}, "has no sheet 'x'"),
        ({"decimal": ";"}, "decimal must be"),
        ({"decimal": ","}, "'2.5' does not agree with decimal=','"),
        ({"encoding": "klingon"}, "no encoding 'klingon'"),
        ({"encoding": "ascii"}, "not valid ascii"),
    ],
)
def test_a_wrong_option(options, message):
    refused("year,a,é\n2001,2.5,x\n2002,3,y\n", message, **options)


def test_a_result_too_large_for_memory():
    rows = "".join(f"s{i},{i},1\n" for i in range(10_001))
    refused(rows, "100,000,000 cells", time=2, by=1)


def test_an_absent_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_counts(tmp_path / "absent.csv")
