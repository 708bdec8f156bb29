"""The Gompertz, theta-logistic and Allee curves, wherever Ricker's works."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize
from twins import STUDIES, dense_loglike, dense_matrix

import bpinfer as bp
from bpinfer.cli import main

CRANES = bp.datasets.load("whooping_crane")
GAPPED = pd.Series([6, 10, None, 8, 14, None, None, None, 20, 12, 16, None, 4, 6])
CURVES = {
    "gompertz": bp.Gompertz(2.5, 14),
    "theta-logistic": bp.ThetaLogistic(1.5, 14, 2.5),
    "allee": bp.Allee(3, 20, 4),
}
FORMULAS = {
    "gompertz": lambda z: 2.5 ** (1 - np.log1p(z) / np.log(15)),
    "theta-logistic": lambda z: 1.5 ** (1 - (z / 14) ** 2.5),
    "allee": lambda z: 3 ** (1 - z / 20) * z / (z + 4),
}


def path_of(name, steps=150):
    return bp.Process(CURVES[name]).simulate(steps, 3, None, "survival", rng=2)


@pytest.mark.parametrize("case", STUDIES[:3], ids=lambda case: case["mean"])
def test_reference_values(case, shared_data):
    counts = pd.read_csv(shared_data / case["file"], index_col=0)["count"]
    model = bp.ParametricPSDBP(counts, case["mean"], case["offspring"])
    found = model.loglike(case["at"], case["method"] == "conditional")
    assert found == pytest.approx(case["loglike"], abs=1e-6)
    if "llf" in case:
        result = model.fit(case["method"])
        assert result.llf > case["llf"] - 1e-6
        assert result.params.to_dict() == pytest.approx(case["maximum"], rel=1e-4)


@pytest.mark.parametrize("name", CURVES)
def test_a_curve_is_its_formula(name):
    sizes, curve = np.array([1, 2.5, 14, 40]), CURVES[name]
    assert_allclose(curve(sizes), FORMULAS[name](sizes), rtol=1e-12)
    by_crowding = curve.params | {"K": None, "crowding": curve.crowding}
    assert type(curve)(**by_crowding).params == pytest.approx(curve.params)


@pytest.mark.parametrize(
    "curve",
    [
        *CURVES.values(),
        bp.Gompertz(60, 9),  # from 1 it overshoots K
        bp.Gompertz(1.2, 15),  # little holds it back far above K
        bp.ThetaLogistic(2, 30, 8),  # it crashes from just above K
        bp.Allee(4, 120, 60),  # it declines below 40
    ],
    ids=repr,
)
def test_gaps_survival_and_the_q_process_match_a_dense_matrix(curve):
    process = bp.Process(curve)
    matrix = dense_matrix(process, 600)
    name = next(x for x, each in CURVES.items() if type(each) is type(curve))
    model = bp.ParametricPSDBP(GAPPED, name, "poisson")
    for conditional in (False, True):
        expected = dense_loglike(matrix, GAPPED, conditional)
        assert model.loglike(curve.params, conditional) == pytest.approx(
            expected, abs=1e-6
        )
    alive = np.linalg.matrix_power(matrix, 40)[[2, 30, 90], 1:].sum(axis=1)
    assert_allclose(process.survival_probability(40, [2, 30, 90]), alive, rtol=1e-6)
    rho = np.abs(np.linalg.eigvals(matrix[1:, 1:])).max()
    assert process.q_process().rho == pytest.approx(rho, rel=1e-7)
    lifetime = np.linalg.solve(np.eye(600) - matrix[1:, 1:], np.ones(600))[4]
    assert process.mean_extinction_time(5) == pytest.approx(lifetime, rel=1e-4)


def test_a_large_allee_threshold_decides_survival():
    process = bp.Process(bp.Allee(2, 40_000, 3000))
    low, high = process.mean.equilibria
    assert_allclose(process.mean([low, high]), 1, rtol=1e-9)
    starts = np.round(low + np.array([-900, 0, 900])).astype(int)
    ended = process.simulate(60, int(starts[1]), 4000, rng=0).iloc[-1]
    expected = [0, (ended > 0).mean(), 1]
    assert_allclose(process.survival_probability(60, starts), expected, atol=0.025)
    assert np.isnan(bp.Allee(1.2, 20, 30).equilibria).all()


def test_the_poisson_gompertz_fit_is_a_poisson_glm():
    counts = path_of("gompertz")
    before, after = counts.to_numpy()[:-1], counts.to_numpy()[1:]
    design = sm.add_constant(np.log1p(before))
    glm = sm.GLM(after, design, sm.families.Poisson(), np.log(before)).fit(tol=1e-12)
    result, (a, b) = bp.ParametricPSDBP(counts, "gompertz", "poisson").fit(), glm.params
    assert_allclose(result.params, [np.exp(a), np.expm1(-a / b)], rtol=1e-6)
    assert result.bse["r"] == pytest.approx(np.exp(a) * glm.bse[0], rel=1e-4)


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("held", ["", "r", "K", "r K", "shape"])
def test_fits_match_a_general_optimiser(name, held):
    model, truth = (
        bp.ParametricPSDBP(path_of(name), name, "poisson"),
        CURVES[name].params,
    )
    fixed = {x: truth[x] for x in held.replace("shape", list(truth)[-1]).split()}
    result, free = model.fit(fixed=fixed), [x for x in truth if x not in fixed]
    offsets = np.array([x == "r" for x in free], dtype=float)

    def misfit(x):
        return -model.loglike(fixed | dict(zip(free, offsets + np.exp(x), strict=True)))

    start = np.log([truth[x] for x in free] - offsets)
    best = (
        optimize.minimize(misfit, start, method="Nelder-Mead").fun
        if free
        else misfit([])
    )
    assert result.mle_retvals["converged"]
    assert result.llf == pytest.approx(-best, abs=1e-3)


@pytest.mark.parametrize("name", CURVES)
def test_intervals_forecasts_plots_and_saving(name, tmp_path):
    result = bp.ParametricPSDBP(path_of(name), name, "poisson").fit("conditional")
    limits = result.conf_int()
    for parameter, value in CURVES[name].params.items():
        low, high = limits.loc[parameter]
        assert low < value < high
        limit = high if high < np.inf else low
        assert result.lr_test({parameter: limit}).pvalue == pytest.approx(
            0.05, abs=1e-3
        )
    last = int(result.model.census.counts.iloc[-1])
    ahead = result.forecast(1, parameter_uncertainty=False).iloc[0]
    assert ahead == pytest.approx(last * result.process.mean(last))
    assert result.plot().axes[0].lines
    result.save(tmp_path / "fit.json")
    assert str(bp.load(tmp_path / "fit.json").summary()) == str(result.summary())


@pytest.mark.parametrize("name", CURVES)
def test_the_edges_that_ricker_has(name):
    rising = bp.ParametricPSDBP([12, 10, 13, 15, 20, 27, 40, 62], name).fit()
    assert rising.params["K"] == np.inf and "No density" in " ".join(rising.notes)
    falling = [90, 70, 61, 44, 39, 28, 25, 19]
    shape = dict(list(CURVES[name].params.items())[2:])
    falling = bp.ParametricPSDBP(falling, name).fit(fixed=dict.fromkeys(shape, 1))
    assert np.isnan(falling.params["K"]) and "no carrying" in " ".join(falling.notes)


def test_each_shape_explains_itself():
    plain = bp.ParametricPSDBP(path_of("gompertz"), "allee", "poisson")
    assert "allee is on its edge" in " ".join(plain.fit().notes)
    assert plain.fit().llf == pytest.approx(
        bp.ParametricPSDBP(plain.census, offspring="poisson").fit().llf
    )
    result = bp.ParametricPSDBP(path_of("allee"), "allee", "poisson").fit("conditional")
    low, high = result.process.mean.equilibria
    assert f"{low:.4g}, below which" in " ".join(result.notes)
    assert f"at {high:.4g}" in " ".join(result.notes)
    assert "ridge" in " ".join(bp.ParametricPSDBP(CRANES, "theta-logistic").fit().notes)
    with pytest.raises(ValueError, match="theta must be finite and above 0"):
        bp.ThetaLogistic(2, 10, 0)


@pytest.mark.parametrize("name", CURVES)
def test_the_command_line_draws_and_fits_it(name, capsys, tmp_path):
    flags = [f"--{x}={value}" for x, value in CURVES[name].params.items()]
    paths = [
        "--initial",
        "3",
        "--steps",
        "150",
        "--seed",
        "2",
        "--condition",
        "survival",
    ]
    assert main(["simulate", "--mean", name, *flags, *paths]) == 0
    (file := tmp_path / "path.csv").write_text(capsys.readouterr().out)
    options = [
        "--offspring",
        "poisson",
        "--method",
        "mle",
        "--intervals",
        "wald",
        "--format",
        "csv",
    ]
    assert main(["fit", str(file), "--mean", name, *options]) == 0
    row = pd.read_csv(io.StringIO(capsys.readouterr().out)).iloc[0]
    expected = bp.ParametricPSDBP(path_of(name), name, "poisson").fit().params
    assert row[expected.index].tolist() == pytest.approx(expected.tolist())
