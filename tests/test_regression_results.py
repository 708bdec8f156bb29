"""What a fit with covariates offers: tests, scenarios, files and the command line."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col
from twins import step_matrix

import bpinfer as bp
from bpinfer.cli import main

TABLE = bp.datasets.load_table("simulated_reintroduction")
YEARLY = TABLE.set_index("year")
HELD = {"parameter_uncertainty": False}


@pytest.fixture(scope="module")
def result():
    return bp.ParametricPSDBP.from_formula(
        "count ~ rain", TABLE, added="released", environment="gamma"
    ).fit()


def test_arrays_a_formula_and_other_units_give_one_fit(result):
    exog = (YEARLY[["rain"]] - 800) / 150
    scaled = bp.ParametricPSDBP(
        YEARLY["count"],
        exog=exog[::-1],
        added=YEARLY["released"][1:9],
        environment="gamma",
    ).fit()
    assert scaled.llf == pytest.approx(result.llf, abs=1e-6)
    assert scaled.params["rain"] == pytest.approx(150 * result.params["rain"], rel=1e-4)
    assert_allclose(
        scaled.conf_int(cols="rain"), 150 * result.conf_int(cols="rain"), rtol=1e-3
    )
    plain = bp.ParametricPSDBP(
        TABLE["count"].tolist(),
        exog=TABLE["rain"].to_numpy(),
        added=TABLE["released"].tolist(),
        environment="gamma",
    )
    assert plain.exog_names[-1] == "x1" and plain.fit().llf == pytest.approx(result.llf)
    mean = result.process.mean
    assert mean.r == pytest.approx(
        result.params["r"] * np.exp(result.params["rain"] * TABLE["rain"][1:].mean())
    )
    assert f"At their means, r = {mean.r:.4g}, K = {mean.K:.4g}" in " ".join(
        result.notes
    )


def test_tests_and_tables_work_on_coefficients(result):
    without = bp.ParametricPSDBP.from_formula(
        "count ~ 1", TABLE, added="released", environment="gamma"
    ).fit()
    statistic, _, df = result.compare_lr_test(without)
    assert (statistic, df) == (
        pytest.approx(result.lr_test({"rain": 0}).statistic, abs=1e-3),
        1,
    )
    assert float(result.t_test("rain = 0").pvalue) == pytest.approx(
        result.pvalues["rain"]
    )
    assert float(result.f_test("rain = 0").fvalue) == pytest.approx(
        result.wald_test("rain = 0").statistic
    )
    assert bp.compare([without, result]).index[0].endswith("rain")
    assert "rain" in summary_col([result, without]).as_text()
    low, high = result.conf_int(
        0.2, "bootstrap", cols="rain", repetitions=19, rng=0
    ).iloc[0]
    assert 0 < low < result.params["rain"] < high < 0.002
    line = result.plot_effects(figsize=(3, 2)).axes[0].lines[1]
    slope = np.diff(np.log(line.get_ydata()[[0, -1]])) / np.ptp(TABLE["rain"][1:])
    assert slope == pytest.approx(result.params["rain"])
    assert result.plot(figsize=(3, 2)).get_size_inches().tolist() == [3, 2]


def test_what_a_statsmodels_user_types(result):
    model = bp.ParametricPSDBP.from_formula(
        "count ~ center(rain)", TABLE, added="released", environment="gamma"
    )
    centred = model.fit(disp=0)
    assert centred.llf == pytest.approx(result.llf)
    assert np.abs(model.score(centred.params) * centred.bse).max() < 1e-3
    assert_allclose(
        np.linalg.inv(-model.hessian(centred.params)).diagonal(),
        centred.bse**2,
        rtol=0.01,
    )
    # With no rain the population declines at every size, so the table has no K.
    assert "center()" in " ".join(result.notes)
    with pytest.raises(ValueError, match=r"center\(\)"):
        result.model.score(result.params)
    summary = result.summary(method="wald", title="Mine")
    summary.add_extra_txt(["a <b> & 5%"])
    assert "Mine" in summary.as_text() and "a <b> & 5%" in summary.as_text()
    assert (
        "a &lt;b&gt; &amp; 5%" in summary.as_html() and r"\& 5\%" in summary.as_latex()
    )
    with pytest.raises(ValueError, match=r"get_forecast.*fittedvalues"):
        result.get_prediction()
    ahead = result.get_prediction(end=2022, exog={"rain": 800}, **HELD)
    assert ahead.predicted_mean.index.tolist() == [2021, 2022]


def test_a_scenario_is_the_dense_product_of_its_steps(result):
    r, _, env_var, slope = result.params
    curve = result.process.mean
    rain, added = (
        pd.DataFrame({"rain": [500, 1000, 300]}, [2021, 2022, 2023]),
        pd.Series({2021: -6, 2023: 4}),
    )
    mass, alive = np.eye(201)[9], np.eye(201)[9]
    for x, moved in zip(rain["rain"], [-6, 0, 4], strict=True):
        matrix = step_matrix(
            200,
            None,
            lambda w, x=x: r * np.exp(slope * x - curve.crowding * w),
            moved,
            0,
            env_var,
        )
        mass, alive = mass @ matrix, (alive @ matrix) * (np.arange(201) > 2)
    options = {"exog": rain, "added": added, "initial": 9, **HELD}
    assert result.forecast(3, **options)[2023] == pytest.approx(
        mass @ np.arange(201), rel=0.01
    )
    assert result.extinction_risk(3, 2, **options).loc[2023, "risk"] == pytest.approx(
        1 - alive.sum(), abs=0.005
    )
    paths = result.simulate(3, 9, 20_000, rng=0, anchor="end", exog=rain, added=added)
    assert paths.loc[3].mean() == pytest.approx(mass @ np.arange(201), rel=0.02)


def test_resampled_years_and_steady_releases(result):
    r, _, _, slope = result.params
    factor = np.exp(slope * TABLE["rain"][1:]).mean()
    expected = 25 * r * factor * np.exp(-25 * result.process.mean.crowding)
    found = result.get_forecast(2, exog="resample", added=5, initial=20, **HELD)
    assert found.predicted_mean[2021] == pytest.approx(expected, rel=0.01)
    risks = [
        result.extinction_risk(10, 30, exog="resample", added=x)["risk"].iloc[-1]
        for x in (0, -30)
    ]
    assert risks[0] < 0.01 < 0.5 < risks[1]
    assert "No future releases" in " ".join(
        result.get_forecast(1, exog="resample", **HELD).notes
    )
    table = result.hindcast(3)
    assert table["count"].between(table["lower"], table["upper"]).all()


def test_paths_from_the_start_meet_the_observed_releases(result):
    paths = result.simulate(repetitions=4000, rng=0)
    r, _, _, slope = result.params
    bred = TABLE["count"][0] + 6
    expected = (
        bred
        * r
        * np.exp(slope * TABLE["rain"][1] - bred * result.process.mean.crowding)
    )
    assert paths.shape == (40, 4000) and paths.loc[1].mean() == pytest.approx(
        expected, rel=0.02
    )


def test_immigration_revives_a_population_and_its_process_is_open():
    process = bp.Process(0.5, immigration=1.0)
    counts = process.simulate(400, 0, rng=0)
    assert counts.mean() == pytest.approx(2, rel=0.15) and (counts == 0).sum() > 20
    result = bp.GaltonWatson(counts, "poisson", immigration=True).fit()
    design = sm.add_constant(counts.to_numpy()[:-1])
    with pytest.warns(sm.tools.sm_exceptions.DomainWarning):
        family = sm.families.Poisson(sm.families.links.Identity())
        expected = sm.GLM(counts.to_numpy()[1:], design, family).fit(tol=1e-12)
    assert_allclose(result.params, expected.params[::-1], rtol=1e-5)
    assert result.process.immigration == result.params["immigration"]
    m, arrivals = result.params
    risk = result.extinction_risk(2, initial=1, **HELD)["risk"].iloc[0]
    assert risk == pytest.approx(np.exp(-m - arrivals), abs=0.005)
    for call in (lambda: result.model.fit("conditional"), process.q_process):
        with pytest.raises(ValueError, match="no fate is final"):
            call()
    assert "P(survived)" not in str(result.summary(method="wald"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'rain' is needed.*exog=.*resample"),
        ({"exog": pd.DataFrame({"rain": [1]}, [2021])}, "missing at 2022"),
        ({"exog": YEARLY}, "each time from 2021 to 2022"),
        ({"exog": "resample", "added": 0.5}, "whole number"),
    ],
)
def test_missing_future_covariates(result, options, message):
    with pytest.raises(bp.DataError, match=message):
        result.get_forecast(2, **options)


def test_the_command_line_takes_a_formula(result, tmp_path, capsys):
    TABLE.to_csv(file := tmp_path / "table.csv", index=False)
    line = (
        "--added released --environment gamma --method mle --intervals wald --format "
        "csv"
    )
    line += " --horizon 2 --exog resample --future-added 5"
    assert main(["fit", str(file), "--formula", "count ~ rain", *line.split()]) == 0
    row = pd.read_csv(io.StringIO(capsys.readouterr().out)).iloc[0]
    assert row[result.params.index].tolist() == pytest.approx(
        result.params.tolist(), nan_ok=True
    )
    assert row["forecast_mean"] == pytest.approx(
        result.forecast(2, exog="resample", added=5).iloc[-1]
    )
    line = (
        "--dataset simulated_reintroduction --immigration --intervals wald --horizon 2"
    )
    assert main(["fit", "--formula", "count ~ rain", *line.split()]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "only the plain fit" in text and "--exog resample" in text
    assert main(["fit", str(file), "--added", "released"]) == 2
    assert "--formula" in capsys.readouterr().err


def test_centring_passes_over_a_value_that_no_step_needs():
    lagged = TABLE.assign(rain=TABLE["rain"].shift())
    centred, raw = (
        bp.GaltonWatson.from_formula(f"count ~ {x}", lagged, offspring="poisson").fit()
        for x in ("center(rain)", "rain")
    )
    assert centred.params.iloc[-1] == pytest.approx(raw.params["rain"], rel=1e-4)
    assert_allclose(
        *(x.forecast(2, exog={"rain": 500}, **HELD) for x in (centred, raw)), rtol=1e-3
    )


@pytest.mark.parametrize("term", ["I(rain - rain.mean())", "rain.shift()"])
def test_a_term_that_looks_at_other_rows_is_not_carried_forward(term):
    result = bp.GaltonWatson.from_formula(
        f"count ~ {term}", TABLE, offspring="poisson"
    ).fit()
    with pytest.raises(bp.DataError, match="depends on other rows"):
        result.forecast(2, exog={"rain": 500})
