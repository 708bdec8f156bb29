"""Covariates, additions and immigration, against GLMs and dense sums."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from twins import LAWS, STUDIES, DenseFilter, count_chances, next_pmf, step_matrix

import bpinfer as bp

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
