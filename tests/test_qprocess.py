import decimal
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from twins import LAWS, REFERENCE, dense_matrix, reference_process

import bpinfer as bp


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("case", REFERENCE["q_process"], ids=lambda c: str(c["params"]))
def test_reference_q_processes(case):
    q = reference_process(case).q_process()
    for name in case.keys() & {"rho", "extinction_rate", "uncoupling_probability"}:
        assert getattr(q, name) == close(case[name])
    for size, expected in case["at"].items():
        z = int(size)
        found = {"u": q.u[z], "v": q.v[z], "mean": q.mean(z), "variance": q.variance(z)}
        assert found == close(expected)
    assert [q.u.sum(), q.stationary.sum()] == close([1, 1], 1e-8)


def test_the_papers_expected_visits_and_standard_error():
    q = bp.Process(bp.Ricker(1.2, 30), "binary").q_process()
    assert (2000 * q.stationary[[8, 28]]).round(2).tolist() == [26.63, 159.94]
    assert q.standard_error(28, 2000) == close(np.sqrt(0.035616470148 / 159.9411), 1e-5)
    assert (q.u[7], q.standard_error(7, 2000)) == (0, np.inf)
    assert q.mean(8) < q.mean(7) < q.mean(6)


def test_reference_coupling_errors():
    case = REFERENCE["coupling_error"]
    found = (
        reference_process(case).q_process().coupling_error(list(map(int, case["d"])))
    )
    assert_allclose(found, list(case["d"].values()), rtol=1e-6)


def test_reference_extinction():
    case = REFERENCE["extinction"]
    process, chances = reference_process(case), case["survival_probability"]
    found = process.survival_probability(list(map(int, chances))[::-1], case["initial"])
    assert_allclose(found[::-1], list(chances.values()), rtol=1e-6)
    assert process.mean_extinction_time(5) == close(case["mean_extinction_time"])


def test_geometric_closed_forms_down_to_1e_300():
    process = bp.Process(0.8, "geometric")
    q, sizes = process.q_process(), np.array([1, 10, 500, 3000])
    assert_allclose(q.u[sizes], 0.2 * 0.8 ** (sizes - 1), rtol=1e-6)
    assert_allclose(q.v[sizes], sizes / 5, rtol=1e-6)
    assert q.mean(10_000) == close(0.8 + 1.8 / 10_000, 1e-8)
    assert process.survival_probability(3000, 1) == close(0.2 * 0.8**3000, 1e-9)
    as_curve = bp.Process(lambda z: 0.8, "geometric")
    assert as_curve.survival_probability(3000, 1) == close(0.2 * 0.8**3000)


def test_one_minus_v_is_kept_where_v_rounds_to_one():
    K, top = 70, 85  # the states are the even sizes 2..170
    with decimal.localcontext(prec=50):
        Q = np.zeros((top, top), dtype=object)
        for i in range(1, top + 1):
            p = decimal.Decimal(K) / (K + 2 * i)
            for j in range(1, 2 * i + 1):
                chance = math.comb(2 * i, j) * p**j * (1 - p) ** (2 * i - j)
                Q[i - 1, min(j, top) - 1] += chance
        u = v = np.full(top, decimal.Decimal(1))
        for _ in range(110):
            u, v = u @ Q, Q @ v
        u = u / u.sum()
        expected = float(u @ abs(1 - v / (u @ v))) / 2
    q = bp.Process(bp.BevertonHolt(K=K), "binary").q_process()
    assert expected < 1e-18
    assert q.uncoupling_probability == close(expected)


def test_the_rest_stays_right_when_the_extinction_rate_underflows():
    process = bp.Process(bp.BevertonHolt(K=5000))
    q = process.q_process()
    assert (q.rho, q.extinction_rate) == (1, 0)
    assert [q.mean(5000), q.variance(5000), q.u.sum()] == close([1, 1 / 5000, 1], 1e-8)
    assert q.v[1] == close(process.survival_probability(200, 1))
    with pytest.warns(bp.BPInferWarning, match="above 1e300"):
        assert process.mean_extinction_time(5000) == np.inf


def test_long_lives_keep_their_relative_accuracy():
    process = bp.Process(bp.BevertonHolt(K=100), "binary")
    assert process.mean_extinction_time(100) == close(1 / 6.2689939086e-29)
    assert process.survival_probability(1e28, 100) == close(np.exp(-0.62689939086))


CURVES = {name: bp.Process(bp.Ricker(1.3, 20), law) for name, law in LAWS.items()}
CURVES["environment"] = bp.Process(bp.Ricker(1.5, 20), env_var=0.1)
CURVES["a curve with a jump"] = bp.Process(lambda z: 1.1 if z < 60 else 0.3)


@pytest.mark.parametrize("process", CURVES.values(), ids=CURVES)
def test_every_law_matches_a_dense_eigensolver(process):
    living = dense_matrix(process, 220)[1:, 1:]
    values, vectors = np.linalg.eig(living.T)
    u = np.abs(vectors[:, values.real.argmax()])
    q = process.q_process()
    assert q.rho == close(values.real.max(), 1e-8)
    assert_allclose(q.u.loc[:60], u[:60] / u.sum(), rtol=1e-6, atol=1e-12)


def test_a_pmf_matches_the_law_that_it_spells_out():
    named = bp.Process(bp.Ricker(1.2, 10), "binary")
    spelt = bp.Process.from_pmf(lambda z: [1 - named.mean(z) / 2, 0, named.mean(z) / 2])
    assert spelt.q_process().mean([3, 8]) == close(named.q_process().mean([3, 8]))
    assert spelt.survival_probability(50, 3) == close(named.survival_probability(50, 3))


def test_the_transition_matrix_is_stochastic_with_the_stationary_law():
    q = bp.Process(bp.Ricker(1.2, 30), "binary").q_process()
    matrix = q.transition_matrix()
    assert_allclose(matrix.sum(axis=1), 1, rtol=1e-8)
    assert_allclose(q.stationary @ matrix, q.stationary, atol=1e-10)
    assert matrix.loc[8] @ matrix.columns / 8 == close(q.mean(8), 1e-9)


def test_any_absorbing_chain():
    Q = np.random.default_rng(0).dirichlet(np.ones(6), 5)[:, 1:]
    q = bp.QProcess.from_matrix(Q)
    assert q.rho == close(np.linalg.eigvals(Q).real.max(), 1e-12)
    assert_allclose([q.u @ Q, Q @ q.v], [q.rho * q.u, q.rho * q.v], rtol=1e-11)
    remainder = np.linalg.matrix_power(Q / q.rho, 3).sum(axis=1) - q.v
    assert q.coupling_error(3) == close(q.u @ abs(remainder) / 2)
    assert_allclose(q.transition_matrix().sum(axis=1), 1)


def test_periodic_reducible_and_labelled_chains():
    assert bp.QProcess.from_matrix([[0, 0.9], [0.4, 0]]).rho == close(0.6, 1e-10)
    assert bp.QProcess.from_matrix([[0.9, 0], [0.3, 0.5]]).u.tolist() == pytest.approx(
        [1, 0]
    )
    frame = pd.DataFrame([[0.5, 0.5], [0.5, 0.5]], [10, 20], [10, 20])
    q = bp.QProcess.from_matrix(frame, absorption=[2e-40, 0])
    assert [q.extinction_rate, q.mean(10)] == close([1e-40, 1.5])


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0.5, 0.2]], "square"),
        ([[0.7, 0.7], [0.1, 0.1]], "Row 0"),
        ([[0.5, -0.1], [0.1, 0.1]], "not a probability"),
        ([[0.5, 0.2], [0.0, 1.0]], "never absorbed from row 1"),
        ([[0.0, 0.5], [0.0, 0.0]], "certain to be absorbed"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(ValueError, match=message):
        bp.QProcess.from_matrix(matrix)


@pytest.mark.parametrize(
    ("mean", "kind"),
    [
        (1.0, "is critical"),
        (1.2, "supercritical"),
        (lambda z: 1.1 + 1 / z, "supercritical"),
    ],
)
def test_a_process_with_no_q_process_is_told_so(mean, kind):
    with pytest.raises(ValueError, match=kind):
        bp.Process(mean).q_process()
    assert bp.Process(mean).mean_extinction_time(3) == np.inf


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
@pytest.mark.parametrize("m", [0.7, 1.0, 1.4])
def test_the_generating_function_and_the_operator_agree_on_survival(law, m):
    by_operator = bp.Process(lambda z: m, law).survival_probability([0, 1, 40], 3)
    assert bp.Process(m, law).survival_probability([0, 1, 40], 3) == close(by_operator)


def test_a_galton_watson_lifetime_agrees_with_the_operator():
    by_operator = bp.Process(lambda z: 0.9, "geometric").mean_extinction_time([1, 40])
    assert bp.Process(0.9, "geometric").mean_extinction_time([1, 40]) == close(
        by_operator
    )


def test_a_pmf_may_be_given_by_family_size():
    shares = pd.Series([3, 3, 3, 1, 1, 0]).value_counts(normalize=True)
    assert bp.Process.from_pmf(shares).mean(1) == close(11 / 6)
    assert bp.Process.from_pmf({2: 0.25, 0: 0.75}).variance(1) == close(0.75)


def test_a_curve_too_steep_for_any_grid_is_refused_not_guessed():
    process = bp.Process(bp.Ricker(1e26, 10), bp.BirthDeath(0))
    with pytest.raises(bp.NumericalError, match="too many sizes"):
        process.survival_probability(9, 10)
