"""A workbook's errors are found however its XML is written."""

import io
import re
import zipfile

import pytest
from test_reader_containers import zipped
from test_reader_errors import refused
from test_reader_forms import plain, read, workbook

import bpinfer as bp

SHEET = "xl/worksheets/sheet1.xml"
ERROR = '<c r="B3" t="e"><v>#REF!</v></c>'


def rewritten(change, cell=ERROR):
    """A workbook with this XML for its cell B3, and its sheet then changed."""
    data = workbook(Counts=[["year", "n"], [2001, 8], [2002, "#REF!"], [2003, 5]])
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = {name: archive.read(name) for name in archive.namelist()}
    xml = members[SHEET].decode()
    assert ERROR in xml
    return zipped(members | {SHEET: change(xml.replace(ERROR, cell))})


STYLES = {
    "plain": str,
    "prefix": lambda x: re.sub("<(/?)", r"<\1x:", x).replace("xmlns=", "xmlns:x="),
    "order": lambda x: re.sub(r'<c (r="\w+") (t="\w+")', r"<c \2 \1", x),
    "no places of cells": lambda x: re.sub(r'<c r="\w+"', "<c", x),
    "no places at all": lambda x: re.sub(r' r="\w+"', "", x),
    "single quotes": lambda x: x.replace('"', "'"),
    "indented": lambda x: x.replace("><v", ">\n <v").replace("</c", "\n</c"),
}
styles = pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)


@styles
@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        (ERROR, "#REF!"),
        ('<c r="B3" t="e"><f>1/0</f><v>&#35;DIV/0!</v></c>', "#DIV/0!"),
        ('<c r="B3"><f>B2&amp;1</f></c>', "=B2&1"),
        ('<c r="B3"><f t="shared" si="0"/></c>', "="),
    ],
)
def test_a_fault_is_named_with_its_place(style, cell, shown):
    refused(rewritten(style, cell), f"Row 3, column 'n': {shown!r}")


@styles
@pytest.mark.parametrize(
    "cell",
    [
        '<c r="B3" t="e"><v>#N/A</v></c>',
        '<c r="B3" t="str"><f>""</f><v></v></c>',
        '<c r="B3" s="0"/>',
    ],
)
def test_a_gap_is_no_fault(style, cell):
    assert plain(read(rewritten(style, cell))) == {2001: 8, 2003: 5}


@pytest.mark.parametrize("style", ["prefix", "order", "single quotes"])
def test_a_far_stray_cell_is_refused(style):
    stray = '<row r="900000"><c r="XFD900000" t="n"><v>1</v></c></row></sheetData>'
    data = rewritten(lambda xml: STYLES[style](xml.replace("</sheetData>", stray)))
    refused(data, "900,000 rows by 16,384 columns")


def test_a_blank_is_doubted_in_a_sheet_that_is_not_well_formed():
    data = rewritten(lambda xml: xml.replace("<sheetData>", "<sheetData>\x01"))
    with pytest.warns(bp.BPInferWarning, match="Row 3, column 'n' was read as a gap"):
        assert plain(read(data)) == {2001: 8, 2003: 5}


def ods(*rows):
    body = "".join(
        f'<table:table-row table:number-rows-repeated="{times}">'
        f"{cells}</table:table-row>"
        for times, cells in rows
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{body}</table:table></office:spreadsheet>'
            "</office:body></office:document-content>",
        }
    )


def number(value, shown=None):
    return (
        f'<table:table-cell office:value-type="float" office:value="{value}">'
        f"<text:p>{shown or value}</text:p></table:table-cell>"
    )


def blanks(count):
    return f'<table:table-cell table:number-columns-repeated="{count}"/>'


def test_an_error_in_an_ods_file_is_not_the_zero_that_is_stored_with_it():
    def table(shown):
        rows = [(2001, number(8)), (2002, number(0, shown)), (2003, number(5))]
        body = [(1, blanks(2) + number(year) + cell) for year, cell in rows]
        return ods((3, blanks(9)), *body, (1_000_000, blanks(1024)))

    refused(table("<text:span>#REF!</text:span>"), "Row 5, column 4: '#REF!'")
    assert plain(read(table("#N/A"))) == {2001: 8, 2003: 5}
    assert plain(read(table("0"))) == {2001: 8, 2002: 0, 2003: 5}


def test_a_far_stray_cell_in_an_ods_file_is_refused():
    data = ods((1, number(1)), (899_998, blanks(1)), (1, blanks(999) + number(1)))
    refused(data, "900,000 rows by 1,000 columns")
