"""Any supported form reads back the same; damage gives a DataError at worst."""

import csv
import io
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpinfer import DataError
from bpinfer.data.reader import read_counts

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

NAMES = ["Île Nord", "Bay, south", "O'Hara 2", 'The "Rock"', "a;b", "Max Patch", "=1+1"]
COUNTS = st.integers(0, 30) | st.integers(1990, 2010) | st.integers(0, 10**8)
DAMAGE = [*'",;\t\n\r #.-/0 9e\x00é', "2001", "Total", "year", "NA", "1/2/2003", ""]


def pick(*options):
    return st.sampled_from(options)


@st.composite
def censuses(draw):
    names = draw(st.lists(pick(*NAMES), min_size=1, max_size=3, unique=True))
    steps = draw(st.lists(pick(1, 1, 1, 2, 5), min_size=3, max_size=7))
    years = draw(st.integers(1890, 2010)) + np.cumsum(steps)
    gaps = st.lists(
        COUNTS | st.none(), min_size=len(years) - 1, max_size=len(years) - 1
    )
    columns = {
        name: draw(st.permutations([draw(COUNTS), *draw(gaps)])) for name in names
    }
    return pd.DataFrame(columns, index=years, dtype=float)


@st.composite
def tables(draw, census, number):
    """The rows of a census in one of the layouts, with or without trimmings."""
    case = draw(pick(str.lower, str.upper, str.title))
    label = draw(pick(str, lambda year: f"{year}/{(year + 1) % 100:02}"))
    gap = draw(pick("", "NA", "n/a", "NULL", "-", "--"))
    cells = census.map(lambda n: gap if np.isnan(n) else number(int(n))).rename(label)
    layout = draw(pick("columns", "long", "wide"))
    if layout == "columns":
        rows = [[case("year"), *cells], *map(list, cells.itertuples())]
    elif layout == "wide":
        rows = [[case("site"), *cells.index], *map(list, cells.T.itertuples())]
    else:
        body = [[name, t, n] for name in cells for t, n in cells[name].items()]
        rows = [[*map(case, ["site", "year", "count"])], *draw(st.permutations(body))]
    top = draw(
        pick([], [["Census, 2024"], []], [["# made by Li"]], [["Date", "2024-01-05"]])
    )
    total = [case("total"), *[""] * (len(rows[0]) - 2), number(123)]
    return top + rows + draw(pick([], [total], [[], ["Source: Li (2020)"]]))


@st.composite
def texts(draw):
    census = draw(censuses())
    separator = draw(pick(",", ";", "\t", "|"))
    thousands = draw(pick("", ",", ".", " ", "\xa0", "'"))
    decimal = "," if thousands == "." else "."
    # These marks are ambiguous unless something shows the decimal mark.
    unclear = thousands == "." or (thousands == "," and separator != ",")
    tail = f"{decimal}0" if unclear else draw(pick("", ".0"))
    rows = draw(tables(census, lambda n: f"{n:,}".replace(",", thousands) + tail))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=separator,
        lineterminator=draw(pick("\n", "\r\n", "\r")),
        quoting=draw(pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)),
    ).writerows(rows)
    return census, text.getvalue()


def assert_same(counts, census):
    assert list(counts.index) == list(census.index)
    if census.shape[1] > 1:
        assert sorted(counts) == sorted(census)
        counts = counts[census.columns]
    np.testing.assert_array_equal(pd.DataFrame(counts), census)


@seeded
@given(texts(), pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
def test_text_reads_back(written, encoding):
    census, text = written
    assert_same(read_counts(io.BytesIO(text.encode(encoding))), census)


@settings(seeded, max_examples=15)
@given(censuses(), st.data())
def test_a_workbook_reads_back(census, data):
    census = census.rename(columns={"=1+1": "1+1"})  # it would be saved as a formula
    book = openpyxl.Workbook()
    for row in data.draw(tables(census, int)):
        book.active.append(row)
    book.save(file := io.BytesIO())
    assert_same(read_counts(io.BytesIO(file.getvalue())), census)


def assert_counts_or_data_error(data, **options):
    with suppress(DataError):
        counts = read_counts(io.BytesIO(data), **options)
        assert counts.size
        assert counts.index.is_unique
        assert counts.index.is_monotonic_increasing


@seeded
@given(
    texts(),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), pick(*DAMAGE)), max_size=5),
    st.dictionaries(pick("time", "count", "by"), st.integers(1, 3), max_size=2),
)
def test_damaged_text(written, edits, options):
    text = written[1]
    for where, cut, insert in edits:
        start = int(where * len(text))
        text = text[:start] + insert + text[start + cut :]
    assert_counts_or_data_error(text.encode(), **options)


@pytest.mark.filterwarnings("ignore::bpinfer.BPInferWarning")
@seeded
@given(st.binary(max_size=60) | st.lists(pick(*DAMAGE)).map("".join).map(str.encode))
def test_noise(data):
    assert_counts_or_data_error(data)
