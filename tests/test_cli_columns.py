"""The flags that name a column beside the counts, and what a formula may see."""

import json

import pandas as pd
import pytest

import bpinfer as bp
from bpinfer.cli import arguments, main, reading

QUICK = ["--mean", "constant", "--offspring", "poisson", "--method", "mle"]
TABLE = pd.DataFrame(
    {
        "year": range(2001, 2009),
        "count": [50, 55, 48, 60, 62, 58, 66, 61],
        "rain": [700, 900, 650, 820, 1000, 760, 910, 700],
        "Std Err": [2, 9, 3, 8, 1, 7, 2, 9],
        "w": ["wet", "dry"] * 4,
    }
)
PLAIN = ["--formula", "count ~ 1"]


@pytest.fixture
def fit(tmp_path, capsys):
    def run(*flags, table=TABLE):
        table.to_csv(file := tmp_path / "a.csv", index=False)
        code = main(["fit", str(file), *QUICK, "--format", "json", *flags])
        out, err = capsys.readouterr()
        return json.loads(out)[0] if code == 0 else None, err

    return run


@pytest.mark.parametrize(
    ("name", "what"), [("se", "standard errors"), ("effort", "effort")]
)
def test_a_number_is_said_to_be_a_column_or_a_constant(name, what, fit):
    def llf(values):
        counts = TABLE.set_index("year")["count"]
        model = bp.GaltonWatson(
            counts, "poisson", counting="lognormal", **{name: values}
        )
        return pytest.approx(model.fit().llf)

    flags = ["--counting", "lognormal", f"--{name}"]
    row, err = fit(*flags, "4")
    assert row["llf"] == llf(TABLE["Std Err"].tolist())
    assert f"warning: --{name} 4 was read as the column in that position, 'Std" in err
    assert f"{what} from 'Std Err'" in err and "left out 'rain', 'w'." in err
    row, err = fit(*flags, "4", *PLAIN)
    assert row["llf"] == llf(4)
    assert f"warning: --{name} 4 was read as the constant 4, and not as column 4" in err
    for constant in ("4.0", "6"):
        err = fit(*flags, constant, *PLAIN)[1]
        assert err == f"bpinfer: read: {what} from the constant {constant}.\n"
    for more in ([], PLAIN):
        row, err = fit(*flags, "Std Err", *more)
        assert row["llf"] == llf(TABLE["Std Err"].tolist()) and "warning" not in err


def test_a_number_for_the_additions(fit):
    row, err = fit("--added", "4", *PLAIN)
    assert row["m"] == pytest.approx(TABLE["count"][1:].sum() / (399 + 7 * 4))
    assert "--added 4 was read as the constant" in err
    row, err = fit("--added", "4", *PLAIN, table=TABLE.rename(columns={"Std Err": "4"}))
    assert row["m"] == pytest.approx(TABLE["count"][1:].sum() / (399 + 39))
    assert "--added 4 was read as the column of that name" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--se", "Std Error", *PLAIN], "Cannot read --se: 'Std Error' is neither"),
        (["--se", "Std Error"], "Pass --se a position"),
        (["--se", "4.5"], "a constant only with"),
        (["--added", "rain +", *PLAIN], "Cannot read --added"),
        (["--crowding", "~ rain | w", *PLAIN], "Cannot read --crowding"),
        (["--formula", "count ~ rain | w"], "several parts"),
        (["--formula", "my count ~ rain"], "backticks"),
        *(
            (["--formula", f"count ~ I(rain * len(str({x})))"], f"'{x}' is neither")
            for x in ("args", "table", "plan", "bp", "open")
        ),
    ],
)
def test_a_mistake_is_one_line(flags, message, fit):
    row, err = fit(*flags)
    assert row is None and message in err and err.count("\n") == 1


def test_a_formula_has_the_usual_functions(fit):
    row, _ = fit(
        "--formula", "count ~ np.sqrt(abs(rain - 800)) + log(`Std Err`) + C(w)"
    )
    assert "np.sqrt(abs(rain - 800))" in row and "C(w)[T.wet]" in row


def additions(text, tmp_path, *flags):
    (file := tmp_path / "a.csv").write_text(text)
    args = arguments.parser().parse_args(["assess", str(file), *flags])
    counts = reading.read(args)
    return counts, reading.additions(args, counts)


MOVED = (
    "site,year,count,moved\nfen,2003,30,-4\nfen,2001,20,\nfen,2002,,7\nfen,2003,32,\n"
    "bog,2001,9,0\nbog,2003,12,2\n"
)


def test_additions_keep_their_site_time_and_sign(tmp_path, capsys):
    counts, added = additions(MOVED, tmp_path, "--added", "moved")
    assert added.to_dict("list") == {"fen": [0, 7, -4], "bog": [0, 0, 2]}
    assert added.index.tolist() == [2001, 2002, 2003]
    bp.GaltonWatson(counts, "poisson", counting="poisson", added=added)
    reading.say_what_was_read(counts, "text")
    said = " ".join(capsys.readouterr().out.split())
    assert "additions from 'moved', where a blank is none" in said
    assert "left out nothing" in said
    flags = ["--added", "moved", "--population", "bog", "--repeats", "max"]
    assert additions(MOVED, tmp_path, *flags)[1].to_dict("list") == {"bog": [0, 0, 2]}
    assert additions(MOVED, tmp_path)[1] is None


def test_additions_beside_columns_of_counts_and_between_visits(tmp_path):
    text = "year,a,b,to_a,to_b\n2001,5,6,0,1\n2002,7,8,2,3\n"
    added = additions(text, tmp_path, "--count", "a,b", "--added", "to_a,to_b")[1]
    assert added.to_dict("list") == {"a": [0, 2], "b": [1, 3]}
    with pytest.raises(bp.DataError, match="two values at 2003 in 'fen'"):
        additions(MOVED.replace("32,", "32,1"), tmp_path, "--added", "moved")
