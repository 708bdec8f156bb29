import io
import json
import os
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest

import bpinfer as bp
from bpinfer.cli import arguments, main, report
from bpinfer.components.curves import CURVES
from bpinfer.components.laws import LAWS

ALIVE = [5, 7, 4, 6, 9, 12, 8, 5, 3, 6, 8, 11]
DIES = [12, 9, 14, 8, 6, 7, 4, 5, 2, 3, 1, 0]
RETURNS = [4, 6, 0, 3, 5, 8, 6, 9, 7, 8, 6, 9]
QUICK = "--offspring poisson --intervals wald"
COMMAND = [sys.executable, "-m", "bpinfer"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sites = {"alive": ALIVE, "dies": DIES, "=1+1": RETURNS}
    frame = pd.DataFrame(sites, pd.RangeIndex(2001, 2013, name="year"))
    frame.melt(var_name="site", value_name="count", ignore_index=False).to_csv(
        "sites.csv"
    )
    for name, counts in zip(["alive", "dies", "returns"], sites, strict=True):
        frame[counts].rename("count").to_csv(f"{name}.csv")


@pytest.fixture
def run(capsys):
    def output(line):
        code = main(line.split())
        out, err = capsys.readouterr()
        assert (code, err) == (0, "")
        return out

    return output


@pytest.fixture
def refused(capsys):
    def message(line):
        code = main(line.split())
        out, err = capsys.readouterr()
        assert (code, out) == (2, "")
        assert err.startswith("bpinfer: error: ") and err.count("\n") == 1
        return err

    return message


def csv(text):
    return pd.read_csv(io.StringIO(text))


def prose(text):
    assert max(map(len, text.splitlines())) <= 80
    return " ".join(text.split())


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_both_fits_stand_side_by_side(run):
    text = run("fit alive.csv --offspring poisson")
    model = bp.ParametricPSDBP(ALIVE, offspring="poisson")
    fits = [model.fit(method) for method in ("mle", "conditional")]
    expected = [
        x
        for fit in fits
        for x in (fit.params["r"], fit.bse["r"], *fit.conf_int().loc["r"])
    ]
    line = next(line for line in text.splitlines() if line.startswith("r "))
    assert list(map(float, line.split()[1:])) == pytest.approx(expected, abs=1e-4)
    assert f"Log-likelihood: {fits[0].llf:.3f} {fits[1].llf:.3f}" in prose(text)
    assert f"P(survived): {fits[0].survival_probability:.3f}" in prose(text)


def test_a_population_that_died_out_has_the_plain_fit_and_the_reason(run):
    text = prose(run(f"fit dies.csv {QUICK}"))
    assert "died out (the count at 2012 is 0), so only the plain fit" in text
    assert "Corrected" not in text and "std err" in text


def test_a_corrected_fit_that_fails_leaves_the_plain_one(run, monkeypatch):
    fit = bp.ParametricPSDBP.fit

    def plain_only(self, method):
        if method != "mle":
            raise bp.NumericalError("Too large.")
        return fit(self, method)

    monkeypatch.setattr(bp.ParametricPSDBP, "fit", plain_only)
    assert "There is no corrected fit. Too large." in run(f"fit alive.csv {QUICK}")


@pytest.mark.parametrize(
    ("flags", "model", "method"),
    [
        ("--mean beverton-holt", bp.ParametricPSDBP(ALIVE, "beverton-holt"), "mle"),
        ("--environment gamma", bp.ParametricPSDBP(ALIVE, environment="gamma"), "mle"),
        ("--mean constant", bp.GaltonWatson(ALIVE, "birth-death"), "conditional"),
        ("--mean constant", bp.GaltonWatson(ALIVE), "autoregression"),
        ("--mean free", bp.PSDBP(ALIVE), "mle"),
    ],
)
def test_flags_choose_the_model(run, flags, model, method):
    line = f"fit alive.csv {flags} --method {method} --intervals wald --format csv"
    (row,), expected = csv(run(line)).to_dict("records"), model.fit(method).params
    assert [row[x] for x in expected.index] == pytest.approx(
        expected.tolist(), nan_ok=True
    )


def test_several_populations_get_a_result_or_a_reason(run):
    table = csv(run("fit sites.csv --offspring poisson --format csv"))
    assert table[["population", "method"]].to_numpy().tolist() == [
        ["alive", "mle"], ["alive", "conditional"], ["dies", "mle"], ["'=1+1", "mle"],
    ]  # fmt: skip
    assert table["error"].isna().tolist() == table["llf"].notna().tolist()
    assert "--zeros missing" in table["error"][3] and "died out" in table["notes"][2]


def test_the_text_for_several_refers_to_notes_by_number(run):
    text = run("fit sites.csv")
    number = re.search(r"^=1\+1 +no fit +(\d+)$", text, re.MULTILINE)[1]
    assert f"[{number}] The count at 2004 is 3" in prose(text)
    assert "2 of 3 populations fitted" in text


def test_jobs_do_not_change_the_output(run):
    line = f"fit sites.csv --zeros missing {QUICK} --format csv"
    assert run(f"{line} --jobs 2") == run(line)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_run_with_no_fit_at_all_fails_but_gives_the_reasons(capsys):
    assert main(["fit", "sites.csv", "--offspring", "binary", "--format", "csv"]) == 2
    out, err = capsys.readouterr()
    assert csv(out)["error"].notna().sum() == 3 and "None of the 3" in err


def test_pool_shares_parameters_among_the_chosen_populations(run):
    line = f"fit sites.csv --pool --population alive --population dies {QUICK}"
    (row,) = strict_json(run(f"{line} --format json"))
    pooled = bp.ParametricPSDBP(
        pd.DataFrame({"a": ALIVE, "b": DIES}), offspring="poisson"
    )
    assert row["llf"] == pytest.approx(pooled.fit().llf)
    assert row["population"] == "pooled" and "1 of the 2" in row["notes"][0]
    ahead = csv(run(f"{line} --mean constant --horizon 1 --format csv"))
    assert ahead["population"].tolist() == ["alive", "dies"] and ahead["risk"][1] == 1


def test_json_is_valid_with_nan_and_infinity(run):
    line = "fit --dataset whooping_crane --offspring poisson --method mle --fixed K=inf"
    (row,) = strict_json(run(f"{line} --format json"))
    assert (row["K"], row["K_se"], row["error"]) == ("Infinity", None, None)


def test_horizon_adds_the_forecast_and_the_risk(run):
    line = (
        f"fit alive.csv --mean constant --method mle {QUICK} --horizon 3 --threshold 4"
    )
    counts = bp.read_counts("alive.csv")
    fit = bp.GaltonWatson(counts, "poisson").fit()
    risk = fit.extinction_risk(3, 4)["risk"]
    steps = pd.DataFrame(strict_json(run(f"{line} --format json"))[0]["forecast"])
    assert steps["forecast_time"].tolist() == [2013, 2014, 2015]
    assert steps["risk"].tolist() == pytest.approx(risk.tolist())
    assert steps["forecast_mean"].tolist() == pytest.approx(fit.forecast(3).tolist())
    text = prose(run(line))
    assert "risk of falling to 4 or below" in text and f"{risk[2015]:.3f}" in text


def test_plot_needs_no_display(run, monkeypatch, tmp_path):
    monkeypatch.delenv("DISPLAY", raising=False)
    run(
        f"fit alive.csv --mean constant --method mle {QUICK} --horizon 2 --plot fit.svg"
    )
    assert (tmp_path / "fit.svg").read_text().count('<g id="axes_') == 3


def test_the_reader_and_the_census_take_their_flags(run, tmp_path):
    rows = "".join(
        f"01/0{i}/2001;{x}\n" for i, x in enumerate(["1.000", "2.000", "3999,6"], 1)
    )
    (tmp_path / "odd.csv").write_text(f"date;čápi\n{rows}", encoding="cp1250")
    flags = "--decimal , --dayfirst --encoding cp1250 --round --step M --mean constant"
    (row,) = strict_json(run(f"fit odd.csv {flags} --method mle {QUICK} --format json"))
    assert (row["population"], row["m"]) == ("čápi", 2)


def test_a_guessed_encoding_is_one_line_of_warning(capsys, tmp_path):
    rows = "".join(f"Северный остров,{2001 + i},{x}\n" for i, x in enumerate(ALIVE))
    (tmp_path / "old.csv").write_text(f"site,year,count\n{rows}", encoding="cp1251")
    assert main(["fit", "old.csv", "--by", "site", "--mean", "free"]) == 0
    assert re.fullmatch(
        r"bpinfer: warning: .*pass --encoding\.\n", capsys.readouterr().err
    )


def test_a_name_cannot_control_the_terminal(run, tmp_path):
    text = (tmp_path / "sites.csv").read_text().replace("alive", "a\x1b[2J" + "b" * 99)
    (tmp_path / "sites.csv").write_text(text)
    assert "a?[2Jb" in prose(run("fit sites.csv --offspring poisson --method mle"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit", "either a file or --dataset"),
        ("fit absent.csv", "absent.csv: No such file"),
        ("fit --dataset dodo", "whooping_crane"),
        ("fit --dataset whooping_crane --by site", "--by goes with a file"),
        ("fit alive.csv --count 7", "Pass --count a position from 1 to 2"),
        ("fit returns.csv", "--zeros missing reads"),
        ("fit dies.csv --method conditional", "use --method mle."),
        ("fit alive.csv --method moments", "--mean constant"),
        ("fit alive.csv --mean free --horizon 5", "--horizon needs a mean curve"),
        ("fit alive.csv --threshold 5", "goes with --horizon"),
        ("fit alive.csv --horizon 0", "from 1 to"),
        ("fit alive.csv --hor 5", "unrecognized"),
        ("fit alive.csv --step M", "whole number"),
        ("fit alive.csv --fixed r", "as in r=1.5"),
        ("fit alive.csv --plot alive.csv", ".png"),
        ("fit alive.csv --plot absent/fit.png", "no folder"),
        ("fit sites.csv --plot fit.png", "--population"),
        ("fit sites.csv --population aliv", "names: 'alive'"),
        ("fit sites.csv --fixed q=1", "A name in --fixed"),
        ("fit sites.csv --offspring binary --environment gamma", "--environment gamma"),
        ("simulate --r 2 --initial 5 --steps 5", "both --r and --K"),
        ("simulate --m 1 --offspring birth-death --initial 5 --steps 5", "--turnover."),
        (
            "simulate --m 1 --turnover 1 --dispersion 1 --initial 5 --steps 5",
            "goes with",
        ),
        ("simulate --m 9 --initial 5 --steps 50", "passed 10^12"),
    ],
)
def test_bad_input_is_one_line_that_names_the_flag(refused, line, words):
    assert words in refused(line)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,count\n2001,3.5\n2002,4\n", "round them with --round."),
        ("year;count\n2001;987\n2002;1.310\n", "--decimal '.' for the first"),
        ("date,count\n01/02/2001,5\n01/03/2001,6\n", "--no-dayfirst for the second"),
        (
            "date,count\n2001-01-05,5\n2001-02-11,6\n2001-04-02,7\n",
            "as in --step M for",
        ),
        ("year,count\n2001,4\n2002,count=\n", "'count='"),
    ],
)
def test_remedies_for_a_file_are_flags(refused, tmp_path, text, words):
    (tmp_path / "bad.csv").write_text(text)
    assert words in refused("fit bad.csv")


def test_simulate_draws_the_library_paths_in_a_form_that_fit_reads(run, monkeypatch):
    text = run(
        "simulate --mean beverton-holt --r 2 --K 20 --turnover 0.3 --initial 5 "
        "--steps 15 --repetitions 3 --condition survival --seed 4"
    )
    process = bp.Process(bp.BevertonHolt(r=2, K=20), bp.BirthDeath(0.3))
    paths = process.simulate(15, 5, 3, "survival", rng=4)
    assert csv(text)["count"].tolist() == paths.to_numpy().T.ravel().tolist()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert csv(run("fit - --pool --mean free --format csv"))["nobs"].tolist() == [45]


def test_datasets_are_listed_and_printed(run):
    listed = strict_json(run("datasets --format json"))
    assert [each["name"] for each in listed] == bp.datasets.names()
    assert "Recovery Plan" in prose(run("datasets"))
    counts = bp.read_counts(io.StringIO(run("datasets whooping_crane")))
    assert counts.to_dict() == bp.datasets.load("whooping_crane").to_dict()


@pytest.mark.parametrize(
    "value", [1e-20, 0.00099999, 0.0012, 9.99996, 9999.7, 9999999.6, 1e12]
)
def test_a_figure_is_short_and_close(value):
    assert len(report.figure(value)) <= 7
    assert float(report.figure(value)) == pytest.approx(value, rel=0.05)


def test_the_laws_on_offer_are_those_of_the_library():
    assert set(arguments.LAWS) == set(LAWS)


def test_the_curves_on_offer_are_those_of_the_library():
    assert set(arguments.CURVES) == {*CURVES, "constant"}


def test_help_has_examples_that_parse_and_imports_nothing_heavy(run):
    for command in ("", "fit", "assess", "simulate", "datasets"):
        examples = re.findall(r"^  bpinfer ([^|>\n]*)", run(f"{command} --help"), re.M)
        assert examples
        for example in examples:
            arguments.parser().parse_args(example.split())
    timed = [sys.executable, "-X", "importtime", *COMMAND[1:], "fit", "--help"]
    imports = subprocess.run(timed, capture_output=True, text=True, check=True).stderr
    assert "argparse" in imports and not re.search("numpy|pandas|joblib", imports)


@pytest.mark.skipif(os.name != "posix", reason="pipes differ")
def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [*COMMAND, "datasets"], stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_ctrl_c_during_a_batch_stops_it_quietly(monkeypatch, capsys):
    fit = bp.PSDBP.fit

    def interrupted(self, method):
        if self.endog_names == "dies":
            raise KeyboardInterrupt
        return fit(self, method)

    monkeypatch.setattr(bp.PSDBP, "fit", interrupted)
    assert main(["fit", "sites.csv", "--mean", "free"]) == 130
    assert capsys.readouterr() == ("", "")
