"""Combined rows, spellings, units and three decimals mean what was written."""

import io

import pandas as pd
import pytest
from test_reader_errors import refused
from test_reader_forms import plain, read

import bpinfer as bp

GROWING = (
    "site,year,count\nfen,2001,10\nfen,2002,10\nfen,2003,10\nbog,2002,20\n"
    "bog,2003,20\nmoor,2003,30\n"
)
SWAPPED = "site,year,count\nfen,2001,10\nbog,2001,20\nfen,2002,10\nmoor,2002,90\n"
SEASONS = (
    "date,count\n2012-09-13,42\n2013-01-17,900\n2013-06-30,33\n2013-07-01,43\n"
    "2014-01-18,913\n2014-04-14,34\n"
)
JULYS = [pd.Timestamp("2012-07-01"), pd.Timestamp("2013-07-01")]


def table(text, **options):
    return bp.read_table(io.StringIO(text), **options)


def test_a_sum_over_whichever_sites_have_rows():
    said = "number of rows differs by year: 1 at 2001 and 3 at 2003.*apart with by="
    with pytest.warns(bp.BPInferWarning, match=said) as caught:
        counts = read(GROWING, by=[], repeats="sum")
    assert (plain(counts), len(caught)) == ({2001: 10, 2002: 30, 2003: 60}, 1)


@pytest.mark.parametrize(
    ("text", "whose"),
    [
        ("species,year,n\ntit,2001,1\nowl,2001,1\nowl,2002,2\nowl,2002,3\n", "'owl'"),
        ("year,owl,tit\n2001,1,2\n2002,3,4\n2002,5,6\n", "'owl'"),
        ("site,2001,2002,2002\nfen,1,2,3\nbog,4,5,6\n", "'fen'"),
    ],
)
def test_uneven_sums_in_every_layout(text, whose):
    with pytest.warns(bp.BPInferWarning, match=f"rows of {whose} differs by year"):
        read(text, repeats="sum")
    for how in ("max", "mean"):  # these do not add up the visits
        assert len(read(text, repeats=how)) == 2


@pytest.mark.parametrize("how", ["sum", "mean"])
def test_as_many_rows_but_of_other_sites(how):
    with pytest.warns(bp.BPInferWarning, match=f"2 of 3 had a count.*Their {how}"):
        read(SWAPPED, by=[], repeats=how)
    same = read(SWAPPED.replace("moor", "bog"), by=[], repeats=how)
    assert same.tolist() == {"sum": [30, 100], "mean": [15, 50]}[how]


def test_a_mean_that_passes_over_the_gap_of_a_site():
    text = "species,site,2001,2002\nowl,fen,10,10\nowl,bog,90,NA\n"
    with pytest.warns(bp.BPInferWarning, match="1 of 2 had a count at 2002"):
        read(text, by="species", repeats="mean")
    assert plain(read(text, by="species", repeats="sum")) == {"owl": {2001: 100}}


def test_with_absent_zeros_only_a_site_that_was_not_surveyed_is_warned_of():
    text = (
        "site,species,year,count\nfen,owl,2001,1\nbog,owl,2001,2\nfen,owl,2002,3\n"
        "{},tit,2002,4\n"
    )
    options = {"by": "species", "repeats": "sum", "absent": "zero"}
    assert read(text.format("bog"), **options)["tit"].tolist() == [0, 4]
    with pytest.warns(bp.BPInferWarning, match="1 of 2 had a count at 2002"):
        read(text.format("fen"), **options)


@pytest.mark.parametrize(
    ("how", "values"), [("max", [900, 913]), ("sum", [975, 990]), ("mean", [325, 330])]
)
def test_repeats_are_combined_within_a_step_in_every_layout(how, values):
    rows = [line.split(",") for line in SEASONS.split()]
    wide = "\n".join(",".join(cells) for cells in zip(*rows, strict=True))
    long = "site,date,count\n" + "".join(f"fen,{x},{y}\n" for x, y in rows[1:])
    for text, by in [(SEASONS, None), (wide, None), (long, "site")]:
        counts = read(text, by=by, repeats=how, step="Y-JUN").squeeze()
        assert plain(counts) == dict(zip(JULYS, values, strict=True))
    census = bp.Census(counts, step="Y-JUN")
    assert list(map(str, census.counts.index)) == ["2013", "2014"]


def test_a_mistaken_step():
    refused(SEASONS, "step goes with repeats=", step="Y")
    for step in ("yearly", 2):
        refused(SEASONS, "step must be a period such as", step=step, repeats="max")
    refused(GROWING, "needs dates", step="Y", repeats="max")


def test_a_step_that_is_given_only_after_the_repeats_were_combined():
    counts = read(SEASONS, repeats="max")
    with pytest.raises(bp.DataError, match="which also takes step="):
        bp.Census(counts, step="Y-JUN")
    with pytest.warns(bp.BPInferWarning, match="pass step='Y-JUN' to read_counts"):
        bp.Census(counts, step="Y-JUN", exact=False)
    options = {"offspring": "poisson", "counting": "poisson", "step": "Y-JUN"}
    rows = bp.fit_many(counts, bp.GaltonWatson, **options)
    assert "pass step='Y-JUN' to read_counts" in rows["notes"].iloc[0]


def test_every_pair_of_spellings_is_named_and_the_others_are_read():
    names = ["Reed Owl", "Reed owl", "Grèbe", "Grebe", "Blue tit", "blue_tit"]
    rows = [f"{name},{2001 + i % 2},{i + 1}\n" for i, name in enumerate(names)]
    text = "species,year,count\nRail,2001,41\nRail,2002,45\n" + "".join(rows)
    rows = [
        f"{x},{',' * (i % 2)}{i + 1}{',' * (1 - i % 2)}\n" for i, x in enumerate(names)
    ]
    wide = "species,2001,2002\nRail,41,45\n" + "".join(rows)
    said = "'Reed Owl' and 'Reed owl'; 'Grèbe' and 'Grebe'; 'Blue tit' and 'blue_tit'"
    for content, options in [(text, {}), (text, {"absent": "zero"}), (wide, {})]:
        with pytest.warns(bp.BPInferWarning, match=said) as caught:
            counts = read(content, **options)
        assert (list(counts), len(caught)) == (["Rail", *names], 1)
        assert counts["Rail"].tolist() == [41, 45]


def test_a_spelling_does_not_make_two_columns_of_names_disagree():
    text = (
        "species,site,year,n\nRail,Fen,2001,4\nRail,Fen,2002,5\n"
        "Owl,Moor,2001,3\nowl,Moor,2002,2\n"
    )
    with pytest.warns(bp.BPInferWarning, match="'Owl' and 'owl'"):
        assert read(text)["Rail"].tolist() == [4, 5]


def test_names_that_share_a_time_are_different_populations():
    assert list(read("plot,year,n\nA,2001,1\na,2001,2\nA,2002,3\n")) == ["A", "a"]


def test_an_ignored_column_is_given_no_role():
    text = "Year,N,SE\n2010,310.4,21.5\n2011,322.9,19.2\n"
    refused(text, "Several columns could hold the counts: 'N', 'SE'")
    counts = read(text, ignore="se")
    assert (counts.name, counts.attrs["left_out"]) == ("N", ("SE",))
    assert read(text, ignore="SE", count="SE").tolist() == [21.5, 19.2]
    wide = "site,n2001,n2002,lo2001,lo2002\nfen,8,9,5,6\n"
    assert plain(read(wide, ignore="lo2001,lo2002")) == {2001: 8, 2002: 9}
    refused(text, "There is no column 'sd'. Pass ignore=", ignore="sd")


@pytest.mark.parametrize("mark", [".", ","])
@pytest.mark.parametrize("name", ["upper", "median", "count"])
def test_three_decimals_beside_numbers_of_their_size(name, mark):
    text = f"year;{name};sd\n2010;131;4.21\n2011;138.025;4.5\n".replace(".", mark)
    assert table(text)[name].tolist() == [131, 138.025]
    assert read(text, count=name).tolist() == [131, 138.025]


@pytest.mark.parametrize(
    "text",
    [
        "year,owls,sd\n2010,987,4.21\n2011,1.310,4.5\n",
        "year,count,sd\n2010,7,4.21\n2011,1.310,4.5\n",
        "year,count,sd\n2010,2.450,4.21\n2011,1.310,4.5\n",
        "year;upper\n2010;131\n2011;138.025\n",
        "year,count\n2010,131\n2011,138.025\n",
    ],
)
def test_three_decimals_that_may_be_thousands_are_still_doubted(text):
    with pytest.raises(bp.DataError, match="may be"):
        table(text)


@pytest.mark.parametrize(
    "units",
    [
        "-,-,-,-",
        ",,,mm",
        ",(name),,",
        ",text,,",
        "yr,name,1000s,1/m2",
        "yr,,n,mm\n,,(all),(sum)",
    ],
)
@pytest.mark.parametrize("rain", ["2", "NA"])
def test_units_are_no_row_of_the_table(units, rain):
    header, body = "year,site,count,rain\n", f"2001,fen,4,{rain}\n2002,fen,5,3\n"
    pd.testing.assert_frame_equal(
        table(f"{header}{units}\n{body}"), table(header + body)
    )


def test_a_first_record_with_no_numbers_is_not_taken_for_units():
    assert len(table("site,year,count\nfen,NA,NA\nfen,2001,2\nfen,2002,3\n")) == 3
    wide = "site,2001,2002\nfen,{},NA\nbog,4,5\nmoor,6,7\n"
    assert table(wide.format("NA"))["site"].tolist() == ["fen", "bog", "moor"]
    with pytest.raises(bp.DataError, match="'~4' is not a number"):
        table(wide.format("~4"))
