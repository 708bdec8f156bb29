"""The reader's flags, and the line that says what was read."""

import json

import pytest

import bpinfer as bp
from bpinfer.cli import main

QUICK = "--mean constant --offspring poisson --method mle"
VISITS = (
    "species,year,visit,count\nowl,2001,1,4\nowl,2001,2,8*\ntit,2001,1,5\n"
    "owl,2002,1,16\nowl,2002,2,999\ntit,2002,1,10\nowl,2003,1,32\nowl,2003,2,-1\n"
)


@pytest.fixture
def fit(tmp_path, capsys):
    def run(text, flags=""):
        (tmp_path / "a.csv").write_text(text)
        code = main(["fit", str(tmp_path / "a.csv"), *f"{QUICK} {flags}".split()])
        return code, *capsys.readouterr()

    return run


def test_a_column_of_errors_is_not_said_to_be_left_out(tmp_path, capsys):
    file = tmp_path / "whales.csv"
    file.write_text(
        "year,count,se,boat\n"
        + "".join(f"{2000 + t},{90 + t % 3 * 9},8,a\n" for t in range(8))
    )
    assert (
        main(["fit", str(file), "--se", "se", "--mean", "constant", "--method", "mle"])
        == 0
    )
    said = " ".join(capsys.readouterr().out.split())
    assert "standard errors from 'se'" in said and "left out 'boat'." in said


def test_each_error_names_the_flag_that_mends_it(fit):
    assert "pass --footnotes." in fit(VISITS)[2]
    assert "with --repeats max" in fit(VISITS, "--footnotes")[2]
    assert "pass --missing 999." in fit(VISITS, "--footnotes --repeats max")[2]
    flags = "--footnotes --repeats max --missing 999,cw --missing -1 --format json"
    for more, tit in [("", 2), ("--absent zero", 10 / 15)]:
        code, out, _ = fit(VISITS, f"{flags} {more}")
        assert (code, [row["m"] for row in json.loads(out)]) == (
            0,
            pytest.approx([2, tit]),
        )


def test_the_text_says_what_was_read(fit):
    text = ",Year,Seals,sd\n1,2001,40,3\n2,2002,44,2\n3,2003,41,4\n"
    line = (
        "time from 'Year'; counts from 'Seals'; 1 population; left out column 1, 'sd'."
    )
    _, out, err = fit(text)
    assert (" ".join(out.split()).endswith(f"Read: {line}"), err) == (True, "")
    _, out, err = fit(text, "--format csv")
    assert (len(out.splitlines()), err) == (2, f"bpinfer: read: {line}\n")


def test_the_line_for_a_column_a_year(fit):
    out = " ".join(fit("site,2001,2002,2003\nfen,4,5,6\nbog,7,8,7\n")[1].split())
    assert out.endswith(
        "time from the header; counts from '2001', '2002', '2003'; 2 populations from "
        "'site'; left out nothing."
    )


def test_a_gap_code_is_warned_of_once(fit):
    code, _, err = fit("year,count\n2001,9\n2002,999\n2003,11\n2004,12\n")
    assert (code, err.count("is 999")) == (0, 1)


def test_jobs_may_count_back_from_all_processors(fit):
    text = "year,count\n2001,9\n2002,14\n2003,11\n"
    assert fit(text, "--jobs -2") == fit(text)


HERD, LOW, HIGH = [310, 352, 268, 340], [255, 280, 190, 281], [377, 443, 378, 411]
LIMITS = "Year,N,lo,hi\n" + "".join(
    f"{t},{n},{a},{b}\n"
    for t, n, a, b in zip(range(2001, 2005), HERD, LOW, HIGH, strict=True)
)


def llf(out):
    return pytest.approx(json.loads(out)[0]["llf"])


@pytest.mark.parametrize("formula", ["", "--formula N~1"])
@pytest.mark.parametrize(("flag", "level"), [("", 0.95), ("--level 0.8", 0.8)])
def test_limits(fit, formula, flag, level):
    flags = f"--lower lo --upper hi {flag} {formula}"
    model = bp.GaltonWatson(HERD, "poisson", lower=LOW, upper=HIGH, level=level)
    assert model.fit().llf == llf(fit(LIMITS, f"{flags} --format json")[1])
    said = " ".join(fit(LIMITS, flags)[1].split())
    assert "lower limits from 'lo'; upper limits from 'hi'" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--count N --lower lo", "--lower and --upper go together"),
        ("--lower hi --upper lo", "at 2001 is 310, and its limits are 377 and 255"),
        ("--lower lo --upper hi --se lo", "Give --se, or --lower and --upper"),
        ("--lower lo --upper hi --level 95", "--level is between 0 and 1"),
        ("--count N --level 0.9", "--level goes with --lower and --upper"),
        ("--lower lo --upper hi --mean free", "--lower needs a mean curve"),
        ("--lower lo --upper top", "no column 'top'. Pass --lower or --upper a"),
        ("--count N --lower lo --upper top", "no column 'top'. Pass --upper a"),
    ],
)
def test_mistaken_limits(fit, flags, message):
    code, _, err = fit(LIMITS, flags)
    assert code == 2 and message in err


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("Year,N,SE", "--se SE"),
        ("Year,N,SE", "--se 3"),
        ("Year,Seals,Number", "--se Number"),
    ],
)
def test_a_column_that_a_flag_names_is_not_offered_as_the_counts(fit, header, flags):
    rows = "".join(f"{2001 + t},{n},{20 + t % 2}\n" for t, n in enumerate(HERD))
    expected = bp.GaltonWatson(HERD, "poisson", se=[20, 21, 20, 21]).fit().llf
    assert expected == llf(fit(f"{header}\n{rows}", f"{flags} --format json")[1])


def test_counts_and_errors_with_no_column_of_times(fit):
    text = "N,SE\n" + "".join(f"{n},20\n" for n in HERD)
    expected = bp.GaltonWatson(HERD, "poisson", se=20).fit().llf
    assert expected == llf(fit(text, "--se SE --format json")[1])


def test_ignored_columns(fit):
    expected = bp.GaltonWatson(HERD, "poisson").fit().llf
    assert expected == llf(fit(LIMITS, "--ignore lo,hi --format json")[1])


@pytest.mark.parametrize("counting", [None, "poisson"])
def test_the_maximum_of_each_season(fit, counting):
    text = "date,count\n" + "".join(
        f"{2001 + t}-09-1{t},40\n{2002 + t}-01-2{t},{n}\n{2002 + t}-04-1{t},30\n"
        for t, n in enumerate(HERD)
    )
    flags = "--step Y-JUN --repeats max --format json"
    _, out, err = fit(text, f"{flags} --counting {counting}" if counting else flags)
    expected = bp.GaltonWatson(HERD, "poisson", counting=counting).fit().llf
    assert (expected, err) == (llf(out), "")


def test_a_sum_of_more_rows_in_some_years(fit):
    text = "site,year,count\na,2001,9\na,2002,9\nb,2002,8\na,2003,9\nb,2003,8\n"
    code, _, err = fit(text, "--by= --repeats sum")
    assert code == 0 and "warning: The number of rows differs by year" in err
    assert "with --by" in err
