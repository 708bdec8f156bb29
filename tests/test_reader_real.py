"""Censuses as they were published."""

import pandas as pd
import pytest

from bpinfer import DataError
from bpinfer.data.reader import read_counts, read_table


@pytest.fixture
def raw(shared_data):
    return lambda name, **options: read_counts(shared_data / "raw" / name, **options)


def test_comment_block_and_semicolons(raw):
    counts = raw("parus.csv")
    assert (len(counts), counts.iloc[:2].to_dict()) == (27, {1960: 148, 1961: 258})


def test_bare_carriage_returns(raw):
    counts = raw("villagebay_population.csv")
    assert (len(counts), counts.iloc[:2].to_dict()) == (29, {1985: 509, 1986: 211})


def test_title_row_and_many_columns(raw, series):
    name = "isle_royale_June2019_Tab1.csv"
    expected = series("isle_royale_wolves").rename("wolves")
    pd.testing.assert_series_equal(raw(name, count="wolves"), expected)
    with pytest.raises(DataError, match="'wolves', 'moose'"):
        raw(name)


def test_decimal_commas(raw):
    counts = raw("nbloupsestime.csv", count="cmr")
    assert counts.iloc[:2].to_dict() == {1995: 17.1, 1996: 35.4}


def test_seasons_in_a_legacy_encoding(raw):
    name = "ssafs-pup-counts-full.csv"
    counts = raw(name, time="season_name", count="count", by="location")
    assert (counts.loc[1958, "CS"], counts.count().sum()) == (2, 60)


def test_long_form(raw):
    counts = raw("everglades_max_count_all.csv", by="species")
    assert (counts.loc[1986, "wost"], counts.count().sum()) == (276, 563)


@pytest.mark.parametrize(
    ("by", "site"), [("SITE ID", "3120"), ("site name", "Anchor Bay")]
)
def test_a_column_a_year_with_a_foot(raw, by, site):
    counts = raw("XercesSociety_WMC_Data_3.19.2024.csv", by=by)
    assert (counts.shape, counts.loc[1997, site]) == ((27, 380), 1310)
    assert counts.loc[1997].sum() == 1_235_490  # the total at the file's foot


def test_workbook(raw):
    assert raw("Abondance.xlsx").loc[1996].to_dict() == {
        "Durbec des sapins": 450,
        "Jaseur boréal": 7,
        "Sizerin flammé": 1396,
        "Tarin des pins": 16901,
    }


def test_clean_series_read_as_with_pandas(shared_data, series):
    paths = sorted((shared_data / "series").glob("*.csv"))
    assert paths
    for path in paths:
        counts, expected = (
            pd.DataFrame(read_counts(path)),
            pd.DataFrame(series(path.stem)),
        )
        expected.columns = expected.columns if expected.shape[1] > 1 else ["count"]
        pd.testing.assert_frame_equal(counts, expected, check_like=True)


def test_a_whole_database(shared_data):
    path = shared_data / "gpdd_counts.csv"
    table = pd.read_csv(path, dtype={"series": str})
    expected = table.pivot(index="year", columns="series", values="count")
    counts = read_counts(path, by="series")
    pd.testing.assert_frame_equal(counts, expected, check_like=True)


def test_read_table_leaves_out_the_foot(shared_data):
    table = read_table(shared_data / "raw" / "XercesSociety_WMC_Data_3.19.2024.csv")
    assert (len(table), table["1997"].sum()) == (380, 1_235_490)


def test_clean_tables_read_as_with_pandas(shared_data):
    paths = sorted((shared_data / "studies").glob("*.csv"))
    assert paths
    for path in paths:
        pd.testing.assert_frame_equal(read_table(path), pd.read_csv(path))


def test_three_visits_a_year(shared_data):
    path = shared_data / "studies" / "green_woodpecker.csv"
    table = pd.read_csv(path, dtype={"site": str})
    for name in ("count", "minutes"):
        expected = table.pivot(index=["year", "visit"], columns="site", values=name)
        found = read_counts(path, count=name, repeats="keep")
        pd.testing.assert_frame_equal(found, expected.droplevel(1)[found.columns])
