"""Archives, Parquet, R data, and the error cells of workbooks."""

import bz2
import gzip
import io
import lzma
import struct
import sys
import zipfile

import pandas as pd
import pytest
from test_reader_errors import refused
from test_reader_forms import plain, read, workbook

import bpinfer as bp
from bpinfer.data.reader import _grid, _text

TEXT = b"year,count\n2001,8\n2002,5\n"
COUNTS = {2001: 8, 2002: 5}
FRAME = pd.DataFrame({"year": [2001, 2002], "count": [8, 5]})


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda x: zipped({"a.csv": x})]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_table_within_the_limit(pack, monkeypatch):
    assert plain(read(pack(TEXT))) == COUNTS
    assert plain(read(pack(workbook(A=list(COUNTS.items()))), sheet="a")) == COUNTS
    with pytest.raises(bp.DataError, match=r"cannot be (unpacked|opened)"):
        read(pack(TEXT * 50)[:-12])
    monkeypatch.setattr(_grid, "MAX_BYTES", 10**6)
    refused(pack(bytes(10**6 + 1)), "unpacked file is larger than the limit of 1 MB")
    refused(TEXT * 10**5, "The file is larger than the limit of 1 MB")


def test_the_members_of_a_zip():
    extras = {"d/README.txt": "1,2", "__MACOSX/d/._a.csv": "x", "d/": ""}
    assert plain(read(zipped({**extras, "d/a.csv.gz": gzip.compress(TEXT)}))) == COUNTS
    two = zipped({"a.csv": b"2001,1\n", "b.csv": TEXT})
    refused(two, "several tables. Pass sheet= a position from 1, or one of 'a.csv', 'b")
    assert plain(read(two, sheet="b.csv")) == COUNTS
    refused(zipped(extras), "holds no table")


def test_parquet():
    pytest.importorskip("pyarrow")
    assert plain(read(FRAME.to_parquet())) == COUNTS
    assert plain(read(FRAME.set_index("year").to_parquet())) == COUNTS
    table = pd.DataFrame(
        {
            "site": ["fen", "bog", "fen"],
            "date": pd.to_datetime(["2001-05-01", "2001-05-01", "2002-05-01"]),
            "count": [1.311, None, 4],
        }
    )
    assert read(table.to_parquet())["fen"].tolist() == [1.311, 4]
    found = bp.read_table(io.BytesIO(table.to_parquet()))
    pd.testing.assert_frame_equal(found, table, check_dtype=False)
    refused(b"PAR1" + bytes(40) + b"PAR1", "cannot be read as Parquet")


def test_r_data(tmp_path):
    rdata = pytest.importorskip("rdata")
    rdata.write_rds(tmp_path / "one.rds", FRAME)
    rdata.write_rda(tmp_path / "two.RData", {"owls": FRAME, "tits": FRAME + 1})
    assert plain(bp.read_counts(tmp_path / "one.rds")) == COUNTS
    both = (tmp_path / "two.RData").read_bytes()
    refused(both, "one of 'owls', 'tits'")
    assert plain(read(both, sheet="tits")) == {2002: 9, 2003: 6}
    refused(gzip.decompress(both)[:90], "cannot be read as R data")


@pytest.mark.parametrize(
    ("data", "module", "extra"),
    [(b"PAR1..PAR1", "pyarrow.parquet", "parquet"), (b"RDX3\nX\n", "rdata", "r")],
)
def test_a_missing_extra_is_named(data, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    refused(data, f'pip install "bpinfer[{extra}]"')


def test_rows_are_the_same_wherever_the_text_is_cut(monkeypatch):
    text = (
        'site,year,n,notes\r\n"Far, far ""fen""",2001,4,"two\r\nlines"\r\n\r\n'
        'Far far bogland, 2001,5,3" of snow\r\n"Far, far ""fen""",2002,6,\r\n'
        "Far far bogland,2002,{},\r\n"
    )
    expected = {
        'Far, far "fen"': {2001: 4, 2002: 6},
        "Far far bogland": {2001: 5, 2002: 7},
    }
    for size in range(1, 120, 7):
        monkeypatch.setattr(_text, "_PIECE", size)
        assert plain(read(text.format(7))) == expected
        refused(text.format("x"), "Row 7, column 'n'")


def test_long_names_that_differ_only_at_the_end():
    names = [f"{'north of the ' * (i % 4)}fen{i}" for i in range(300)]
    rows = "".join(f"{x},{t},{i}\n" for t in (2001, 2002) for i, x in enumerate(names))
    counts = read("site,year,count\n" + rows, missing=99)
    assert counts.loc[2002].fillna(99).to_dict() == {x: i for i, x in enumerate(names)}


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([["site", 2001, "#REF!", 2003], ["fen", 4, 5, 6]], "Row 1, column 3"),
        ([["site", 2001, 2002, "#REF!"], ["fen", 4, 5, 6]], "Row 1, column 4"),
        ([["year", "a", "#REF!"], [2001, 4, 5], [2002, 6, 7]], "Row 1, column 3"),
        (
            [["site", 2001, 2002], ["#REF!", 4, 5], ["fen", 6, 7]],
            "Row 2, column 'site'",
        ),
        ([["year", "n"], [2001, 4], [2002, 5], ["#REF!", 6]], "Row 4, column 'year'"),
    ],
)
def test_an_error_cell_in_any_role(rows, place):
    refused(workbook(Counts=rows), f"{place}: '#REF!'")


def test_an_error_cell_in_an_ods_file():
    def cell(value):
        kind = f'"float" office:value="{value}"'
        if isinstance(value, str):
            kind = f'"string" office:string-value="{"" if "#" in value else value}"'
        return (
            f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p>"
            "</table:table-cell>"
        )

    def ods(*rows):
        body = "".join(
            f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
            for row in rows
        )
        return zipped(
            {
                "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
                "META-INF/manifest.xml": "<manifest:manifest/>",
                "content.xml": "<office:document-content><office:body>"
                f'<office:spreadsheet><table:table table:name="A">{body}</table:table>'
                "</office:spreadsheet></office:body></office:document-content>",
            }
        )

    assert plain(read(ods(["year", "n"], *COUNTS.items()))) == COUNTS
    refused(
        ods(["year", "n"], [2001, "#DIV/0!"], [2002, 5]), "Row 2, column 'n': '#DIV"
    )


def test_a_blank_that_may_hide_an_error_in_an_xlsb_file():
    def record(kind, body=b""):
        mark = bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])
        return mark + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def row(number, year, count):
        cells = [record(0, struct.pack("<I13x", number))]
        for column, value in enumerate([year, count]):
            kind, body = (5, struct.pack("<d", value)) if value else (3, b"\x17")
            cells.append(record(kind, struct.pack("<II", column, 0) + body))
        return b"".join(cells)

    rows = row(0, 2001, 8) + row(1, 2002, 5) + row(2, 2003, None)
    extent = record(148, struct.pack("<4I", 0, 2, 0, 1))
    data = zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "_rels/.rels": '<Relationships><Relationship Id="r" Type="http://schemas.'
            'openxmlformats.org/officeDocument/2006/relationships/officeDocument" '
            'Target="xl/workbook.bin"/></Relationships>',
            "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="r" '
            'Target="worksheets/s.bin"/></Relationships>',
            "xl/workbook.bin": record(156, bytes(8) + text("r") + text("A"))
            + record(144)
            + record(132),
            "xl/worksheets/s.bin": extent + record(145) + rows + record(146),
        }
    )
    with pytest.warns(bp.BPInferWarning, match="Row 3, column 2 was read as a gap"):
        assert plain(read(data)) == COUNTS
    assert plain(read(data, missing=[""])) == COUNTS
