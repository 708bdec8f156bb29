"""What a result with counting error gives, and what such a model refuses."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from twins import count_chances, dense_filter, dense_matrix

import bpinfer as bp
from bpinfer.cli import main
from bpinfer.data.census import census_of
from bpinfer.estimation.replicates import replicate
from bpinfer.results.estimates import fit_of

CRANES = bp.datasets.load("whooping_crane")
COUNTS = pd.Series([26, 40, 35, 0, 31, 52, 44, 19, 12], [0, 1, 1, 3, 4, 4, 7, 8, 9])
PARAMS = {"r": 1.3, "K": 30, "env_var": 0.15, "count_cv": 0.4}
PROCESS, SIZES = bp.Process(bp.Ricker(1.3, 30), env_var=0.15), np.arange(701)
HELD = {"parameter_uncertainty": False}
NOISY = {"environment": "gamma", "counting": "negative-binomial"}


@pytest.fixture(scope="module")
def result():
    return bp.ParametricPSDBP(COUNTS, **NOISY).fit(fixed=PARAMS)


@pytest.fixture(scope="module")
def dense():
    return dense_filter(PROCESS, COUNTS, "negative-binomial", 700, cv=0.4)


def quantiles(pmf, levels):
    return np.searchsorted(np.cumsum(pmf) / np.sum(pmf), levels)


def test_true_sizes_are_the_dense_backward_pass(result, dense):
    found = result.true_size(0.1)
    assert found.index.tolist() == list(range(10))
    assert_allclose(found["mean"], np.array(dense.smoothed) @ SIZES, rtol=1e-5)
    expected = [quantiles(each, [0.5, 0.05, 0.95]) for each in dense.smoothed]
    assert_allclose(found[["median", "lower", "upper"]], expected)


def test_exact_counts_have_true_sizes_in_their_gaps():
    frame = pd.DataFrame({"a": [9, None, None, 14, 12], "b": [5, 3, None, 0, None]})
    result = bp.GaltonWatson(frame, "poisson").fit()
    matrix, sizes = dense_matrix(result.process, 90), result.true_size()
    bridge = matrix[9] * (matrix @ matrix)[:, 14]
    assert sizes.loc[("a", 1), "mean"] == pytest.approx(
        bridge @ np.arange(91) / bridge.sum()
    )
    assert sizes.loc[("a", 3)].tolist() == pytest.approx([14] * 4)
    assert sizes.loc[("b", 3)].tolist() == [0] * 4
    assert result.true_size(population="b").equals(sizes.loc["b"])


def test_residuals_compare_each_count_with_its_law_given_those_before(result, dense):
    table = np.array(
        [count_chances("negative-binomial", y, SIZES, 1, 0.4) for y in range(1500)]
    )
    means, deviations, bounds, masses = [], [], [], list(dense.predicted)
    for time, count in COUNTS.iloc[1:].items():
        pmf = table @ masses[time] / masses[time].sum()
        masses[time] = masses[time] * table[count]
        means.append(pmf @ np.arange(1500))
        deviations.append(np.sqrt(pmf @ (np.arange(1500) - means[-1]) ** 2))
        bounds.append(stats.norm.ppf([pmf[:count].sum(), pmf[: count + 1].sum()]))
    assert_allclose(result.fittedvalues, means, rtol=1e-5)
    assert_allclose(result.resid / result.resid_pearson, deviations, rtol=1e-3)
    low, high = np.array(bounds).T
    assert (
        (low - 2e-3 < result.resid_quantile()) & (result.resid_quantile() < high + 2e-3)
    ).all()


def test_forecasts_and_risks_start_from_the_filtered_law(result, dense):
    matrix, mass = dense_matrix(PROCESS, 700), dense.smoothed[-1]
    ahead = mass @ np.linalg.matrix_power(matrix, 5)
    sizes = result.get_forecast(5, true_size=True, **HELD).summary_frame().loc[14]
    assert sizes[["mean", "extinction"]].tolist() == pytest.approx(
        [ahead @ SIZES, ahead[0]], rel=1e-5
    )
    assert (
        sizes[["median", "lower", "upper"]].tolist()
        == quantiles(ahead, [0.5, 0.025, 0.975]).tolist()
    )
    counted = [
        ahead @ count_chances("negative-binomial", y, SIZES, 1, 0.4) for y in range(400)
    ]
    levels, forecast = [0.1, 0.5, 0.9, 0.975], result.get_forecast(5, **HELD)
    assert_allclose(
        forecast.quantiles(levels).loc[14], quantiles(counted, levels), atol=1
    )
    assert "simulated" in " ".join(forecast.notes)
    assert result.extinction_risk(5, **HELD).loc[14, "risk"] == pytest.approx(
        ahead[0], rel=1e-5
    )
    above = mass[13:] @ np.linalg.matrix_power(matrix[13:, 13:], 5)
    assert result.extinction_risk(5, 12, **HELD).loc[14, "risk"] == pytest.approx(
        1 - above.sum(), abs=2e-4
    )


def test_simulation_and_the_bootstrap_follow_the_counting_law(result, dense):
    sizes, counts = (
        result.simulate(1, 40, 20_000, rng=0, true_size=x).loc[1] for x in (True, False)
    )
    assert (counts / sizes).var() == pytest.approx(0.16 + (1 / sizes).mean(), rel=0.05)
    fit = fit_of(result)
    drawn = replicate(fit.panel, fit.point, False, 3000, np.random.default_rng(0))
    table = np.array([census_of(each).counts for each in drawn])
    assert census_of(drawn[0]).counts.index.equals(COUNTS.index) and set(
        table[:, 0]
    ) == {26}
    assert table[:, 1].mean() == pytest.approx(dense.predicted[1] @ SIZES, rel=0.04)
    assert 0.3 < np.corrcoef(table[:, 1], table[:, 2])[0, 1] < 0.8


def test_replicates_of_a_doomed_population_survive():
    model = bp.GaltonWatson([4, 3, 5, 2, 3, 4, 2, 3], "poisson", counting="binomial")
    fit = fit_of(model.fit("conditional", fixed={"m": 0.3, "detection": 1}))
    drawn = replicate(fit.panel, fit.point, True, 50, np.random.default_rng(0))
    assert min(census_of(each).counts.min() for each in drawn) == 1


def test_a_whole_analysis_of_a_short_noisy_series(tmp_path):
    counts = [18, 10, 9, 14, 17, 14, 5, 10, 9, 5, 11, 11, 4, 5, 4, 8, 2, 3, 9, 2]
    result = bp.GaltonWatson(counts, **NOISY).fit("conditional", candidates=20)
    text = " ".join(str(result.summary()).split())
    assert "cannot tell counting error from real change" in text and "se=" in text
    assert "Candidates: 20" in text and "Counting: negative binomial" in text
    assert 0 < result.lr_test({"m": 1}, bootstrap=19, rng=0).pvalue <= 1
    narrow, wide = (result.true_size(parameter_uncertainty=x) for x in (False, True))
    assert (wide["upper"] - wide["lower"]).mean() > (
        narrow["upper"] - narrow["lower"]
    ).mean()
    points = result.plot_true_size().axes[0].lines[0].get_ydata()
    assert points.tolist() == counts
    for figure in (result.plot(), result.plot_diagnostics(), result.plot_forecast(3)):
        assert figure.axes[0].lines


def test_repeat_visits_tell_counting_error_from_change():
    sizes = bp.Process(1.0, env_var=0.05).simulate(19, 200, rng=2).repeat(3)
    counts = (sizes * np.random.default_rng(0).lognormal(0, 0.3, 60)).round()
    result = bp.GaltonWatson(counts, environment="gamma", counting="lognormal").fit()
    low, high = result.conf_int().loc["count_cv"]
    assert 0.2 < low < 0.3 < high < 0.42 and "cannot tell" not in " ".join(result.notes)


def test_a_fit_that_rests_on_luck_says_so_and_warns():
    model = bp.GaltonWatson(bp.datasets.load("simulated_subcritical"), "geometric")
    result = model.fit("conditional")
    assert "candidates=" in " ".join(result.notes)
    for call in (result.get_forecast, result.extinction_risk):
        with pytest.warns(bp.BPInferWarning, match="candidates="):
            call(2, **HELD)
    assert model.fit("conditional", candidates=1).llf == pytest.approx(model.fit().llf)
    assert (
        model.fit().params["m"]
        > model.fit("conditional", candidates=20).params["m"]
        > 0.9
    )


def test_fits_that_used_other_counts_are_not_compared():
    counts = pd.Series([0, 5, 9, 7, 12, 10, 15, 13, 11])
    exact = bp.GaltonWatson(counts, "poisson")
    hidden = [
        bp.GaltonWatson(counts, "poisson", counting="poisson", initial=x)
        for x in (None, "poisson")
    ]
    with pytest.raises(ValueError, match="different data"):
        bp.compare([exact.fit(), hidden[0].fit()])
    with pytest.raises(ValueError, match="did not use the same counts"):
        bp.compare([each.fit() for each in hidden])
    with pytest.raises(ValueError, match="different candidates"):
        bp.compare([exact.fit("conditional", candidates=x) for x in (5, 20)])


SE = pd.Series(5.0, CRANES.index)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"se": SE.where(SE.index != 1980, -1)}, "se at 1980 is -1. Correct"),
        ({"se": SE.where(SE.index != 1980)}, "78 at 1980 has no standard.*missing_se"),
        ({"se": SE.drop(1981)}, "no label 1981"),
        ({"se": SE.reset_index(drop=True)}, "no label 1976"),
        ({"se": [1, 2]}, r"shape \(2,\), and the counts \(18,\)"),
        ({"se": SE.astype(object).where(SE.index != 1977, "n/a")}, "1977 is not a num"),
        ({"se": 3, "counting": "poisson"}, 'goes with counting="lognormal"'),
        ({"effort": SE - 5, "counting": "poisson"}, "effort at 1976 is 0"),
        ({"effort": SE}, "need a counting law"),
        ({"effort": SE, "counting": "binomial"}, "does not go with"),
        ({"counting": "binomial"}, "detection cannot be estimated.*visits.*fixed="),
        ({"counting": "normal"}, "counting must be one of"),
        ({"initial": "poisson"}, "counting="),
        ({"missing_se": 0.1}, "goes with se="),
    ],
)
@pytest.mark.parametrize("model", [bp.ParametricPSDBP, bp.GaltonWatson])
def test_what_is_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        model(CRANES, offspring="poisson", **options).fit()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bp.ParametricPSDBP(CRANES + 0.5, counting="poisson"), "69.5 at 1976"),
        (lambda: bp.GaltonWatson(CRANES, counting="poisson"), "needs an offspring law"),
        (
            lambda: bp.GaltonWatson(CRANES, "poisson", se=3).fit("moments"),
            "closed form",
        ),
        (lambda: bp.PSDBP(bp.Census(CRANES, se=3)), "needs exact"),
        (lambda: bp.ParametricPSDBP(CRANES).fit(candidates=20), "conditional"),
        (
            lambda: bp.ParametricPSDBP(CRANES).fit("conditional", candidates=0),
            "1 or more",
        ),
        (lambda: bp.ParametricPSDBP([0, 0, 0, 0], counting="poisson"), "Every count"),
    ],
)
def test_other_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_count_of_zero_may_have_a_standard_error():
    counts = [6, 4, 0, 3, 5]
    sizes = bp.GaltonWatson(counts, "poisson", se=2).fit().true_size()
    assert 1 <= sizes["median"][2] < 6


def test_a_detection_near_zero_is_an_edge():
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(
        rng.poisson(rng.gamma(8, 0.5, (12, 6))), np.repeat(range(4), 3)
    )
    result = bp.GaltonWatson(
        counts, "poisson", counting="binomial", initial="poisson"
    ).fit()
    assert "detection is on its edge near 0" in " ".join(fit_of(result).estimate.notes)


def test_many_series_and_the_command_line(tmp_path, capsys):
    counts = pd.DataFrame({"a": CRANES + 0.3, "b": CRANES[::-1].to_numpy() * 2.0})
    se = (counts * [0.05, 0.1]).round(2)
    options = {"method": "conditional", "offspring": "poisson", "candidates": 20}
    table = bp.fit_many(counts, bp.GaltonWatson, se=se, **options)
    alone = bp.GaltonWatson(counts["b"], "poisson", se=se["b"]).fit(
        "conditional", candidates=20
    )
    assert table.loc["b", "llf"] == pytest.approx(alone.llf)
    long = pd.DataFrame({"count": counts.stack(), "sd": se.stack()}).rename_axis(
        ["year", "site"]
    )
    long.to_csv(file := tmp_path / "sites.csv")
    line = "--by site --count count --se sd --mean constant --offspring poisson"
    line += " --candidates 20 --format csv"
    assert main(["fit", str(file), *line.split()]) == 0
    rows = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert rows["llf"][1::2].tolist() == pytest.approx(table["llf"].tolist())


def test_the_command_line_draws_counts_and_fits_visits(tmp_path, capsys):
    line = "simulate --m 1 --initial 1000 --steps 1 --repetitions 200 --seed 0"
    assert main([*line.split(), "--counting", "binomial", "--detection", "0.3"]) == 0
    drawn = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert drawn["count"].mean() == pytest.approx(300, rel=0.02)
    assert main([*line.split(), "--counting", "binomial"]) == 2
    COUNTS.rename_axis("generation").rename("count").to_csv(file := tmp_path / "x.csv")
    line = "--counting negative-binomial --mean constant --offspring poisson"
    line += " --intervals wald"
    assert (
        main(["fit", str(file), *line.split(), "--plot", str(tmp_path / "x.svg")]) == 0
    )
    expected = bp.GaltonWatson(COUNTS, "poisson", counting="negative-binomial").fit()
    assert f"{expected.llf:.3f}" in capsys.readouterr().out
