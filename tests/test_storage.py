import datetime
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bpinfer as bp

CRANES = bp.datasets.load("whooping_crane")
SAVED = Path(__file__).with_name("saved")
HELD = {"parameter_uncertainty": False}
MONTHLY = pd.DataFrame(
    {"=a": [9, 12, None, 10, 14], 7: [4, 2, 3, 0, 0]},
    pd.period_range("2001-01", periods=5, freq="M"),
)


def hassell(z, r, a):
    return r / (1 + a * z) ** 2


# tests/saved holds each of these as the first release wrote it. Never rewrite them.
FITS = {
    "galton_watson": lambda: bp.GaltonWatson(CRANES).fit(),
    "size_biased": lambda: bp.GaltonWatson(CRANES, bp.Binomial(3)).fit("size-biased"),
    "pooled": lambda: bp.GaltonWatson(MONTHLY, environment="gamma").fit(),
    "psdbp": lambda: bp.PSDBP(CRANES).fit(),
    "family_tree": lambda: bp.FamilyTree(
        pd.DataFrame([[1, 1, 2], [2, 2, 1]], [5, 6])
    ).fit(),
    "ricker": lambda: bp.ParametricPSDBP(CRANES.drop(1980)).fit("conditional"),
    "no_capacity": lambda: bp.ParametricPSDBP(
        [90, 70, 61, 44, 39, 28, 25], "beverton-holt"
    ).fit(),
    "held": lambda: bp.ParametricPSDBP(CRANES).fit(fixed={"K": np.inf}),
    "own_curve": lambda: bp.ParametricPSDBP(
        CRANES, hassell, bounds={"a": (0, None)}
    ).fit(),
}
NOISY = pd.DataFrame(
    [[20.5, 9], [24, 0], [31, 12], [None, 7], [28, 15], [35, 11]], [1, 1, 2, 4, 5, 6],
    [pd.Period("2001Q1"), datetime.date(2001, 5, 6)],
)  # fmt: skip
# And these as the second wrote them.
LATER_FITS = {
    "bounded": lambda: bp.ParametricPSDBP(CRANES, "gompertz").fit(
        "conditional", candidates=20
    ),
    "visits": lambda: bp.GaltonWatson(
        NOISY,
        "poisson",
        counting="poisson",
        effort=NOISY * 0 + [1, 0.4],
        initial="poisson",
        rounding=True,
    ).fit(),
    "standard_errors": lambda: bp.GaltonWatson(
        CRANES + 0.5, "birth-death", se=(CRANES / 20).mask(CRANES == 75), missing_se=0.1
    ).fit(),
    "formula": lambda: bp.GaltonWatson.from_formula(
        "count ~ center(rain)",
        bp.datasets.load_table("simulated_reintroduction"),
        added="released",
        immigration=True,
        environment="gamma",
    ).fit(),
}
WEATHER = bp.datasets.load_table("simulated_reintroduction").assign(
    w=lambda x: np.where(x["rain"] > 800, "wet", "dry"),
    grade=lambda x: x["year"] % 3 / 2,
    new=lambda x: x["year"] > 2005,
)


def weather(terms, **options):
    options = {"offspring": "poisson"} | options
    return bp.GaltonWatson.from_formula(f"count ~ {terms}", WEATHER, **options).fit()


# And these are in the folders of both format 2 and format 3.
CODED_FITS = {
    "levels": lambda: weather("w + C(grade)"),
    "contrasts": lambda: weather("C(w, contr.sum) + C(rain > 900)"),
    "detection": lambda: weather("1", detection="~ new", counting="poisson"),
}


def averaged():
    return bp.average([weather("w"), weather("1")], weights=[0.25, 0.75])


def load(path, name):
    return bp.load(path, mean=hassell if name == "own_curve" else None)


@pytest.mark.parametrize("name", FITS | LATER_FITS)
def test_a_result_is_restored_whole(name, tmp_path):
    result, path = (FITS | LATER_FITS)[name](), tmp_path / "fit.json"
    result.save(path)
    json.loads(path.read_text(), parse_constant=pytest.fail)
    restored = load(path, name)
    assert type(restored) is type(result)
    assert str(restored.summary()) == str(result.summary())
    assert restored.cov_params().equals(result.cov_params())
    assert restored.resid.equals(result.resid)
    assert restored.model.census.counts.equals(result.model.census.counts)
    if hasattr(result, "process"):
        options = {"population": "=a"} if name == "pooled" else {}
        options = {"population": NOISY.columns[1]} if name == "visits" else options
        options = {"exog": "resample"} if name == "formula" else options
        assert restored.forecast(2, **options).equals(result.forecast(2, **options))
    restored.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == path.read_text()


@pytest.mark.parametrize("name", FITS)
def test_files_of_format_1_still_open(name):
    saved, fresh = load(SAVED / "format_1" / f"{name}.json", name), FITS[name]()
    assert_allclose(saved.summary_frame(), fresh.summary_frame(), rtol=1e-3)
    assert saved.plot().axes[0].get_xlabel()


@pytest.mark.parametrize("name", LATER_FITS)
def test_files_of_format_2_still_open(name):
    saved, fresh = bp.load(SAVED / "format_2" / f"{name}.json"), LATER_FITS[name]()
    assert_allclose(saved.summary_frame(), fresh.summary_frame(), rtol=1e-3)
    pd.testing.assert_frame_equal(saved.true_size(), fresh.true_size(), rtol=1e-3)


def test_an_assessment_of_format_2_still_opens():
    saved = bp.load(SAVED / "format_2" / "assessment.json")
    assert saved.weights.tolist() == pytest.approx([0.3, 0.2, 0.5])
    for member in saved.results:
        assert member.model.loglike(member.params) == pytest.approx(
            member.llf, abs=1e-3
        )
    assert "Size in 1993" in saved.summary([5]).lines


@pytest.mark.parametrize("name", ["ricker", "visits", "formula", *CODED_FITS])
def test_files_of_format_3_still_open(name):
    saved = bp.load(SAVED / "format_3" / f"{name}.json")
    fresh = (FITS | LATER_FITS | CODED_FITS)[name]()
    assert_allclose(saved.summary_frame(), fresh.summary_frame(), rtol=1e-3)
    if name in CODED_FITS:
        exog = {"w": "dry", "grade": 1, "rain > 900": 0, "new": False}
        exog |= {"rain": 700, "C(rain > 900)": False}
        assert_allclose(
            *(x.forecast(2, exog=exog, **HELD) for x in (saved, fresh)), 0.01
        )


def test_an_average_of_format_3_still_opens():
    saved = bp.load(SAVED / "format_3" / "average.json")
    assert saved.weights.tolist() == [0.25, 0.75]
    options = {"exog": {"w": "dry"}, **HELD}
    assert_allclose(*(x.forecast(2, **options) for x in (saved, averaged())), 0.01)


def test_format_2_takes_the_levels_that_its_columns_name(tmp_path):
    saved = bp.load(SAVED / "format_2" / "levels.json")
    saved.save(tmp_path / "again.json")
    m, wet, half, one = saved.params
    for result in (saved, bp.load(tmp_path / "again.json")):
        for exog, effect in [
            ({"w": "wet", "grade": 1}, wet + one),
            ({"w[T.wet]": 0, "grade": 0.5}, half),
        ]:
            found = result.forecast(1, exog=exog, initial=100, **HELD).iloc[0]
            assert found == pytest.approx(100 * m * np.exp(effect), rel=0.002)


def test_format_2_takes_one_other_level_for_the_baseline():
    saved = bp.load(SAVED / "format_2" / "levels.json")
    with pytest.warns(bp.BPInferWarning, match="'dry'.*taken for the baseline"):
        found = saved.forecast(1, exog={"w": "dry", "grade": 1}, **HELD)
    assert found.equals(saved.forecast(1, exog={"w[T.wet]": 0, "grade": 1}, **HELD))
    with pytest.raises(bp.DataError, match="'damp'"):
        saved.forecast(2, exog=pd.DataFrame({"w": ["dry", "damp"], "grade": 1}))


@pytest.mark.parametrize(
    ("name", "exog", "message"),
    [
        ("levels", {"w": "Wet", "grade": 1}, "'Wet'.*knows only 'wet'"),
        ("levels", {"w": " wet", "grade": 1}, r"baseline.*w\[T.wet\]"),
        ("contrasts", {"w": "wet", "C(rain > 900)[T.True]": 0}, "contr.sum.*needed"),
        ("contrasts", {"C(w, contr.sum)[S.dry]": 1, "rain": 950}, "> 900.*needed"),
    ],
)
def test_format_2_refuses_what_its_columns_do_not_name(name, exog, message):
    with pytest.raises(bp.DataError, match=message):
        bp.load(SAVED / "format_2" / f"{name}.json").forecast(1, exog=exog)


def test_format_2_forecasts_with_its_detection():
    saved = bp.load(SAVED / "format_2" / "detection.json")
    old, new = (saved.get_forecast(1, exog=x, **HELD) for x in ({"new": 0}, None))
    assert new.predicted_mean.iloc[0] / old.predicted_mean.iloc[0] == pytest.approx(
        np.exp(saved.params["detection:new"])
    )
    assert "new = 1" in " ".join(new.notes)


@pytest.mark.parametrize(
    ("file", "version", "message"),
    [
        *(("format_3/visits", x, "does not match its checksum") for x in (1, 2)),
        ("format_2/visits", 3, "does not match its checksum"),
        ("format_2/visits", 1, "not of format version 1"),
        ("format_2/assessment", 1, "not of format version 1"),
        ("format_1/ricker", 2, "not of format version 2"),
        ("format_2/visits", 2.0, "version is 2.0.*whole number from 1 to 3"),
        ("format_1/ricker", True, "version is true"),
        ("format_3/visits", "3", 'version is "3"'),
        ("format_3/visits", None, "version is missing"),
        *(("format_3/visits", x, "whole number") for x in (0, -1, [3], 4.0, {})),
    ],
)
def test_an_edited_format_version_is_refused(file, version, message, tmp_path):
    document = json.loads((SAVED / f"{file}.json").read_text())
    path = tmp_path / "fit.json"
    path.write_text(json.dumps(document | {"format_version": version}))
    with pytest.raises(bp.DataError, match=message):
        bp.load(path)


def test_a_migrated_file_is_saved_in_the_present_format(tmp_path):
    old = bp.load(SAVED / "format_1" / "ricker.json")
    old.save(path := tmp_path / "fit.json")
    assert json.loads(path.read_text())["format_version"] == 3
    assert str(bp.load(path).summary()) == str(old.summary())


def test_periods_and_dates_stay_the_names_of_populations(tmp_path):
    LATER_FITS["visits"]().save(tmp_path / "fit.json")
    names = bp.load(tmp_path / "fit.json").model.census.counts.columns
    assert names.tolist() == NOISY.columns.tolist()


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "fit.json"
    path.write_text("old")

    def fail(_):
        raise OSError("disk full")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        FITS["psdbp"]().save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "not JSON"),
        (lambda text: "", "not JSON"),
        (lambda text: "[1, 2]", "not a fit"),
        (lambda text: text.replace("143", "144"), "damaged"),
        (lambda text: text.replace('"estimate"', '"guess"'), "damaged"),
        (
            lambda text: text.replace('"format_version": 1', '"format_version": 4'),
            "Upgrade",
        ),
    ],
)
def test_damaged_and_newer_files(damage, message, tmp_path):
    path = tmp_path / "fit.json"
    path.write_text(damage((SAVED / "format_1" / "ricker.json").read_text()))
    with pytest.raises(bp.DataError, match=message):
        bp.load(path)


@pytest.mark.parametrize(
    ("mean", "message"),
    [
        (None, "hassell.*mean="),
        (lambda z, r, a: r / (1 + a * z), "not the curve"),
        (lambda z, a, b: b, "other parameters"),
    ],
)
def test_an_own_curve_must_be_given_again(mean, message):
    with pytest.raises(bp.DataError, match=message):
        bp.load(SAVED / "format_1" / "own_curve.json", mean)
