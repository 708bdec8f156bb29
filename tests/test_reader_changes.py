"""A clean table with one change reads the same or is refused, and never otherwise."""

import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from bpinfer import DataError, read_counts

SEEDS = range(12)
LAYOUTS = ["series", "columns", "long", "wide"]
SITES = ["fen", "Bog End", "moor"]


def clean(layout, rng):
    """A table, and the counts in it."""
    height, width = rng.integers(6, 12), 1 if layout == "series" else rng.integers(2, 4)
    level = 10 ** rng.uniform(1.3, 3.5, width)
    counts = (level * rng.lognormal(0, 0.2, (height, width))).astype(int)
    time, first = [("year", 1990), ("Year", 2005), ("generation", 0)][rng.integers(3)]
    census = pd.DataFrame(counts, first + np.arange(height), SITES[:width])
    name = str(rng.choice(["count", "Seals", "N", "est"]))
    if layout == "wide":
        table = census.set_axis(1990 + np.arange(height)).T.reset_index(names="site")
    elif layout == "long":
        table = census.reset_index(names=time).melt(
            time, var_name="site", value_name=name
        )
    else:
        names = [name] if layout == "series" else census.columns
        table = census.set_axis(names, axis=1).reset_index(names=time)
    if layout != "wide":
        table = table[rng.permutation(table.columns)] if rng.random() < 0.3 else table
    if rng.random() < 0.3:
        table["notes"] = rng.choice(["", "fog", "late start"], len(table))
    return table, counts


def read(text):
    return pd.DataFrame(read_counts(io.StringIO(text)))


def assert_same_or_refused(text, expected):
    with suppress(DataError):
        found = read(text)
        assert found.index.tolist() == expected.index.tolist(), text
        assert found.shape[1] == 1 or list(found) == list(expected), text
        assert np.array_equal(found, expected), text


@pytest.fixture(params=[(x, seed) for x in LAYOUTS for seed in SEEDS], ids=str)
def case(request):
    layout, seed = request.param
    rng = np.random.default_rng([seed, LAYOUTS.index(layout)])
    table, counts = clean(layout, rng)
    expected = read(table.to_csv(index=False))
    order = SITES[: counts.shape[1]] if layout != "series" else expected.columns
    np.testing.assert_array_equal(expected[order], counts)
    return table, expected, rng


def test_a_separator_added_or_lost(case):
    table, expected, rng = case
    separator = str(rng.choice([",", ";", "\t"]))
    text = table.to_csv(index=False, sep=separator, lineterminator="\n")
    header = text.index("\n")
    marks = [i for i, char in enumerate(text) if char == separator]
    for i in [*rng.choice(marks, 8), *marks[:2]]:
        assert_same_or_refused(text[:i] + text[i + 1 :], expected)
    for i in [*rng.choice(len(text), 8), *rng.choice(header + 1, 3)]:
        assert_same_or_refused(text[:i] + separator + text[i:], expected)


def beside(table, rng, columns):
    table = table.copy()
    for name, values in columns.items():
        place = rng.choice([0, table.shape[1], rng.integers(table.shape[1])])
        table.insert(int(place), str(name), values, allow_duplicates=True)
    return table.to_csv(index=False)


def test_a_row_counter(case):
    table, expected, rng = case
    for name in ["", "X", "Number", "No.", "id", "n", "Row", "lfd", "code", "size"]:
        counter = rng.integers(2) + np.arange(len(table))
        assert_same_or_refused(beside(table, rng, {name: counter}), expected)


def test_constant_columns(case):
    table, expected, rng = case
    names = ["Route", "AOU", "region", "plot id", "Number", "flag", "population", ""]
    for _ in range(8):
        chosen = rng.choice(names, rng.integers(1, 3), replace=False)
        columns = {name: rng.choice([1, 7, 840, 999, 2020, "GB"]) for name in chosen}
        assert_same_or_refused(beside(table, rng, columns), expected)


def test_limits(case):
    table, expected, rng = case
    counts = table[[x for x in table if x not in ("site", "notes")]]
    counts = counts.drop(columns=["year", "Year", "generation"], errors="ignore")
    estimate = counts.iloc[:, 0].to_numpy()
    pairs = "lwr upr,lower upper,lo hi,min max,LCL UCL,q025 q975,low95 high95,CI_L CI_U"
    for low, high in map(str.split, [*pairs.split(","), "2.5% 97.5%", "L95 U95"]):
        spread = rng.uniform(0.05, 0.5, (2, len(table)))
        limits = {low: estimate * (1 - spread[0]), high: estimate * (1 + spread[1])}
        limits = {name: values.astype(int) for name, values in limits.items()}
        assert_same_or_refused(beside(table, rng, limits), expected)
    unknown = {"unten": estimate * 8 // 10, "oben": estimate * 13 // 10}
    assert_same_or_refused(beside(table, rng, unknown), expected)
