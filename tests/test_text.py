"""Users' names stay text in a CSV file and in a picture."""

import base64
import io
import re
from xml.etree import ElementTree

import pandas as pd
import pytest
from matplotlib.figure import Figure

import bpinfer as bp
from bpinfer.cli.formats import write_csv

COUNTS = [61, 66, 59, 70, 74, 69, 77, 80]
NAME = "a\x00b\x01c\x0bd\x1be\tf\ud800\uffff"

pytestmark = pytest.mark.filterwarnings("error:Glyph")


def test_a_header_is_escaped_as_a_cell_is(capsys):
    write_csv(["=1+1", "@x", "r", "-a\rb"], [["=2", "+1", -1.5, "x"]])
    assert capsys.readouterr().out == "'=1+1,'@x,r,'-a b\n'=2,'+1,-1.5,x\n"


def test_control_characters_leave_the_pictures_of_a_report_well_formed(tmp_path):
    index = pd.RangeIndex(2001, 2009, name="ye\x02ar")
    counts = pd.Series(COUNTS, index, name=NAME.replace("\ud800", ""))
    bp.assess(counts).to_html(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    pictures = list(map(base64.b64decode, re.findall(r'svg\+xml;base64,([^"]+)', page)))
    assert b"a?b?c d?e f?" in pictures[0]
    for picture in pictures:
        assert ElementTree.fromstring(picture).tag.endswith("svg")


def test_control_characters_in_a_legend():
    names = pd.Index([NAME, "plain"], dtype=object)
    counts = pd.DataFrame(zip(COUNTS, COUNTS[::-1], strict=True), columns=names)
    result, figure = bp.ParametricPSDBP(counts, offspring="poisson").fit(), Figure()
    result.plot(ax=figure.add_subplot())
    figure.savefig(file := io.BytesIO(), format="svg")
    assert b"a?b?c d?e f??" in file.getvalue()
    assert ElementTree.fromstring(file.getvalue()).tag.endswith("svg")
