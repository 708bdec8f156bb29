"""Covariates, additions and immigration, against GLMs and dense sums."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col
from twins import LAWS, STUDIES, DenseFilter, count_chances, next_pmf

import bpinfer as bp
from bpinfer.cli import main

TABLE = bp.datasets.load_table("simulated_reintroduction")
YEARLY = TABLE.set_index("year")
HELD = {"parameter_uncertainty": False}


def sites(count=3, years=25, seed=0):
    rng, rows = np.random.default_rng(seed), []
    rain = rng.normal(800, 150, years)
    for site in range(count):
        size = 30 + 5 * site
        for year in range(years):
            heat = rng.normal()
            if year:
                growth = (
                    0.5 + 0.05 * (site % 3) + 0.001 * (rain[year] - 800) - 0.1 * heat
                )
                size = rng.poisson(size * np.exp(growth - size / 100))
            rows.append((f"s{site:02}", 1990 + year, size, rain[year], heat))
    return pd.DataFrame(rows, columns=["site", "year", "count", "rain", "heat"])


SITES = sites()


def glm(formula, table):
    table = table.assign(before=table.groupby("site")["count"].shift()).dropna()
    offset = np.log(table["before"])
    return smf.glm(formula, table, family=sm.families.Poisson(), offset=offset).fit(
        tol=1e-12
    )


def step_matrix(top, law, mean, added=0, arrivals=0.0, env_var=0.0):
    """One step on 0..top: additions, breeding with the mean ``mean(w)``, arrivals."""
    counts, rows = np.arange(top + 1), []
    for w in np.maximum(counts + added, 0):
        if env_var:
            total = (w * mean(w) if w else 0) + arrivals
            rows.append(
                stats.nbinom.pmf(counts, 1 / env_var, 1 / (1 + env_var * total))
            )
        else:
            own = next_pmf(bp.Process(mean(w), law), w, counts) if w else counts == 0
            rows.append(
                np.convolve(own, stats.poisson.pmf(counts, arrivals))[: top + 1]
            )
    return np.array(rows)


@pytest.mark.parametrize("case", STUDIES[12:], ids=lambda case: case["file"][8:-4])
def test_reference_values(case, shared_data):
    table = pd.read_csv(shared_data / case["file"])
    options = {x: case.get(x) for x in ("offspring", "counting", "added")}
    kind = bp.GaltonWatson if case["mean"] == "constant" else bp.ParametricPSDBP
    formula = f"count ~ {' + '.join(case.get('exog', ['1']))}"
    model = kind.from_formula(
        formula, table, immigration="immigration" in case["at"], **options
    )
    found = model.loglike(case["at"], case["method"] == "conditional")
    assert found == pytest.approx(case["loglike"], abs=1e-6)
    if "llf" in case:
        result = model.fit(case["method"])
        assert result.llf > case["llf"] - 1e-6
        assert result.params.to_dict() == pytest.approx(case["maximum"], rel=1e-3)
    else:
        sizes = model.fit(fixed=case["at"]).true_size()["mean"]
        expected = {int(year): x for year, x in case["mean_true_size"].items()}
        assert sizes[list(expected)].to_dict() == pytest.approx(expected, abs=1e-4)


def test_the_published_fit_of_the_meningococcus_cases(shared_data):
    table = pd.read_csv(shared_data / "studies" / "meningococcus.csv")
    waves = "~ np.sin(2 * np.pi * t / 52) + np.cos(2 * np.pi * t / 52)"
    result = bp.GaltonWatson.from_formula(
        "count ~ 1", table, immigration=waves, environment="gamma"
    ).fit()
    m, env_var, immigration, sine, cosine = result.params
    found = [m, env_var, immigration, np.hypot(sine, cosine), np.arctan2(cosine, sine)]
    assert_allclose(found, [0.16471, 0.049173, 8.0555, 0.43158, 0.65109], rtol=1e-4)
    assert result.llf == pytest.approx(-845.61394, abs=1e-5)


def test_the_published_fit_of_the_green_woodpecker(shared_data):
    table = pd.read_csv(shared_data / "studies" / "green_woodpecker.csv")
    table["date"] = (
        (table["date"] - table["date"].mean()) / table["date"].std()
    ).fillna(0)
    result = bp.GaltonWatson.from_formula(
        "count ~ 1",
        table,
        "year",
        "site",
        detection="~ date",
        offspring="poisson",
        counting="binomial",
        initial="poisson",
    ).fit()
    m, detection, initial, date = result.params
    found = [np.log(initial), np.log(m), np.log(detection / (1 - detection)), date]
    assert_allclose(found, [1.38754, 0.05554, -2.71183, -0.17535], atol=2e-4)
    assert result.llf == pytest.approx(-7878.598, abs=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        "rain",
        "year",
        "rain * heat + C(site)",
        "np.log(rain) + I(heat ** 2) + site:heat",
    ],
)
def test_poisson_offspring_give_the_glm(terms):
    result = bp.ParametricPSDBP.from_formula(
        f"count ~ {terms}", SITES, "year", "site", offspring="poisson"
    ).fit()
    expected, names = glm(f"count ~ before + {terms}", SITES), result.params.index[2:]
    assert result.llf == pytest.approx(expected.llf, abs=1e-6)
    assert set(names) == set(expected.params.index) - {"Intercept", "before"}
    assert_allclose(result.params[names], expected.params[names], rtol=1e-4)
    assert_allclose(result.bse[names], expected.bse[names], rtol=1e-3)
    assert_allclose(result.pvalues[names], expected.pvalues[names], atol=1e-3)
    r = np.exp(expected.params["Intercept"])
    assert_allclose(
        [result.params["r"], result.bse["r"]],
        [r, r * expected.bse["Intercept"]],
        rtol=2e-3,
    )
    assert_allclose(result.fittedvalues, expected.fittedvalues, rtol=1e-5)


def test_a_crowding_formula_gives_each_site_its_own_slope():
    result = bp.ParametricPSDBP.from_formula(
        "count ~ heat", SITES, "year", "site", crowding="~ C(site)", offspring="poisson"
    ).fit()
    expected = glm("count ~ heat + before:C(site)", SITES)
    slopes = expected.params.filter(like="before").to_numpy()
    assert result.llf == pytest.approx(expected.llf, abs=1e-6)
    assert result.params["K"] == pytest.approx(
        -expected.params["Intercept"] / slopes[0], rel=1e-4
    )
    assert result.params["crowding:C(site)[T.s02]"] == pytest.approx(
        np.log(slopes[2] / slopes[0]), abs=1e-4
    )


def test_thirty_parameters_take_few_evaluations():
    table = sites(27, 8)
    model = bp.ParametricPSDBP.from_formula(
        "count ~ C(site) + rain + heat", table, "year", "site", offspring="poisson"
    )
    result, expected = model.fit(), glm("count ~ before + C(site) + rain + heat", table)
    names = result.params.index[2:]
    assert result.df_model == 30 and result.mle_retvals["fcalls"] < 200
    assert_allclose(result.params[names], expected.params[names], atol=1e-5)
    assert_allclose(result.bse[names], expected.bse[names], rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "fixed"),
    [
        ({"counting": "lognormal", "crowding": "~ heat"}, {"r": 1.2}),
        (
            {"counting": "binomial", "immigration": "~ heat", "initial": "poisson"},
            {"detection": 0.7},
        ),
        ({"counting": "negative-binomial"}, {"heat": 0.1}),
    ],
)
def test_the_score_is_the_slope_of_the_likelihood(options, fixed):
    table = (
        sites(2, 8)
        .assign(count=lambda x: x["count"] // 8)
        .drop(3)
        .assign(heat=lambda x: x["heat"] + 1)
    )
    table = pd.concat([table, sites(2, 8).loc[[3]].assign(count=np.nan)])
    model = bp.ParametricPSDBP.from_formula(
        "count ~ heat + site",
        table,
        "year",
        "site",
        detection="~ scale(rain)",
        offspring="poisson",
        **options,
    )
    estimator = model._likelihood
    free = estimator.free(estimator.panel, fixed)
    likelihood = estimator.likelihood(estimator.panel, "immigration" not in options, 5)
    x = free.locate(free.parameters.guess(bp.Ricker(1.2, 9))) + 0.05
    sums, steps = likelihood.evaluate(free.point(x))[1], np.full(len(x), 1e-4)
    expected = sm.tools.numdiff.approx_fprime(
        x, lambda x: likelihood.evaluate(free.point(x), sums)[0], centered=True
    )
    assert_allclose(
        likelihood.score(free, x, sums, steps), expected, rtol=1e-4, atol=1e-5
    )


SHORT = pd.DataFrame({
    "year": range(9),
    "count": [4, 8, np.nan, 6, 0, 4, np.nan, np.nan, 10],
    "x": [np.nan, 0.5, -1, 0.3, -2, 1, 0, 0.7, -0.4],
    "moved": [0, 3, -2, 0, -1, 5, 0, -3, 2],
})  # fmt: skip


@pytest.mark.parametrize(
    "law", ["poisson", "geometric", "binary", "low-turnover", "gamma"]
)
@pytest.mark.parametrize("counting", [None, "negative-binomial"])
@pytest.mark.parametrize("arrivals", [0, 1.5])
def test_everything_together_matches_the_dense_recursion(law, counting, arrivals):
    env_var, top = 0.05 * (law == "gamma"), 110
    options = {"environment": "gamma"} if env_var else {"offspring": LAWS[law]}
    model = bp.ParametricPSDBP.from_formula(
        "count ~ x",
        SHORT,
        crowding="~ x",
        immigration="~ x" if arrivals else None,
        added="moved",
        mean="beverton-holt",
        counting=counting,
        **options,
    )
    params = {
        "r": 1.4,
        "K": 10,
        "env_var": env_var,
        "count_cv": 0.2,
        "immigration": arrivals,
    }
    params |= {"x": 0.1, "crowding:x": -0.3, "immigration:x": 0.4}
    params = {name: params[name] for name in model.exog_names}
    matrices = [
        step_matrix(
            top,
            LAWS.get(law),
            lambda w, x=x: 1.4 * np.exp(0.1 * x) / (1 + 0.04 * np.exp(-0.3 * x) * w),
            moved,
            arrivals * np.exp(0.4 * x),
            env_var,
        )
        for x, moved in zip(SHORT["x"][1:], SHORT["moved"][1:], strict=True)
    ]
    how = (counting, 0.2) if counting else ("lognormal", 0)
    chances = [
        [] if np.isnan(y) else [count_chances(how[0], y, np.arange(top + 1), 1, how[1])]
        for y in SHORT["count"]
    ]
    assert model.loglike(params) == pytest.approx(
        DenseFilter(matrices, chances).loglike, abs=2e-5
    )
    if not arrivals:
        expected = DenseFilter(matrices, chances, alive=True).corrected(20)
        assert model.loglike(params, True, 20) == pytest.approx(expected, abs=2e-5)


def test_many_immigrants_beside_many_births():
    counts, law = [300, 420, 380], bp.BirthDeath(0.4)
    model = bp.GaltonWatson(counts, law, immigration=True)
    expected = sum(
        np.log(
            next_pmf(bp.Process(0.5, law), z, np.arange(y + 1))
            @ stats.poisson.pmf(y - np.arange(y + 1), 220)
        )
        for z, y in [(300, 420), (420, 380)]
    )
    assert model.loglike([0.5, 220]) == pytest.approx(expected, abs=1e-6)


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


def test_the_example_gives_back_its_true_values():
    model = bp.ParametricPSDBP.from_formula(
        "count ~ I(rain - 800)",
        TABLE,
        added="released",
        environment="gamma",
        counting="lognormal",
    )
    result = model.fit("conditional", candidates=20)
    assert (
        result.lr_test(
            dict(zip(model.exog_names, [1.3, 150, 0.005, 0.1, 0.001], strict=True))
        ).pvalue
        > 0.05
    )
    sizes = result.true_size()
    assert YEARLY["true_size"].between(sizes["lower"], sizes["upper"]).mean() > 0.8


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


def test_a_saved_fit_holds_its_design_and_evaluates_nothing(tmp_path, monkeypatch):
    def damp(x):
        return x / 1000

    result = bp.ParametricPSDBP.from_formula(
        "count ~ damp(rain) + heat * C(site)",
        SITES,
        "year",
        "site",
        offspring="poisson",
        added="0 * heat + 2",
    ).fit()
    result.save(tmp_path / "fit.json")
    ahead = pd.DataFrame({"rain": [700, 900], "heat": [1.0, 0.5]})
    options = {"population": "s01", **HELD}
    expected = result.forecast(2, exog=ahead, **options)
    assert pickle.loads(pickle.dumps(result)).llf == result.llf
    monkeypatch.setattr("formulaic.model_matrix", pytest.fail)
    saved = bp.load(tmp_path / "fit.json")
    assert str(saved.summary(method="wald")) == str(result.summary(method="wald"))
    with pytest.raises(bp.DataError, match=r"'damp\(rain\)' is needed"):
        saved.forecast(2, exog=ahead, **options)
    ahead["damp(rain)"] = ahead["rain"] / 1000
    assert_allclose(saved.forecast(2, exog=ahead, **options), expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("formula", "change", "options", "message"),
    [
        ("count ~ one", {"one": 1}, {}, "'one' is constant"),
        (
            "count ~ rain + cm",
            {"cm": TABLE["rain"] / 10 + 3},
            {},
            "'cm' is collinear with 'rain'",
        ),
        (
            "count ~ rain",
            {"rain": TABLE["rain"].mask(TABLE.index == 5)},
            {},
            "'rain' is missing at 1986",
        ),
        ("count ~ K", {"K": TABLE["rain"]}, {}, "'K' has the name of a parameter"),
        ("count ~ snow", {}, {}, "snow.*columns are year, count"),
        ("count ~ 0 + rain", {}, {}, "intercept"),
        ("rain", {}, {}, "is written"),
        (
            "count ~ 1",
            {},
            {"added": "-20 * released"},
            "removes 120 in the step to 1982",
        ),
        ("count ~ 1", {}, {"added": "released / 4"}, "1.5 at 1982"),
        ("count ~ 1", {}, {"detection": "~ rain"}, "goes with counting="),
        ("count ~ 1", {}, {"time": "when"}, "time must name a column"),
        (
            "count ~ 1",
            {},
            {"crowding": "~ rain", "mean": lambda z, r: r},
            "named curve",
        ),
        (
            "count ~ 1",
            {"count": TABLE["count"].mask(TABLE.index == 20, 0)},
            {"added": "released"},
            "2002 is.*none was left",
        ),
    ],
)
def test_what_a_formula_refuses(formula, change, options, message):
    with pytest.raises(ValueError, match=message):
        bp.ParametricPSDBP.from_formula(formula, TABLE.assign(**change), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exog": TABLE[["rain"]]}, "exog has labels such as 0.*1981 to 2020"),
        ({"exog": YEARLY[["rain"]].drop(1999)}, "'rain' is missing at 1999"),
        ({"exog": np.ones(39)}, "39 rows, where 40"),
        ({"exog": YEARLY[["rain"]].astype(str) + " mm"}, "not a number"),
        ({"added": TABLE["released"]}, "added has labels such as 0"),
    ],
)
def test_misaligned_arrays(options, message):
    with pytest.raises(bp.DataError, match=message):
        bp.ParametricPSDBP(YEARLY["count"], **options)


def test_a_gap_needs_its_covariates_but_not_its_site():
    table = SITES.drop(30)
    assert (
        bp.GaltonWatson.from_formula(
            "count ~ site", table, by="site", offspring="poisson"
        ).census.nobs
        == 71
    )
    with pytest.raises(bp.DataError, match="'heat' is missing at 1995 in 's01'"):
        bp.GaltonWatson.from_formula(
            "count ~ heat", table, by="site", offspring="poisson"
        )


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


@pytest.mark.parametrize(
    ("name", "formula", "options"),
    [
        (
            "yellowstone_bison",
            "count ~ scale(snow_water_mm)",
            {"added": "-removed.fillna(0)", "se": "sd", "missing_se": "estimate"},
        ),
        ("wildebeest", "count ~ center(rain)", {"added": "-removed", "se": "se"}),
        ("mexican_wolf", "count ~ 1", {"added": "released + translocated - removed"}),
    ],
)
def test_managed_populations_fit_from_their_files(shared_data, name, formula, options):
    table = bp.read_table(shared_data / "studies" / f"{name}.csv")
    result = bp.ParametricPSDBP.from_formula(
        formula, table, environment="gamma", **options
    ).fit()
    assert result.mle_retvals["converged"]
    assert 1.05 < result.params["r"] < 1.25  # as large mammals grow


def test_pods_of_killer_whales_get_a_capacity_each(shared_data):
    table = bp.read_table(shared_data / "studies" / "killer_whales.csv")
    pods = table.melt("year", ["J", "K", "L"], "pod", "whales")
    model = bp.ParametricPSDBP.from_formula(
        "whales ~ 1", pods, by="pod", crowding="~ C(pod)"
    )
    params = model.fit().params
    capacities = params["K"] / np.exp([0, *params.filter(like="pod")])
    assert_allclose(capacities, table[["J", "K", "L"]].mean(), rtol=0.25)
