"""Totals on the command line, and a total for each region."""

import io

import numpy as np
import pandas as pd
import pytest

import bpinfer as bp
from bpinfer.cli import main

# Each region has a site "a" and a site "b". Those of the south are falling.
COUNTS = {
    ("north", "a"): [100, 104, 109, 111, 118, 120],
    ("north", "b"): [50, None, 55, 58, 57, 60],
    ("south", "a"): [80, 66, 55, 41, 35, 28],
    ("south", "b"): [20, 18, 13, 11, 9, 7],
}
TABLE = pd.DataFrame(
    [
        (*site, 2001 + step, count)
        for site, counts in COUNTS.items()
        for step, count in enumerate(counts)
        if count
    ],
    columns=["region", "site", "year", "count"],
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("all.csv", index=False)
    TABLE.assign(se=0.01 * TABLE["count"]).to_csv("errors.csv", index=False)
    TABLE.rename(columns={"region": "species"}).to_csv("species.csv", index=False)

    def output(line, code=0):
        assert main(["assess", *line.split()]) == code
        return " ".join("".join(capsys.readouterr()).split())

    return output


def test_sites_of_one_name_in_two_regions_are_not_visits(run):
    text = run("--total all.csv --by site --horizon 5")
    assert "23 counts at 4 sites" in text
    assert "The 4 sites counted then had 215." in text


def test_each_region_gets_a_row(run, capsys):
    line = "assess errors.csv --by site --total region --se se --format csv"
    assert main(line.split()) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0)
    assert table["counts"].to_dict() == {"south": 12, "north": 11}
    np.testing.assert_allclose(
        table[["size_lower", "size_upper"]].T, [[35, 180]] * 2, 0.08
    )
    many = bp.assess_many(TABLE.assign(se=0.01 * TABLE["count"]), se="se")
    np.testing.assert_allclose(many["size"], table["size"])


def test_one_region_can_be_chosen(run):
    text = run("all.csv --by site --total region --population south --horizon 5")
    assert "Assessment of south: 12 counts at 2 sites" in text
    assert "Every site was counted" in text


def test_the_columns_of_a_wide_table_can_name_the_regions(run):
    wide = bp.read_counts("all.csv", by=["region", "site"])
    table = bp.assess_many(wide.iloc[:5], total="region")
    assert table["last"].to_dict() == {"south": 2005, "north": 2005}
    with pytest.raises(bp.DataError, match="named only by 'region', 'site'"):
        bp.assess_many(wide, total="county")


def test_the_flag_is_mentioned_without_it(run):
    assert "--total assesses their total" in run("all.csv --by site --repeats max")
    assert "--total" not in run("species.csv --by species --repeats max")
    with pytest.raises(bp.DataError, match=r"assess_total\(\)"):
        bp.assess(pd.DataFrame(COUNTS))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("all.csv --by site --total county", "no column 'county'. Pass --total"),
        ("all.csv --by site --total region --report a.html", "one with --population"),
        ("all.csv --by site --total region --population east", "no population 'east'"),
        ("species.csv --by site --total", "For a row each, use --total species"),
    ],
)
def test_mistakes_are_named(run, line, message):
    assert message in run(line, code=2)
