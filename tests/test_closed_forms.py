import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from twins import REFERENCE, reference_process

import bpinfer as bp

CASE = REFERENCE["closed_forms"]
COUNTS = np.array(CASE["counts"])
BEFORE, AFTER, N = COUNTS[:-1], COUNTS[1:], len(COUNTS) - 1
METHODS = ["mle", "size-biased", "moments", "autoregression"]


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel)


@pytest.mark.parametrize("method", METHODS)
def test_reference_estimates(method):
    result = bp.GaltonWatson(COUNTS, "geometric").fit(method)
    assert result.params["m"] == close(CASE[method])
    assert type(result) is (bp.MLEResults if method == "mle" else bp.CConsistentResults)
    if method == "moments":
        assert result.params["sigma2"] == close(CASE["moments_sigma2"])


@pytest.mark.parametrize("case", REFERENCE["asymptotic_variance"])
@pytest.mark.parametrize("method", ["size-biased", "moments"])
def test_reference_asymptotic_variances(case, method):
    assert reference_process(case).asymptotic_variance(method) == close(case[method])


def test_the_constants_c2_and_b2_for_poisson_offspring():
    process = bp.Process(0.7)
    assert process.asymptotic_variance("c2") == close(0.7 / 0.3)
    assert process.asymptotic_variance("B2") == close(
        0.97109589041 * (7 / 3 / 0.51) ** 2
    )


def test_harris_is_a_weighted_regression_through_the_origin():
    expected = sm.WLS(AFTER, BEFORE, weights=1 / BEFORE).fit()
    result = bp.GaltonWatson(COUNTS).fit()
    assert_allclose([result.params, result.bse], [expected.params, expected.bse])
    assert_allclose(result.resid, expected.resid)
    assert_allclose(result.resid_pearson, expected.resid_pearson)
    m = result.params["m"]
    stated = bp.GaltonWatson(COUNTS, "geometric").fit()
    assert stated.bse["m"] == close(np.sqrt((m + m * m) / BEFORE.sum()))


def test_size_biased_standard_errors():
    stated = bp.GaltonWatson(COUNTS, "geometric").fit("size-biased")
    m, parents = stated.params["m"], (BEFORE + 1).sum()
    # The marked individual has 1 + two geometric families.
    assert stated.bse["m"] == close(np.sqrt((m + m * m) / parents))
    bare = bp.GaltonWatson(COUNTS).fit("size-biased", a=1, b=1)
    residuals = AFTER - 1 - m * (BEFORE + 1)
    assert bare.bse["m"] == close(np.sqrt(residuals @ residuals) / parents)
    assert_allclose(bare.resid, residuals)


@pytest.mark.parametrize("method", ["moments", "autoregression"])
def test_moment_standard_errors_sum_each_steps_influence(method):
    result = bp.GaltonWatson(COUNTS).fit(method)
    m, mean = result.params["m"], BEFORE.mean()
    centred = BEFORE - mean
    residuals = AFTER - mean - m * centred
    moves = np.array([centred / (centred @ centred), np.full(N, 1 / (N * (1 - m)))])
    influence = np.array([[1, 0], [(1 - 2 * m) * mean, m * (1 - m)]]) @ (
        moves * residuals
    )
    assert_allclose(result.cov_params(), influence @ influence.T)


@pytest.mark.parametrize("method", METHODS[1:])
def test_asymptotic_errors_are_the_limits_at_the_estimate(method):
    result = bp.GaltonWatson(COUNTS, "geometric").fit(method, cov_type="asymptotic")
    limit = bp.Process(result.params["m"], "geometric").asymptotic_variance(method)
    assert result.bse["m"] == close(np.sqrt(limit / N))


def test_nothing_cancels_near_the_largest_count():
    shifted = COUNTS + (10**12 - 100)
    for method in ("moments", "autoregression"):
        near, far = (bp.GaltonWatson(each).fit(method) for each in (COUNTS, shifted))
        assert far.params["m"] == close(near.params["m"], 1e-12)
        assert far.bse["m"] == close(near.bse["m"], 1e-12)
    exact = Fraction(int(shifted[1:].sum()), int(shifted[:-1].sum()))
    assert bp.GaltonWatson(shifted).fit().params["m"] == close(float(exact), 1e-15)


def test_moments_warn_on_a_growing_series_where_the_regression_is_right():
    model = bp.GaltonWatson(bp.Process(1.3).simulate(40, 50, rng=0))
    with pytest.warns(bp.BPInferWarning, match="grows"):
        assert model.fit("moments").params["m"] < 1
    result = model.fit("autoregression")
    assert result.params["m"] == pytest.approx(1.3, abs=0.005)
    assert "sigma2 is NaN" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("counts", "offspring", "options", "message"),
    [
        ([5, 3, 2, 0], "poisson", {"method": "size-biased"}, 'died out.*"mle"'),
        ([5, 3, 2, 0], None, {"method": "moments"}, 'died out.*"mle"'),
        (COUNTS, None, {"method": "size-biased"}, "a= and b="),
        (COUNTS, bp.BirthDeath(1), {"method": "size-biased"}, "birth-death has none"),
        (COUNTS, None, {"method": "size-biased", "a": -1, "b": 1}, r"a \+ b > 0"),
        (COUNTS, "poisson", {"method": "size-biased", "a": 1, "b": 1}, "contradicts"),
        (
            COUNTS,
            None,
            {"method": "moments", "cov_type": "asymptotic"},
            "offspring law",
        ),
        (COUNTS, None, {"method": "conditional"}, "offspring law"),
        (COUNTS, None, {"method": "best"}, "one of"),
        ([5, None, 6, None, 7], None, {}, "consecutive"),
    ],
)
def test_refusals(counts, offspring, options, message):
    with pytest.raises(ValueError, match=message):
        bp.GaltonWatson(counts, offspring).fit(**options)


def test_every_real_series_gives_a_fit_but_the_condor(shared_data, series):
    names = sorted(path.stem for path in (shared_data / "series").glob("*.csv"))
    names.remove("california_condor")
    for name in names:
        result = bp.GaltonWatson(series(name)).fit()
        assert 0.5 < result.params["m"] < 1.5
        assert max(map(len, str(result.summary()).splitlines())) <= 80
    with pytest.raises(bp.DataError, match=r'1992.*zeros="missing"'):
        bp.GaltonWatson(series("california_condor"))


FITS = {
    **{m: lambda x, m=m: bp.GaltonWatson(x).fit(m) for m in ("mle", *METHODS[2:])},
    **{
        f"{law} {m}": lambda x, law=law, m=m: bp.GaltonWatson(x, law).fit(m)
        for law in ("poisson", "binary", "birth-death")
        for m in ("mle", "conditional")
    },
    "size-biased": lambda x: bp.GaltonWatson(x, "poisson").fit("size-biased"),
    "free": lambda x: bp.PSDBP(x).fit(),
    "free binary": lambda x: bp.PSDBP(x, "binary").fit(),
    **{
        f"{mean} {m}": lambda x, mean=mean, m=m: bp.ParametricPSDBP(x, mean).fit(m)
        for mean in ("ricker", "beverton-holt")
        for m in ("mle", "conditional")
    },
}


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
@pytest.mark.parametrize(
    "counts",
    [[], [4], [0] * 6, [4] * 8, [1] * 6, [4, 0], [4, 6], [2, 4, 8, 16, 32]],
    ids=str,
)
def test_degenerate_series_give_a_fit_with_notes_or_a_data_error(fit, counts):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.BPInferWarning)
        try:
            result = fit(counts)
        except bp.DataError as error:
            assert len(str(error)) > 30
            return
        table = result.summary_frame()[["coef", "std err", "lower", "upper"]]
        assert np.isfinite(table.to_numpy()).all() or len(result.notes) > 1
        assert np.isfinite(result.resid).all()


def test_psdbp_is_a_one_sample_t_test_at_each_size():
    result = bp.PSDBP(COUNTS).fit()
    ratios = pd.Series(AFTER / BEFORE).groupby(BEFORE)
    assert_allclose(result.by_size, ratios.agg(["size", "mean", "sem"]))
    expected = stats.ttest_1samp(ratios.get_group(4), 1)
    assert result.pvalues["m(4)"] == close(expected.pvalue)
    assert float(result.t_test("m(4) = 1").pvalue) == close(expected.pvalue)
    assert float(result.wald_test("m(4) = 1").pvalue) == close(expected.pvalue)
    assert_allclose(result.conf_int().loc["m(4)"], expected.confidence_interval())
    assert np.isnan(result.bse["m(1)"])
    assert "ParametricPSDBP pools" in result.notes[1]
    assert bp.PSDBP(COUNTS, "poisson").fit().bse["m(1)"] == close(np.sqrt(7))
    with pytest.raises(ValueError, match="99 was never visited"):
        result.predict([99])


def test_psdbp_never_holds_a_dense_covariance():
    counts = np.random.default_rng(0).integers(1, 2300, 20_000)
    result = bp.PSDBP(counts).fit()
    covariance = result.cov_params()
    assert covariance.memory_usage().sum() < 1e6
    assert [covariance.iat[5, 5], covariance.iat[5, 6]] == close(
        [result.bse.iloc[5] ** 2, 0]
    )


def test_binary_splitting_agrees_with_its_family_tree():
    tree = bp.Process(bp.Ricker(1.5, 20), "binary").simulate_tree(200, 20, rng=1)
    from_tree = bp.FamilyTree(tree).fit()
    result = bp.PSDBP(from_tree.model.census, "binary").fit()
    names = ["m(20)", "sigma2(20)", "p0(20)", "p2(20)"]
    assert_allclose(result.params[names], from_tree.params[names])
    assert_allclose(result.cov_params(names), from_tree.cov_params(names), atol=1e-12)
    m = result.params["m(14)"]
    assert m > 1
    assert result.params["sigma2(14)"] == close(m * (2 - m))


def test_a_pooled_family_tree_is_a_sample_of_families():
    tree = bp.Process(1.0, "geometric").simulate_tree(15, 40, rng=2)
    families = np.repeat(tree.columns, tree.sum()).to_numpy()
    result, count = bp.FamilyTree(tree, size_dependent=False).fit(), len(families)
    share = np.mean(families == 1)
    assert_allclose(
        result.params[["m", "sigma2", "p1"]], [families.mean(), families.var(), share]
    )
    spreads = [
        families.var(),
        stats.moment(families, 4) - families.var() ** 2,
        share * (1 - share),
    ]
    assert_allclose(result.bse[["m", "sigma2", "p1"]] ** 2, np.array(spreads) / count)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            [[1, 1, 1], [0, 3, 0], [1, 1, 0]],
            "Generation 1 has 3 offspring.*2 has 2 parents",
        ),
        ([[1, 0], [0, 1]], "Generation 0 has 0 offspring"),
        ([[1, 1.5]], r"generation 0.*1\.5"),
        (pd.DataFrame([[0, 1], [0, 1]], [3, 5]), "Generation 4 is missing"),
        (pd.DataFrame({"none": [1]}), "not a number of offspring"),
        ([1, 2, 3], "a table"),
    ],
)
def test_contradictory_trees_are_refused_by_generation(table, message):
    with pytest.raises(bp.DataError, match=message):
        bp.FamilyTree(table)
