"""Each kernel against its plain twin."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from twins import LAWS, dense_matrix, next_pmf

import bpinfer as bp
from bpinfer._ext.density import log_pmf_table
from bpinfer._ext.powers import bridge
from bpinfer._ext.rows import make_rows
from bpinfer.data.census import panel_of
from bpinfer.estimation.sufficient import SizeTable
from bpinfer.numerics.grid import cover, lattice
from bpinfer.numerics.operator import Operator
from bpinfer.numerics.size_law import SizeLaw
from bpinfer.numerics.spectrum import Resolvent
from bpinfer.process.process import reproduction_of

CURVE = bp.Ricker(1.6, 40)
PROCESSES = {name: bp.Process(CURVE, law) for name, law in LAWS.items()}
PROCESSES["environment"] = bp.Process(CURVE, env_var=0.2)
every_process = pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)


@every_process
@pytest.mark.parametrize("size", [1, 2, 17, 40, 150])
def test_rows_keep_relative_accuracy_far_into_the_tails(process, size):
    dynamics = reproduction_of(process).dynamics()
    counts, sizes = lattice(1, 500, dynamics.stride).nodes, np.array([float(size)])
    expected = next_pmf(process, size, counts)
    rows = make_rows(dynamics, sizes, counts, None, 740)
    assert_allclose(rows.dense()[0], expected, rtol=1e-7, atol=1e-250)
    direct = np.exp(log_pmf_table(dynamics, sizes, counts)[0])
    assert_allclose(direct, expected, rtol=1e-7, atol=1e-250)
    assert_allclose(rows.extinction, next_pmf(process, size, [0]), rtol=1e-10)


@pytest.mark.parametrize("turnover", [0.01, 0.3, 5, 200])
@pytest.mark.parametrize("m", [0.4, 1.0, 1.7])
def test_birth_death_saddlepoint_matches_the_sum(turnover, m):
    process = bp.Process(m, bp.BirthDeath(turnover))
    deviation = np.sqrt(20_000 * process.variance(1))
    counts = np.round(20_000 * m + deviation * np.array([-3, -1, 0, 2, 8]))
    found = [
        bp.GaltonWatson([20_000, y], process.offspring).loglike([m]) for y in counts
    ]
    assert_allclose(found, np.log(next_pmf(process, 20_000, counts)), atol=1e-8)


def test_probabilities_do_not_cancel_near_the_largest_count():
    z, y, m = 9 * 10**11, 9 * 10**11 + 1_500_000, 1.0
    with mpmath.workdps(50):
        poisson = y * mpmath.log(z) - z - mpmath.loggamma(y + 1)
        geometric = mpmath.log(mpmath.binomial(y + z - 1, y)) - (y + z) * mpmath.log(2)
    cases = [
        ("poisson", poisson),
        ("geometric", geometric),
        (bp.BirthDeath(1), geometric),
    ]
    for law, expected in cases:
        found = bp.GaltonWatson([z, y], law).loglike([m])
        assert found == pytest.approx(float(expected), abs=1e-8)


@every_process
def test_products_and_powers_match_dense_algebra(process):
    stride = int(reproduction_of(process).dynamics().stride)
    operator = Operator(reproduction_of(process), lattice(1, 200, stride))
    matrix = dense_matrix(process, 200)
    living = matrix[stride::stride, stride::stride]
    x = np.random.default_rng(0).random(len(living))
    assert_allclose(operator.square.expect(x), living @ x, rtol=1e-9)
    assert_allclose(operator.square.spread(x)[:-1], (x @ living)[:-1], rtol=1e-7)
    spans, sizes = np.array([1, 3, 30]), np.array([3, 8, 5])
    powers = [
        np.linalg.matrix_power(matrix, n)[z] for n, z in zip(spans, sizes, strict=True)
    ]
    assert_allclose(
        operator.log_survival(sizes.astype(float), spans.astype(float)),
        [np.log(row[1:].sum()) for row in powers],
        atol=1e-9,
    )
    starts, nodes = operator.rows(np.array([8.0, 5.0])), operator.grid.nodes
    chances = bridge(
        operator.dynamics,
        starts,
        operator.square,
        nodes,
        spans[1:],
        np.array([0.0, 36.0]),
        operator.depth,
    )[0]
    assert_allclose(chances, [powers[1][0], powers[2][36]], rtol=1e-7)


def test_cells_recover_a_smooth_law_from_a_few_graded_nodes():
    law, nodes = stats.nbinom(30, 0.01), np.geomspace(900, 8000, 25)
    weights = nodes * np.log(nodes[1] / nodes[0])
    masses = weights * np.exp(np.interp(nodes, x := np.arange(9000), law.logpmf(x)))
    chances = np.array([0.001, 0.1, 0.5, 0.975])
    found = SizeLaw(nodes, weights, masses, 0.0).quantile(chances)
    assert_allclose(found, law.ppf(chances), atol=1)


def test_elimination_matches_a_dense_solve():
    process = bp.Process(bp.Ricker(1.2, 12))
    resolvent = Resolvent(Operator(reproduction_of(process), lattice(1, 80, 1)).square)
    inverse = np.linalg.inv(np.eye(80) - dense_matrix(process, 80)[1:, 1:])
    x = np.random.default_rng(1).random(80)
    assert_allclose(resolvent.right(x) / resolvent.scale, inverse @ x, rtol=1e-9)
    assert_allclose(resolvent.left(x) / resolvent.scale, x @ inverse, rtol=1e-9)


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
@pytest.mark.parametrize("split", [0, 1, 2950])
def test_a_graded_grid_sums_rows_as_the_integers_do(law, split):
    process = bp.Process(1.0, law)
    dynamics, counts = reproduction_of(process).dynamics(), np.arange(1.0, 2951)
    grid = cover(dynamics, 1, 6000, level=0, split=split)
    assert not grid.exact
    assert len(grid.nodes) < 600
    row = make_rows(dynamics, np.array([3000.0]), grid.nodes, None, 60).dense()[0]
    masses = row * grid.weights
    assert masses.sum() == pytest.approx(1, abs=1e-7)
    assert masses @ grid.nodes == pytest.approx(3000, rel=1e-7)
    if split > 1:
        below = next_pmf(process, 3000, counts[1000:]).sum()
        assert masses[grid.nodes <= split].sum() == pytest.approx(below, rel=1e-6)


@pytest.mark.parametrize("base", [0, 300, 70_000, 10**12 - 5000])
def test_tally_matches_a_groupby(base):
    rng = np.random.default_rng(base)
    offsets = pd.Series(rng.integers(1, 200 if base == 0 else 3000, 20_000))
    kept = rng.random(len(offsets)) > 0.1
    table = SizeTable.of(panel_of(bp.Census((offsets + base)[kept])))
    seen = offsets.where(kept)
    changes = (seen.shift(-1) - seen).dropna().groupby(seen)
    assert_allclose(table.sizes - base, changes.size().index, rtol=0)
    assert_allclose(table.visits, changes.size(), rtol=0)
    assert_allclose(table.change, changes.mean(), atol=1e-9)
    assert_allclose(table.scatter, changes.var(ddof=0) * changes.size(), atol=1e-6)


@pytest.mark.parametrize("turnover", [1e-12, 1e-8, 1e-6])
@pytest.mark.parametrize("m", [0.7, 1.03])
def test_rows_tend_to_pure_birth_or_pure_death_as_turnover_vanishes(turnover, m):
    counts, dynamics = (
        np.arange(1.0, 30),
        reproduction_of(bp.Process(m, bp.BirthDeath(turnover))).dynamics(),
    )
    limit = (
        stats.nbinom.pmf(counts - 3, 3, 1 / m)
        if m > 1
        else stats.binom.pmf(counts, 3, m)
    )
    row = make_rows(dynamics, np.array([3.0]), counts, None, 60).dense()[0]
    assert_allclose(row, limit, atol=1e-9)
