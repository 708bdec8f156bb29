import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col
from statsmodels.stats.diagnostic import acorr_ljungbox
from twins import dense_matrix

import bpinfer as bp
from bpinfer.components.point import Point
from bpinfer.data.census import census_of, panel_of
from bpinfer.estimation.replicates import replicate
from bpinfer.process.process import reproduction_of

CRANES = bp.datasets.load("whooping_crane")
SMALL = bp.datasets.load("simulated_ricker")
CUTOFF = stats.chi2.ppf(0.95, 1)


@pytest.fixture(scope="module")
def fits():
    model = bp.ParametricPSDBP(SMALL, offspring="poisson")
    simple = bp.GaltonWatson(bp.datasets.load("simulated_subcritical"), "geometric")
    return [
        model.fit(),
        model.fit("conditional"),
        simple.fit("moments"),
        bp.PSDBP(SMALL).fit(),
    ]


def test_summaries_fit_80_columns_and_explain_consistency(fits):
    for result in fits:
        summary = result.summary()
        kind = "Q" if isinstance(result, bp.MLEResults) else "C"
        assert isinstance(summary, Summary)
        assert max(map(len, str(summary).splitlines())) <= 80
        assert result.notes[0].startswith(f"This estimator is {kind}-consistent")
        assert "serves better" in result.notes[0]
        words = " ".join(str(summary).split())
        assert all(note in words for note in result.notes)
        assert ("profile" if hasattr(result, "llf") else "Wald") in words


def test_a_plain_fit_with_doubtful_survival_points_to_the_conditional(fits):
    plain, fair = fits[:2]
    matrix = np.linalg.matrix_power(dense_matrix(plain.process, 90), 200)
    assert plain.survival_probability == pytest.approx(1 - matrix[5, 0])
    assert f"{plain.survival_probability:.3f}" in str(plain.summary())
    assert "chance of having survived" in plain.notes[1]
    assert "correction for survival is large" in fair.notes[1]
    assert "having survived the study" not in str(
        bp.ParametricPSDBP(CRANES).fit().notes
    )


@pytest.mark.parametrize("seed", range(1, 6))
def test_the_note_of_a_large_correction_quotes_both_fits_as_they_are(seed):
    process = bp.Process(bp.Ricker(1.1, 6))
    model = bp.ParametricPSDBP(process.simulate(40, 5, condition="survival", rng=seed))
    plain, fair = model.fit(), model.fit("conditional")
    (note,) = (x for x in fair.notes if "correction for survival is large" in x)
    assert f"r from {plain.params['r']:.4g} to {fair.params['r']:.4g}" in note


def test_users_text_stays_text():
    name = "=<b>50%_of & more</b>"
    summary = bp.GaltonWatson(CRANES.rename(name)).fit().summary()
    assert name in summary.as_text()
    assert "=&lt;b&gt;50%_of &amp; more" in summary._repr_html_()
    assert r"\textless{}b\textgreater{}50\%\_of \& more" in summary.as_latex()
    assert f"'{name}" in summary.as_csv()


def test_summary_col_and_pickling(fits):
    table = str(summary_col(fits[:3], stars=True))
    assert all(f"{result.params.iloc[0]:.4f}" in table for result in fits[:3])
    assert "sigma2" in table
    for result in fits:
        assert str(pickle.loads(pickle.dumps(result)).summary()) == str(
            result.summary()
        )


def test_wald_inference(fits):
    result = fits[0]
    (r, K), errors = result.params, result.bse
    assert result.tvalues["r"] == pytest.approx((r - 1) / errors["r"])
    assert np.isnan([result.null_params["K"], result.pvalues["K"]]).all()
    assert_allclose(
        result.conf_int(0.1, "wald").T, stats.norm.interval(0.9, [r, K], errors)
    )
    test = result.t_test("K = 12")
    assert float(test.pvalue) == pytest.approx(
        2 * stats.norm.sf(abs(K - 12) / errors["K"])
    )
    assert "Test for Constraints" in str(test)
    gap = result.params - [1.2, 12]
    expected = gap @ np.linalg.solve(result.cov_params(), gap)
    joint = result.wald_test((np.eye(2), [1.2, 12]))
    assert [joint.statistic, joint.pvalue] == pytest.approx(
        [expected, stats.chi2.sf(expected, 2)]
    )
    assert "chi2" in str(joint)
    with pytest.raises(ValueError, match="parameters are r, K"):
        result.t_test("m = 1")


def test_the_profile_of_a_poisson_mean_has_a_closed_form():
    parents, children = CRANES.iloc[:-1].sum(), CRANES.iloc[1:].sum()

    def excess(m):
        return 2 * (special(m * parents) - CUTOFF / 2)

    def special(expected):
        return children * np.log(children / expected) - children + expected

    best = children / parents
    limits = [optimize.brentq(excess, best, end) for end in (0.5, 2)]
    assert_allclose(
        bp.GaltonWatson(CRANES, "poisson").fit().conf_int().loc["m"], limits, rtol=1e-6
    )


@pytest.mark.parametrize(
    "mean", ["ricker", "beverton-holt", lambda z, r, K: r ** (1 - z / K)]
)
@pytest.mark.parametrize("method", ["mle", "conditional"])
def test_profile_limits_are_where_a_fixed_fit_meets_the_cutoff(mean, method):
    counts = bp.Process(bp.Ricker(1.6, 20)).simulate(80, 5, condition="survival", rng=1)
    model = bp.ParametricPSDBP(counts, mean)
    result = model.fit(method)
    for name, limits in result.conf_int().iterrows():
        assert limits[0] < result.params[name] < limits[1]
        for limit in limits:
            held = model.fit(method, fixed={name: limit})
            assert 2 * (result.llf - held.llf) == pytest.approx(CUTOFF, abs=2e-3)
    assert result.lr_test({name: limit}).pvalue == pytest.approx(0.05, abs=1e-4)


def test_a_profile_that_passes_a_higher_peak_says_so():
    def two_humps(z, a=-1.0):
        return 1.1 + 0.05 * np.cos(a + 1) + 0.15 / (1 + np.exp(6 - 2 * a))

    result = bp.ParametricPSDBP([10, 13, 17, 22], two_humps, "poisson").fit()
    assert result.params["a"] == pytest.approx(-1, abs=0.1)
    with pytest.warns(bp.ConvergenceWarning, match="found a better fit"):
        result.conf_int()


def test_intervals_end_at_zero_or_infinity_where_k_is_not_bounded():
    growing = bp.ParametricPSDBP([10, 11, 13, 15, 20, 27, 40, 62]).fit()
    low, high = growing.conf_int().loc["K"]
    assert (62 < low < 1e4, high) == (True, np.inf)
    assert "K is open above" in growing.notes[-1]
    falling = bp.ParametricPSDBP([90, 70, 61, 44, 39, 28, 25, 19]).fit()
    assert falling.conf_int().loc["K", 0] == 0 or "every value of K" in str(
        falling.notes
    )


def test_the_density_dependence_test_compares_with_galton_watson(fits):
    flat = bp.GaltonWatson(SMALL, "poisson").fit("conditional")
    test = fits[1].lr_test({"K": np.inf})
    assert test.statistic == pytest.approx(2 * (fits[1].llf - flat.llf), abs=1e-4)


def test_replicates_have_the_datas_gaps_and_conditioning():
    census = bp.Census(pd.Series([3, 4, 2, 5], [1990, 1991, 1995, 1996]))
    rng, process = np.random.default_rng(0), Point(*reproduction_of(bp.Process(0.5)))
    for each in map(census_of, replicate(panel_of(census), process, True, 20, rng)):
        assert each.counts.index.tolist() == [1990, 1991, 1995, 1996]
        assert each.counts[1990] == 3
        assert each.counts.min() > 0
    assert any(
        each.counts.min() == 0
        for each in map(census_of, replicate(panel_of(census), process, False, 20, rng))
    )


def test_the_bootstrap_ratio_is_chi_square_where_that_holds():
    result = bp.GaltonWatson(CRANES, "poisson").fit()
    test = result.lr_test({"m": 1.0}, bootstrap=399, rng=0)
    assert stats.kstest(test.replicates, stats.chi2(1).cdf).pvalue > 0.01
    assert test.pvalue == pytest.approx(result.lr_test({"m": 1.0}).pvalue, abs=0.03)
    once, twice = (result.lr_test({"m": 1}, 20, rng=1, n_jobs=n) for n in (1, 2))
    assert once.replicates.tolist() == twice.replicates.tolist()


def test_the_bootstrap_interval_inverts_the_test():
    result = bp.ParametricPSDBP(CRANES).fit()
    limits = result.conf_int(0.2, "bootstrap", cols=["r"], repetitions=99, rng=0).loc[
        "r"
    ]
    for limit in limits:
        assert 0.08 < result.lr_test({"r": limit}, bootstrap=99, rng=1).pvalue < 0.35
    with pytest.raises(ValueError, match="at least 19"):
        result.conf_int(method="bootstrap", repetitions=5)


def test_closed_forms_have_a_bootstrap_where_a_law_is_stated(fits):
    tilde = fits[2].model.fit("size-biased")
    binary = bp.PSDBP(
        bp.Process(bp.Ricker(1.5, 20), "binary").simulate(900, 20, rng=0), "binary"
    )
    for result, name in [(tilde, "m"), (fits[2], "m"), (binary.fit(), "p2(20)")]:
        limits = result.conf_int(method="bootstrap", repetitions=499, rng=0).loc[name]
        assert_allclose(limits, result.conf_int().loc[name], atol=result.bse[name])
    with pytest.raises(ValueError, match="offspring law"):
        fits[3].conf_int(method="bootstrap")


def test_compare_ranks_by_aicc_and_refuses_unlike_fits(fits):
    flat = bp.GaltonWatson(SMALL, "poisson").fit()
    table = bp.compare([flat, fits[0]])
    assert table.index.tolist() == ["Ricker, Poisson", "constant, Poisson"]
    assert table["aicc"].iloc[0] == pytest.approx(4 - 2 * fits[0].llf + 12 / 197)
    assert table["weight"].iloc[1] == pytest.approx(
        1 / (1 + np.exp((flat.aicc - fits[0].aicc) / 2))
    )
    other = bp.GaltonWatson(SMALL[::-1].to_numpy(), "poisson").fit()
    for second, message in [
        (fits[1], "Plain and cond"),
        (other, "different"),
        (fits[3], "closed"),
    ]:
        with pytest.raises(ValueError, match=message):
            bp.compare([flat, second])


@pytest.mark.parametrize("method", ["mle", "conditional"])
def test_residuals_follow_the_fitted_law_across_gaps(method):
    counts = SMALL.iloc[:40].drop([7, 8, 20])
    result = bp.ParametricPSDBP(counts).fit(method)
    matrix, sizes = dense_matrix(result.process, 150), np.arange(151)
    for before, time in [(2, 3), (6, 9), (38, 39)]:
        law = np.linalg.matrix_power(matrix, time - before)[counts[before]]
        if method == "conditional":
            law = law * np.linalg.matrix_power(matrix, 39 - time)[:, 1:].sum(axis=1)
        law, count = law / law.sum(), counts[time]
        mean = law @ sizes
        pearson = (count - mean) / np.sqrt(law @ (sizes - mean) ** 2)
        assert result.fittedvalues[time] == pytest.approx(mean, rel=1e-6)
        assert result.resid_pearson[time] == pytest.approx(pearson, abs=1e-6)
        chance = stats.norm.cdf(result.resid_quantile(3)[time])
        assert law[:count].sum() < chance < law[: count + 1].sum()


@pytest.mark.parametrize("K", [6, 3e6])
def test_quantile_residuals_are_normal_under_the_true_model(K):
    truth = bp.Process(bp.Ricker(1.8, K), env_var=0.15)
    counts = truth.simulate(500, K, condition="survival", rng=2)
    result = bp.ParametricPSDBP(counts, environment="gamma").fit("conditional")
    scores = result.resid_quantile()
    assert stats.kstest(scores, "norm").pvalue > 0.01
    assert "Warning" not in str(result._fit_notes)
    expected = acorr_ljungbox(scores, [3]).iloc[0]
    test = result.test_serial_correlation(3)
    assert [test.statistic, test.pvalue] == pytest.approx(expected.tolist())


def test_what_real_series_must_show(series):
    wolves = bp.ParametricPSDBP(series("isle_royale_wolves"))
    for method in ("mle", "conditional"):
        assert "cannot explain 2019" in str(wolves.fit(method).notes)
    dipper = bp.ParametricPSDBP(series("dipper_norway"), offspring="poisson").fit()
    assert "overdispersion" in str(dipper.notes)
    assert dipper.test_dispersion().statistic > 5
    tiger = bp.ParametricPSDBP(series("amur_tiger"), offspring="poisson").fit()
    assert "underdispersion" in str(tiger.notes)
    assert (
        bp.ParametricPSDBP(series("muskox_nunivak")).fit().conf_int().loc["K", 1]
        == np.inf
    )


def test_a_rejected_law_is_offered_only_one_that_fits_better():
    steady = [100, 102, 101, 103, 102, 104, 103, 104, 106, 105, 107, 106, 108]
    notes = " ".join(bp.GaltonWatson(steady, "poisson").fit().notes)
    assert "underdispersion" in notes and 'offspring="birth-death" the AICc' in notes
    assert "gamma" not in notes
    wild = bp.Process(bp.Gompertz(20, 500), env_var=0.8).simulate(40, 500, rng=3)
    fits = [
        bp.ParametricPSDBP(wild, "gompertz", "poisson", x).fit()
        for x in (None, "gamma")
    ]
    gain = fits[0].aicc - fits[1].aicc
    assert f'environment="gamma" the AICc is lower by {gain:.1f}' in " ".join(
        fits[0].notes
    )
