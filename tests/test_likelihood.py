import math
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess
from twins import LAWS, REFERENCE, dense_loglike, dense_matrix

import bpinfer as bp
from bpinfer.components.point import Point
from bpinfer.data.census import panel_of
from bpinfer.estimation.exact_counts import ExactLikelihood

CRANES = bp.datasets.load("whooping_crane")
SMALL = bp.datasets.load("simulated_ricker").iloc[:60]
GAPPED = pd.Series([6, 10, None, 8, 14, None, None, None, 20, 12, 16, None, 4, 6])


def reference_model(case, series):
    options = {"offspring": case["offspring"], "environment": case.get("environment")}
    if case["mean"] == "constant":
        return bp.GaltonWatson(series(case["series"]), **options)
    return bp.ParametricPSDBP(series(case["series"]), case["mean"], **options)


@pytest.mark.parametrize("case", REFERENCE["loglike"], ids=lambda case: case["series"])
def test_reference_loglikes(case, series):
    model = reference_model(case, series)
    assert model.loglike(case["params"]) == pytest.approx(case["mle"], abs=1e-6)
    found = model.loglike(list(case["params"].values()), conditional=True)
    assert found == pytest.approx(case["conditional"], abs=1e-6)


@pytest.mark.parametrize("case", REFERENCE["fits"], ids=lambda case: case["series"])
def test_reference_fits(case, series):
    result = reference_model(case, series).fit(case["method"])
    assert result.llf > case["llf"] - 1e-6
    assert result.params.to_dict() == pytest.approx(case["params"], rel=1e-4)
    assert result.mle_retvals["converged"]


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
@pytest.mark.parametrize("conditional", [False, True])
def test_gaps_and_survival_match_powers_of_a_dense_matrix(law, conditional):
    matrix = dense_matrix(bp.Process(bp.BevertonHolt(1.4, 12), law), 260)
    model = bp.ParametricPSDBP(GAPPED, "beverton-holt", law)
    expected = dense_loglike(matrix, GAPPED, conditional)
    assert model.loglike([1.4, 12], conditional) == pytest.approx(expected, abs=1e-7)


def test_populations_add_and_may_die_out_within_a_gap():
    matrix = dense_matrix(bp.Process(bp.Ricker(1.3, 10)), 100)
    frame = pd.DataFrame({"a": GAPPED, "b": pd.Series([3, 2, None, None, 0])})
    model = bp.ParametricPSDBP(frame, offspring="poisson")
    expected = sum(dense_loglike(matrix, column) for _, column in frame.items())
    assert model.loglike({"K": 10, "r": 1.3}) == pytest.approx(expected, abs=1e-7)
    with pytest.raises(bp.DataError, match="4 in 'b'"):
        model.fit("conditional")
    frame["b"] = pd.Series([3, 2, None, None, 1])
    expected = sum(dense_loglike(matrix, column, True) for _, column in frame.items())
    found = bp.ParametricPSDBP(frame, offspring="poisson").loglike([1.3, 10], True)
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("size", "count", "span"),
    [(3_000_000, 3_700_000, 2), (2_000_000, 2_441_000, 9), (10**6, 40, 5), (900, 0, 4)],
)
def test_bridges_in_the_millions_match_the_geometric_closed_form(size, count, span):
    # n geometric generations leave a line alive with chance p, and then geometric.
    m = 1.02
    mean_if_alive = 1 + m * (m**span - 1) / (m - 1)
    p, lines = m**span / mean_if_alive, np.arange(1, min(size, count) + 1)
    terms = stats.binom.logpmf(lines, size, p)
    terms += stats.nbinom.logpmf(count - lines, lines, 1 / mean_if_alive)
    expected = special.logsumexp(terms) if count else size * np.log1p(-p)
    model = bp.GaltonWatson(pd.Series([size, count], [0, span]), "geometric")
    assert model.loglike([m]) == pytest.approx(expected, abs=1e-3)


def test_survival_in_the_millions_matches_the_generating_function():
    counts = pd.Series([2e6, 9e5, 3e6, 4e5, 1e6, 2e6])
    law = bp.BirthDeath(4e5)
    model = bp.GaltonWatson(counts, law)
    chance = bp.Process(0.9, law).survival_probability(5, 2e6)
    credit = model.loglike([0.9], conditional=True) - model.loglike([0.9])
    assert chance < 0.9
    assert credit == pytest.approx(-np.log(chance), abs=1e-6)
    retvals = model.fit("conditional").mle_retvals
    assert retvals["coarsened"]
    assert retvals["loglike_error"] < 1e-3


@pytest.mark.parametrize("counts", [CRANES, SMALL], ids=["cranes", "small"])
def test_the_poisson_ricker_fit_is_a_poisson_glm(counts):
    before, after = counts.to_numpy()[:-1], counts.to_numpy()[1:]
    glm = sm.GLM(after, sm.add_constant(before), sm.families.Poisson(), np.log(before))
    expected = glm.fit(tol=1e-12)
    a, b = expected.params
    jacobian = np.array([[np.exp(a), 0], [-1 / b, a / b**2]])
    result = bp.ParametricPSDBP(counts, offspring="poisson").fit()
    assert_allclose(result.params, [np.exp(a), -a / b], rtol=1e-6)
    covariance = jacobian @ expected.cov_params() @ jacobian.T
    assert_allclose(result.cov_params(), covariance, rtol=1e-5)
    assert [result.llf, result.aic] == pytest.approx(
        [expected.llf, expected.aic], abs=1e-8
    )
    assert result.bic == pytest.approx(expected.bic_llf)
    assert_allclose(result.fittedvalues, expected.fittedvalues, rtol=1e-6)
    assert_allclose(result.resid_pearson, expected.resid_pearson, atol=1e-5)


@pytest.mark.parametrize("mean", ["ricker", "beverton-holt"])
def test_conditional_errors_are_the_observed_information(mean):
    model = bp.ParametricPSDBP(bp.datasets.load("simulated_ricker"), mean)
    result = model.fit("conditional")
    at = result.params.to_numpy()
    hessian = approx_hess(at, lambda x: model.loglike(x, True), epsilon=at * 5e-4)
    assert_allclose(result.bse, np.sqrt(np.linalg.inv(-hessian).diagonal()), rtol=5e-3)


@pytest.mark.parametrize("mean", ["ricker", "beverton-holt"])
@pytest.mark.parametrize(
    "fixed", [{"r": 2}, {"K": 9}, {"turnover": 0.3}, {"r": 2, "K": 9}]
)
def test_fixed_parameters_match_a_general_optimiser(mean, fixed):
    model = bp.ParametricPSDBP(SMALL, mean)
    result = model.fit(fixed=fixed)
    free = [name for name in model.exog_names if name not in fixed]
    offsets = np.array([name == "r" for name in free])
    expected = optimize.minimize(
        lambda x: (
            -model.loglike(fixed | dict(zip(free, offsets + np.exp(x), strict=True)))
        ),
        np.zeros(len(free)),
        method="Nelder-Mead",
    )
    assert result.llf == pytest.approx(-expected.fun, abs=1e-4)
    assert result.params[list(fixed)].to_dict() == fixed
    assert result.bse.isna().to_dict() == {x: x in fixed for x in model.exog_names}
    assert result.aic == pytest.approx(2 * len(free) - 2 * result.llf)


@pytest.mark.parametrize(
    "curve",
    [
        lambda z, r, K: r ** (1 - z / K),
        lambda z, r=1.5, K=10: math.exp(math.log(r) * (1 - z / K)) if z > 0 else r,
    ],
)
@pytest.mark.parametrize("method", ["mle", "conditional"])
def test_an_own_curve_matches_the_named_one(curve, method):
    counts = bp.datasets.load("simulated_ricker")
    own, named = (bp.ParametricPSDBP(counts, x).fit(method) for x in (curve, "ricker"))
    assert own.llf == pytest.approx(named.llf, abs=1e-5)
    assert_allclose([own.params, own.bse], [named.params, named.bse], rtol=5e-3)


def test_an_own_curve_needs_no_start_and_keeps_to_its_bounds():
    def curve(z, growth, crowding):
        return math.exp(growth - crowding * z)

    named = bp.ParametricPSDBP(CRANES * 1000).fit()
    assert bp.ParametricPSDBP(CRANES * 1000, curve).fit().llf == pytest.approx(
        named.llf
    )
    bounded = bp.ParametricPSDBP(CRANES, curve, bounds={"growth": (0.3, None)}).fit()
    assert bounded.params["growth"] == pytest.approx(0.3)
    assert "edge" in " ".join(bounded.notes)


@pytest.mark.parametrize(
    ("counts", "options", "name", "value", "note"),
    [
        ([12, 10, 13, 15, 20, 27, 40, 62], {}, "K", np.inf, "No density dependence"),
        (
            [10, 14, 19, 24, 30, 35, 40, 44],
            {},
            "turnover",
            0,
            "turnover is on its edge",
        ),
        ([90, 70, 61, 44, 39, 28, 25, 19], {}, "K", np.nan, "no carrying capacity"),
        (
            [50, 62, 41, 58, 45, 60, 44, 57],
            {"mean": "beverton-holt"},
            "r",
            np.inf,
            "unbounded",
        ),
        (CRANES, {"environment": "gamma"}, "env_var", 0, "env_var is on its edge"),
        (CRANES, {"offspring": "negative-binomial"}, "dispersion", 0, "on its edge"),
    ],
)
@pytest.mark.parametrize("method", ["mle", "conditional"])
def test_each_edge_is_a_result_with_a_note(counts, options, name, value, note, method):
    result = bp.ParametricPSDBP(counts, **options).fit(method)
    assert result.params[name] == pytest.approx(value, nan_ok=True)
    assert result.bse.isna().to_dict() == {x: x == name for x in result.params.index}
    assert note in " ".join(result.notes)
    assert result.mle_retvals["converged"]
    params = result.params.drop(["r", "K"]).to_dict() | result.process.mean.params
    assert result.model.loglike(params, method != "mle") == pytest.approx(result.llf)


def test_a_capped_law_keeps_its_mean_possible():
    truth = bp.Process(bp.BevertonHolt(K=40), "binary")
    for seed in range(4):
        model = bp.ParametricPSDBP(
            truth.simulate(80, 2, rng=seed), "beverton-holt", "binary"
        )
        result = model.fit("conditional")
        assert result.params["r"] <= 2
        assert result.llf >= model.loglike([2, 40], conditional=True)
        assert result.conf_int().loc["r", 1] <= 2


def test_conditioning_recovers_the_truth_where_the_plain_fit_does_not():
    paths = bp.Process(bp.Ricker(1.2, 12)).simulate(1000, 5, 30, "survival", rng=0)
    models = [
        bp.ParametricPSDBP(path, offspring="poisson") for _, path in paths.items()
    ]
    plain, fair = (
        np.median([model.fit(method).params for model in models], axis=0)
        for method in ("mle", "conditional")
    )
    assert_allclose(plain, [1.294, 13.5], rtol=0.025)
    assert_allclose(fair, [1.2, 12], rtol=0.04)


@pytest.mark.parametrize(
    ("name", "environment"), [(356, None), (6074, None), (1336, "gamma")]
)
def test_the_higher_of_two_maxima_is_found(shared_data, name, environment):
    table = pd.read_csv(shared_data / "gpdd_counts.csv").query("series == @name")
    counts = table.set_index("year")["count"]
    model = bp.ParametricPSDBP(counts, environment=environment, zeros="missing")
    best = model.fit("conditional").llf
    for r in (0.8, 1.3, 30):
        start = [r, np.inf if r < 1 else counts.mean(), 1 if environment else 100]
        assert model.fit("conditional", start_params=start).llf < best + 1e-3


@pytest.mark.parametrize(
    ("counts", "options", "fit", "message"),
    [
        ({2000: 4, 2001: 6, 2002: 7}, {"offspring": "binary"}, {}, "2002 is 7.*even"),
        ({2000: 4, 2002: 18}, {"offspring": "binary"}, {}, "2002 is 18.*at most 16"),
        (CRANES, {}, {"fixed": {"r": 2, "K": 999, "turnover": 0}}, "1981.*impossible"),
        ([4, 6, 7, 5], {}, {}, "too few transitions: 3"),
        ({0: 5, 1: 6, 2: 7, 3: 4, 9999: 8}, {}, {}, "gap of 9,996"),
    ],
)
@pytest.mark.filterwarnings("ignore:No count lies between")
def test_impossible_data(counts, options, fit, message):
    with pytest.raises(bp.DataError, match=message):
        bp.ParametricPSDBP(counts, **options).fit(**fit)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bp.ParametricPSDBP(CRANES, "logistic"), "'ricker'"),
        (
            lambda: bp.ParametricPSDBP(CRANES, "ricker", "birth-death", "gamma"),
            "Poisson",
        ),
        (lambda: bp.ParametricPSDBP(CRANES).fit(fixed={"k": 3}), "not 'k'"),
        (lambda: bp.ParametricPSDBP(CRANES).fit(fixed={"K": -3}), "above 0"),
        (lambda: bp.ParametricPSDBP(CRANES).loglike([1.1, 100]), "turnover"),
        (lambda: bp.ParametricPSDBP(CRANES).loglike([0.9, np.nan, 1]), "crowding"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("seed", range(4))
def test_the_grid_of_a_search_agrees_with_a_much_finer_one(seed):
    rng = np.random.default_rng(seed)
    for _ in range(12):
        size = int(10 ** rng.uniform(0.5, 3.5))
        curve = bp.Ricker(
            np.exp(rng.uniform(0.02, 1)), size * 10 ** rng.uniform(-0.3, 2)
        )
        law = bp.BirthDeath(10 ** rng.uniform(-2.5, 2))
        path = bp.Process(curve, law).simulate(9, size, None, "survival", rng=rng)
        likelihood = ExactLikelihood(panel_of(bp.Census(path.drop([3, 4, 7]))), True)
        coarse, fine = (
            likelihood.evaluate(Point(curve, law), level=level)[0] for level in (0, 2)
        )
        assert coarse == pytest.approx(fine, abs=1e-4)


def test_where_survival_is_certain_conditioning_changes_no_interval():
    model = bp.GaltonWatson([15, 26, 42, 65, 107, 178, 292, 481], bp.BirthDeath(0.024))
    assert_allclose(
        model.fit("conditional").conf_int(), model.fit().conf_int(), rtol=1e-5
    )


def test_a_profile_leaves_the_edge_of_no_turnover():
    model = bp.GaltonWatson([2, 2, 4, 6, 9], "birth-death")
    result = model.fit()
    best = max(model.loglike([1.1, turnover]) for turnover in np.linspace(0, 1, 201))
    assert result.params["turnover"] == 0
    assert result.lr_test({"m": 1.1}).statistic == pytest.approx(
        2 * (result.llf - best), abs=1e-3
    )


def test_own_curves_that_misbehave_at_some_parameters(series):
    wolves = series("isle_royale_wolves")
    ricker = bp.ParametricPSDBP(wolves).fit("conditional")
    explosive = bp.ParametricPSDBP(wolves, lambda z, a, b: math.exp(a - b * z))
    limits = explosive.fit("conditional").conf_int(cols="b").loc["b"]
    assert limits[0] < 0 < ricker.process.mean.crowding < limits[1]
    bent = bp.ParametricPSDBP(
        wolves, lambda z, r, K, theta: r ** (1 - (z / K) ** theta)
    )
    with warnings.catch_warnings(action="ignore", category=bp.ConvergenceWarning):
        assert bent.fit().llf > ricker.model.fit().llf


def test_gaps_in_fast_growth_to_a_billion_are_bridged():
    path = bp.Process(2.0, "geometric").simulate(24, 100, rng=0).drop([2, 3, 15, 22])
    result = bp.GaltonWatson(path, "geometric").fit("conditional")
    # n geometric generations are one birth-death step of n times the turnover.
    expected = 0
    for before, after in pairwise(path.index):
        n = after - before
        law = bp.BirthDeath(n * np.sqrt(2) * np.log(2))
        step = bp.GaltonWatson([path[before], path[after]], law)
        expected += step.loglike([2.0**n])
    assert result.model.loglike([2.0]) == pytest.approx(expected, abs=1e-3)
    assert abs(result.params["m"] - 2) < 3 * result.bse["m"] < 1e-3
