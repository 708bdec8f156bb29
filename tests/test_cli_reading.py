"""The reader's flags, and the line that says what was read."""

import json

import pytest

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
