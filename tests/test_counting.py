"""The likelihood of counts with error, against dense sums and a Kalman filter."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from twins import LAWS, STUDIES, count_chances, dense_filter, dense_matrix

import bpinfer as bp
from bpinfer._ext.counting import log_chances
from bpinfer.components.counting import COUNTING_LAWS

CRANES = bp.datasets.load("whooping_crane")
PATCHY = pd.Series([6, 10, None, 0, 14, None, None, 20, 12, 3, None, 4, 0, 0])
VISITS = pd.Series([4, 7, 5, 9, 0, 6, 11, 8, 8, 3], [0, 0, 1, 1, 3, 3, 3, 4, 6, 6])
ERRORS = {
    "poisson": {},
    "negative-binomial": {"count_cv": 0.3},
    "lognormal": {"count_cv": 0.4},
    "binomial": {"detection": 0.6},
}


def twin(process, counts, counting, top=200, **options):
    error = ERRORS[counting]
    given = {"share": error.get("detection", 1), "cv": error.get("count_cv", 0)}
    return dense_filter(process, counts, counting, top, **given | options)


@cache
def beverton_holt(law):
    return bp.Process(bp.BevertonHolt(1.5, 12), law or "poisson", 0 if law else 0.1)


def reference_model(case, folder):
    table = pd.read_csv(folder / case["file"], index_col=0)
    options = {x: case.get(x) for x in ("offspring", "environment", "counting")}
    options["se"] = table["se"] if "se" in case else None
    if case["mean"] == "constant":
        return bp.GaltonWatson(table["count"], **options)
    return bp.ParametricPSDBP(table["count"], case["mean"], **options)


@pytest.mark.parametrize("case", STUDIES[3:12], ids=lambda case: case["file"][7:-4])
def test_reference_values(case, shared_data):
    model, method = reference_model(case, shared_data), case["method"]
    bound = {"candidates": case.get("candidates", np.inf)}
    found = model.loglike(case["at"], method == "conditional", **bound)
    assert found == pytest.approx(case["loglike"], abs=1e-6)
    if "mean_true_size" in case:
        sizes = model.fit(method, fixed=case["at"], **bound).true_size()["mean"]
        expected = {int(year): x for year, x in case["mean_true_size"].items()}
        assert sizes[list(expected)].to_dict() == pytest.approx(expected, abs=1e-4)
    if "llf" in case:
        result = model.fit(method, **bound)
        assert result.llf > case["llf"] - 1e-5 and result.mle_retvals["converged"]
        assert result.params.to_dict() == pytest.approx(
            case["maximum"], rel=1e-3, abs=1e-6
        )


def test_the_published_fit_of_the_unmarked_example(shared_data):
    table = pd.read_csv(shared_data / "studies" / "unmarked_toy.csv")
    counts = table.pivot(
        index=["year", "visit"], columns="site", values="count"
    ).droplevel(1)
    result = bp.GaltonWatson(
        counts, "poisson", counting="binomial", initial="poisson"
    ).fit()
    expected = {"m": 0.93681, "detection": 0.54328, "initial": 5.3462}
    assert result.params.to_dict() == pytest.approx(expected, rel=1e-4)
    assert result.llf == pytest.approx(-172.16988, abs=1e-5)
    assert result.nobs == table["count"].count()


@pytest.mark.parametrize("counting", ERRORS)
@pytest.mark.parametrize(("count", "cv"), [(0, 0.5), (3, 0.02), (40, 2.0), (3e6, 1e-3)])
def test_the_kernel_of_each_counting_law(counting, count, cv):
    law, cv = COUNTING_LAWS[counting](), cv * ("count_cv" in ERRORS[counting])
    reach = 4 * np.sqrt(law.variance(count + 1.0, 0.7, cv))
    sizes = np.unique(np.linspace(max(count - reach, 1), count + reach, 30) // 0.7)
    found = np.exp(log_chances(law.code, count, 0.7, cv, sizes))
    assert_allclose(found, count_chances(counting, count, sizes, 0.7, cv), 1e-6, 1e-15)
    steps = law.cdf(count, sizes, 0.7, cv) - (
        count and law.cdf(count - 1, sizes, 0.7, cv)
    )
    assert_allclose(steps, found, atol=1e-7)


@pytest.mark.parametrize("counting", ERRORS)
@pytest.mark.parametrize("law", [*LAWS.values(), None], ids=[*LAWS, "gamma"])
def test_every_law_and_counting_match_the_dense_recursion(law, counting):
    process = beverton_holt(law)
    options = {"offspring": law} if law else {"environment": "gamma"}
    model = bp.ParametricPSDBP(PATCHY, "beverton-holt", counting=counting, **options)
    params = {
        "r": 1.5,
        "K": 12,
        **ERRORS[counting],
        **({} if law else {"env_var": 0.1}),
    }
    if counting == "lognormal":  # it cannot miss a whole population
        model = bp.ParametricPSDBP(
            PATCHY + 0.7, "beverton-holt", counting=counting, **options
        )
    counts = model.census.counts
    plain, alive = (
        twin(process, counts, counting, 330, alive=x) for x in (False, True)
    )
    assert model.loglike(params) == pytest.approx(plain.loglike, abs=1e-5)
    assert model.loglike(params, True) == pytest.approx(alive.corrected(), abs=1e-5)
    assert model.loglike(params, True, 3) == pytest.approx(alive.corrected(3), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "curve"),
    [
        ("ricker", bp.Ricker(9, 10)),
        ("gompertz", bp.Gompertz(30, 9)),
        ("theta-logistic", bp.ThetaLogistic(1.6, 12, 3)),
        ("allee", bp.Allee(3, 20, 4)),
    ],
)
@pytest.mark.parametrize("initial", [None, 7.5])
def test_every_curve_with_visits_efforts_and_either_start(name, curve, initial):
    effort = np.linspace(0.5, 1.6, len(VISITS))
    model = bp.ParametricPSDBP(
        VISITS,
        name,
        "poisson",
        counting="negative-binomial",
        effort=effort,
        initial=initial and "poisson",
    )
    params = (
        curve.params | {"count_cv": 0.3} | ({"initial": initial} if initial else {})
    )
    dense = twin(
        bp.Process(curve),
        VISITS,
        "negative-binomial",
        share=effort,
        initial=initial,
        alive=True,
    )
    assert model.loglike(params, True, 20) == pytest.approx(
        dense.corrected(20), abs=1e-5
    )
    result = model.fit("conditional", fixed=params)
    assert result.survival_probability == pytest.approx(dense.survival, rel=1e-5)
    assert result.nobs == len(VISITS) - (0 if initial else 2)


def test_populations_add_even_those_never_seen():
    frame = pd.DataFrame({"a": PATCHY, "never": 0, "once": pd.Series({5: 3})})
    model = bp.GaltonWatson(frame, "geometric", counting="binomial", initial="poisson")
    process = bp.Process(0.9, "geometric")
    expected = sum(
        twin(process, frame[x], "binomial", initial=4).loglike for x in ["a", "never"]
    )
    expected += stats.poisson.logpmf(3, 4 * 0.6)
    assert model.loglike([0.9, 0.6, 4]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("law", ["poisson", "birth-death", "gamma"])
def test_many_sites_share_their_steps_and_still_add_up(law):
    """Together the sites have a matrix for sizes that each sums its own way alone."""
    spread = {"poisson": [], "birth-death": [0.6], "gamma": [0.03]}[law]
    options = {"environment": law} if law == "gamma" else {"offspring": law}
    rng, params = np.random.default_rng(1), [1.02, *spread, 0.4]
    frame = pd.DataFrame(rng.poisson(np.geomspace(1, 110, 30), (8, 30)))
    frame = frame.mask(np.eye(8, 30, dtype=bool) | (np.eye(8, 30, 20) > 0))

    def loglike(counts):
        model = bp.GaltonWatson(counts, counting="binomial", **options)
        return model.loglike(params, True, 5)

    apart = sum(loglike(frame[site]) for site in frame)
    assert loglike(frame) == pytest.approx(apart, abs=1e-5)


def test_standard_errors_may_be_zero_or_assumed():
    counts = pd.Series([30.4, 41.5, 38, 52.2, 47, 60.9], range(2000, 2006))
    se = pd.Series([4, 6, 0, np.nan, 3, 9], counts.index)
    cv, process = (se / counts).fillna(0.2), bp.Process(1.1)
    expected = dense_filter(process, counts, "lognormal", 200, cv=cv).loglike
    assumed = bp.GaltonWatson(counts, "poisson", se=se[::-1], missing_se=0.2)
    estimated = bp.GaltonWatson(
        counts, "poisson", se=se.tolist(), missing_se="estimate"
    )
    assert assumed.loglike([1.1]) == pytest.approx(expected, abs=1e-6)
    assert estimated.loglike([1.1, 0.2]) == pytest.approx(expected, abs=1e-6)
    assert assumed.fit().true_size().loc[2002].tolist() == pytest.approx([38] * 4)


@pytest.mark.parametrize("conditional", [False, True])
def test_no_error_at_all_is_the_exact_likelihood(conditional):
    counts, params = CRANES.drop([1980, 1981, 1990]), [1.1, 180, 0.25]
    exact = bp.ParametricPSDBP(counts).loglike(params, conditional)
    hidden = bp.ParametricPSDBP(counts, counting="lognormal").loglike(
        [*params, 0], conditional
    )
    assert hidden == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    "law", [bp.BirthDeath(0.002), bp.BirthDeath(0.2), bp.Poisson()], ids=repr
)
def test_steps_far_narrower_than_the_counting(law):
    counts = pd.Series([310, 220, None, 420, 260, 350, 280])
    model = bp.GaltonWatson(counts, law, counting="negative-binomial")
    dense = twin(bp.Process(1.001, law), counts, "negative-binomial", 1000)
    # The dense first size is cut short, but its weights' total has a closed form.
    first = count_chances("negative-binomial", 310, np.arange(1, 1001), 1, 0.3)
    cut = np.log(310 * np.sum(first / np.arange(1, 1001)))
    assert model.loglike([1.001, 0.3]) == pytest.approx(dense.loglike + cut, abs=1e-5)


def test_a_step_of_no_width_at_a_hundred_million_is_one_integral():
    rng, times = np.random.default_rng(0), np.arange(15)
    counts = np.round(2e8 * 1.03**times * rng.lognormal(0, 0.3, 15))
    sigma, logs = np.sqrt(np.log1p(0.09)), np.linspace(17, 21.5, 4001)[:, None]
    terms = stats.norm.logpdf(
        np.log(counts), logs + times * np.log(1.03) - sigma**2 / 2, sigma
    )
    weights = np.exp(terms[:, 0])
    expected = (
        np.log(np.exp(terms.sum(axis=1)).sum() / weights.sum())
        - np.log(counts[1:]).sum()
    )
    model = bp.GaltonWatson(counts, "poisson", counting="lognormal")
    assert model.loglike([1.03, 0.3]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("env_var", [0, 1e-16])
def test_poisson_steps_from_sizes_of_thirty_orders_of_magnitude(env_var):
    """Counts this vague leave the first size a tail like a power."""
    counts = pd.Series([2, 6, 0, 11, 53, 14, 0, 0, 0, 0, 1, 0])
    curve, cv, rng = bp.Gompertz(1.46, 2.5), 2.3, np.random.default_rng(0)
    firsts = np.exp(rng.uniform(np.log(0.5), np.log(1e30), 200_000)).round()
    weights = count_chances("negative-binomial", counts[0], firsts, cv=cv)
    weights /= firsts * np.log1p(1 / (firsts - 0.5))
    sizes = np.minimum(firsts, 1e18)
    for _ in counts[1:]:
        sizes = rng.poisson(sizes * curve(sizes))
    model = bp.ParametricPSDBP(
        counts, "gompertz", environment="gamma", counting="negative-binomial"
    )
    result = model.fit(
        "conditional", fixed=curve.params | {"env_var": env_var, "count_cv": cv}
    )
    alive = np.average(sizes > 0, weights=weights)
    assert result.survival_probability == pytest.approx(alive, abs=0.01)
    assert result.mle_retvals["loglike_error"] < 1e-4


def test_large_counts_agree_with_a_kalman_filter_on_their_logs():
    # A gamma environment is not lognormal, but at a variance of 0.002 it nearly is.
    sizes = bp.Process(1.02, env_var=0.002).simulate(60, 10**8, rng=1)
    counts = (sizes * np.random.default_rng(1).lognormal(0, 0.08, 61)).round()
    counts[[7, 8, 30]] = np.nan
    logs = np.log(counts)
    kalman = sm.tsa.UnobservedComponents(
        logs, "llevel", exog=np.arange(61.0), use_exact_diffuse=True
    )
    kalman = kalman.fit([0.01, 0.001, 0.01], disp=0, method="nm", maxiter=2000)
    result = bp.GaltonWatson(counts, environment="gamma", counting="lognormal").fit()
    m, env_var, cv = result.params
    assert_allclose(
        [np.log1p(cv**2), env_var, np.log(m) - env_var / 2], kalman.params, rtol=0.03
    )
    assert result.llf == pytest.approx(
        kalman.llf_obs[1:].sum() - logs[1:].sum(), abs=0.05
    )
    level = kalman.smoothed_state[0] + kalman.params.iloc[2] * np.arange(61)
    assert_allclose(
        np.log(result.true_size()["median"]), level + np.log1p(cv**2) / 2, atol=0.003
    )
    assert result.mle_retvals["loglike_error"] < 1e-4


@pytest.fixture(scope="module")
def noisy():
    sizes = bp.Process(bp.Gompertz(2.5, 30), env_var=0.05).simulate(49, 10, rng=4)
    return (sizes * np.random.default_rng(4).lognormal(0, 0.3, 50)).round()


def test_the_fit_and_its_errors_match_a_general_optimiser(noisy):
    model = bp.ParametricPSDBP(
        noisy, "gompertz", environment="gamma", counting="lognormal"
    )
    result = model.fit()
    at = result.params.to_numpy()
    best = optimize.minimize(
        lambda x: -model.loglike(at * np.exp(x)),
        np.full(4, 0.02),
        method="Powell",
        tol=1e-4,
    )
    assert result.llf > -best.fun - 1e-5
    hessian = sm.tools.numdiff.approx_hess(at, model.loglike, epsilon=at * 5e-3)
    assert_allclose(result.bse, np.sqrt(np.linalg.inv(-hessian).diagonal()), rtol=0.02)
    assert model.fit().params.equals(result.params)


def test_the_counting_error_is_found_where_the_exact_fit_sees_crowding():
    sizes = bp.Process(1.0, env_var=0.002).simulate(59, 5000, rng=0)
    counts = (sizes * np.random.default_rng(0).lognormal(0, 0.3, 60)).round()
    exact = bp.ParametricPSDBP(counts, environment="gamma").fit()
    hidden = bp.ParametricPSDBP(counts, environment="gamma", counting="lognormal").fit()
    assert exact.lr_test({"K": np.inf}).pvalue < 0.001
    assert (
        hidden.lr_test({"K": np.inf}).statistic
        < exact.lr_test({"K": np.inf}).statistic / 3
    )
    assert hidden.lr_test({"count_cv": 0}).statistic == pytest.approx(
        2 * (hidden.llf - exact.llf), abs=1e-3
    )
    assert list(bp.compare([exact, hidden])["df_model"]) == [4, 3]
    assert 'counting="lognormal"' in " ".join(
        bp.GaltonWatson(counts, environment="gamma").fit().notes
    )
    assert "counting=" not in " ".join(
        bp.GaltonWatson(sizes, environment="gamma").fit().notes
    )


@pytest.mark.parametrize("candidates", [1, 2.5, 20])
def test_candidates_bound_the_correction_of_exact_counts(candidates):
    counts, process = PATCHY[:-2].replace(0, 2), bp.Process(bp.Ricker(1.1, 6))
    frame = pd.DataFrame(
        {"a": counts, "b": counts[::-1].to_numpy()[:8].tolist() + [None] * 4}
    )
    model, matrix = (
        bp.ParametricPSDBP(frame, offspring="poisson"),
        dense_matrix(process, 99),
    )
    chances = np.array(
        [np.linalg.matrix_power(matrix, n)[z, 1:].sum() for z, n in [(6, 11), (4, 7)]]
    )
    credit = np.log((1 - (1 - chances) ** candidates) / chances).sum()
    found = model.loglike([1.1, 6], True, candidates) - model.loglike([1.1, 6])
    assert found == pytest.approx(credit, abs=1e-7)
    doomed = model.loglike([0.05, np.inf], True, candidates) - model.loglike(
        [0.05, np.inf]
    )
    assert doomed == pytest.approx(2 * np.log(candidates), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_nodes_of_a_search_agree_with_much_finer_ones(seed):
    rng = np.random.default_rng(seed)
    for _ in range(8):
        K, cv, env_var = 10 ** rng.uniform([1, -2, -6], [8, 0, -0.3])
        curve = bp.Gompertz(K ** rng.uniform(0.02, 1), K)
        sizes = bp.Process(curve, env_var=env_var).simulate(
            14, int(K), None, "survival", rng=rng
        )
        counts = pd.Series(rng.poisson(sizes * rng.gamma(cv**-2, cv**2, 15))).drop(
            [3, 4, 9]
        )
        model = bp.ParametricPSDBP(
            counts, "gompertz", environment="gamma", counting="negative-binomial"
        )
        result = model.fit(fixed={**curve.params, "env_var": env_var, "count_cv": cv})
        assert result.mle_retvals["loglike_error"] < 1e-4
        assert result.llf == pytest.approx(model.loglike(result.params), abs=1e-5)
