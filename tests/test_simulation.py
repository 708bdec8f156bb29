import numpy as np
import pytest
from scipy import stats
from twins import LAWS, dense_matrix, goodness_of_fit, next_pmf

import bpinfer as bp

RICKER = bp.Process(bp.Ricker(1.2, 30), "binary")
GEOMETRIC = bp.Process(0.8, "geometric")
PMF = [0.4, 0.3, 0.2, 0.1]
UNLIKELY = 1e-3


@pytest.mark.parametrize("law", [*LAWS.values(), None], ids=[*LAWS, "environment"])
@pytest.mark.parametrize("size", [1, 12, 900])
# Many paths repay alias tables; few are drawn directly.
@pytest.mark.parametrize("paths", [15_000, 100_000])
def test_each_sampler_agrees_with_its_pmf(law, size, paths):
    process = bp.Process(1.3, law) if law else bp.Process(1.3, env_var=0.05)
    draws = process.simulate(1, size, paths, rng=size).loc[1].to_numpy()
    pmf = next_pmf(process, size, np.arange(4 * size + 200))
    assert goodness_of_fit(draws, pmf) > UNLIKELY


@pytest.mark.parametrize("pmf", [PMF, lambda z: PMF if z == 9 else [1.0]])
@pytest.mark.parametrize("paths", [15_000, 40_000])
def test_a_tabulated_law_agrees_with_its_convolution(pmf, paths):
    draws = bp.Process.from_pmf(pmf).simulate(1, 9, paths, rng=2).loc[1].to_numpy()
    assert goodness_of_fit(draws, (np.polynomial.Polynomial(PMF) ** 9).coef) > UNLIKELY


@pytest.mark.parametrize("law", [*LAWS.values(), None], ids=[*LAWS, "pmf"])
def test_a_vast_generation_has_the_right_mean_and_variance(law):
    process = bp.Process(1.0, law) if law else bp.Process.from_pmf(PMF)
    draws = process.simulate(1, 10**11, 4000, rng=3).loc[1]
    scores = (draws - 10**11) / np.sqrt(10**11 * process.variance(1))
    assert stats.kstest(scores, "norm").pvalue > UNLIKELY


CONDITIONED = {
    "ricker": bp.Process(bp.Ricker(1.2, 6)),
    "binary from an odd size": bp.Process(bp.Ricker(1.2, 8), "binary"),
    "boom and bust": bp.Process(bp.Ricker(25, 8)),
    "own curve": bp.Process(lambda z: 1.2 / (1 + z / 9), bp.BirthDeath(0.6)),
    "environment": bp.Process(bp.BevertonHolt(1.5, 8), env_var=0.3),
    "subcritical": bp.Process(0.7, "geometric"),
    "critical": bp.Process(1.0, bp.BirthDeath(0.8)),
    "supercritical": bp.Process(1.15, bp.Binomial(3)),
    "negative binomial": bp.Process(0.9, bp.NegativeBinomial(2)),
    "pmf": bp.Process.from_pmf([0.5, 0.2, 0.3]),
    "pmf by size": bp.Process.from_pmf(
        lambda z: [0.4, 0, 0.6] if z < 6 else [0.7, 0.3]
    ),
}


@pytest.mark.parametrize("process", CONDITIONED.values(), ids=CONDITIONED)
def test_exact_paths_agree_with_rejection_midway_and_at_the_end(process):
    exact = process.simulate(8, 3, 8000, condition="survival", rng=4)
    plain = process.simulate(8, 3, 120_000, rng=5)
    survivors = plain.loc[:, plain.loc[8] > 0]
    assert (exact.to_numpy() > 0).all()
    for generation in (4, 8):
        pooled = np.r_[exact.loc[generation], survivors.loc[generation]]
        edges = np.unique(np.quantile(pooled, np.linspace(0, 0.95, 12), method="lower"))
        table = [
            np.histogram(paths.loc[generation], [*edges, np.inf])[0]
            for paths in (exact, survivors)
        ]
        assert stats.chi2_contingency(table).pvalue > UNLIKELY


@pytest.mark.parametrize(
    ("process", "top"),
    [
        (bp.Process(bp.Ricker(1.2, 12)), 90),
        (bp.Process(bp.Ricker(0.02, crowding=0.01)), 40),
        (bp.Process(bp.BevertonHolt(1.3, 40), env_var=0.3), 900),
    ],
    ids=["small", "survival below 1e-300", "graded grid"],
)
def test_long_exact_paths_have_the_conditioned_law(process, top):
    living = dense_matrix(process, top)[1:, 1:]
    forward, backward = [np.eye(top)[4]], [np.ones(top)]
    for _ in range(200):
        forward.append(forward[-1] @ living / (forward[-1] @ living).sum())
        backward.append(living @ backward[-1] / (living @ backward[-1]).max())
    paths = process.simulate(200, 5, 5000, condition="survival", rng=6)
    for t in (1, 100, 198, 200):
        law = np.r_[0, forward[t] * backward[200 - t]]
        assert goodness_of_fit(paths.loc[t].to_numpy(), law / law.sum()) > UNLIKELY


@pytest.mark.parametrize(
    "process", [RICKER, GEOMETRIC, bp.Process.from_pmf([0.6, 0.2, 0.2])]
)
def test_q_process_paths_settle_to_the_stationary_law(process):
    last = process.simulate(150, 2, 8000, condition="q-process", rng=7).loc[150]
    law = np.r_[0, process.q_process().stationary]
    assert goodness_of_fit(last.to_numpy(), law) > UNLIKELY


@pytest.mark.parametrize("process", [GEOMETRIC, RICKER])
def test_mexit_takes_the_least_k_and_ends_in_the_quasi_stationary_law(process):
    paths = process.simulate(300, 2, 6000, "survival", "mexit", rng=8, tol=1e-4)
    k, q = paths.attrs["k"], process.q_process()
    assert q.coupling_error(k) == paths.attrs["coupling_error"] <= 1e-4
    assert q.coupling_error(k - 1) > 1e-4
    assert goodness_of_fit(paths.loc[300].to_numpy(), np.r_[0, q.u]) > UNLIKELY


def test_splitting_pools_its_survivors_and_so_is_nearly_unbiased():
    paths = GEOMETRIC.simulate(12, 1, 60_000, "survival", "splitting", rng=9)
    truth = 0.8**12 / GEOMETRIC.survival_probability(12, 1)
    assert truth == pytest.approx(4.725, abs=1e-3)
    assert paths.loc[12].mean() == pytest.approx(truth, abs=0.08)
    assert paths.attrs["approximate"]
    assert paths.attrs["stage_length"] == 3
    assert (paths.to_numpy() > 0).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"condition": "q-process"}]
    + [{"condition": "survival", "method": m} for m in ("exact", "mexit", "splitting")],
)
@pytest.mark.parametrize("process", [RICKER, GEOMETRIC, CONDITIONED["own curve"]])
def test_a_seed_gives_the_same_paths_on_any_number_of_threads(process, options):
    one, three, other = (
        process.simulate(40, 6, 37, rng=seed, n_jobs=jobs, **options)
        for seed, jobs in [(1, 1), (1, 3), (2, 1)]
    )
    assert one.equals(three)
    assert not one.equals(other)


def test_shapes_and_labels():
    path = RICKER.simulate(5, 4, rng=np.random.default_rng(0))
    assert (path.index.tolist(), path[0], path.dtype) == (
        [0, 1, 2, 3, 4, 5],
        4,
        np.int64,
    )
    assert RICKER.simulate(0, 4, 2, "survival").to_numpy().tolist() == [[4, 4]]
    assert not bp.Process(0.1).simulate(500, 1, 20, rng=0).loc[50:].any(axis=None)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_long_run(n_jobs, ctrl_c):
    slow = bp.Process(lambda z: sum(range(400)) * 0 + 2e7 / (1e7 + z))
    with ctrl_c(after=0.2):
        slow.simulate(10**6, 10**7, 16, n_jobs=n_jobs)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: bp.Process(3.0).simulate(99, 9, 20, n_jobs=2),
            OverflowError,
            "10\\^12",
        ),
        (lambda: bp.Process(1e9).simulate(3, 10**11), OverflowError, "generation 1"),
        (lambda: bp.Process(3.0).simulate_tree(99, 9), OverflowError, "10\\^12"),
        (lambda: RICKER.simulate(10**9, 5, 10**6), MemoryError, "GB"),
        (lambda: bp.Process(2.5, "binary"), ValueError, "Binary splitting.*above 2"),
        (
            lambda: bp.Process(lambda z: z, "binary").simulate(2, 4),
            ValueError,
            "m\\(4\\)",
        ),
        (lambda: bp.Process(lambda z: 2 - z).simulate(2, 5), ValueError, "negative"),
        (lambda: bp.Process(1, "birth-death"), ValueError, "turnover="),
        (lambda: bp.Process(1, "binary", env_var=0.1), ValueError, "Poisson"),
        (lambda: bp.Process.from_pmf([0.5, 0.4]), ValueError, "add up to 1"),
        (lambda: bp.Ricker(0.9, 30), ValueError, "crowding="),
        (lambda: RICKER.simulate(5, 2.5), ValueError, "whole number"),
        (lambda: RICKER.simulate(5, 0, condition="survival"), ValueError, "initial"),
        (lambda: RICKER.simulate(5, 2, method="mexit"), ValueError, "survival"),
        (lambda: bp.Process(0).simulate(5, 2, None, "survival"), ValueError, "cannot"),
        (
            lambda: bp.Process(1).simulate(5, 2, None, "q-process"),
            ValueError,
            "critical",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_a_tree_is_consistent_and_has_the_offspring_law(law):
    process = bp.Process(1.1, law)
    tree = process.simulate_tree(6, 3000, rng=10)
    assert (tree @ tree.columns)[:-1].tolist() == tree.sum(axis=1)[1:].tolist()
    draws = np.repeat(tree.columns, tree.sum()).to_numpy()
    assert goodness_of_fit(draws, next_pmf(process, 1, np.arange(300))) > UNLIKELY


def test_estimators_reach_the_papers_limits_on_surviving_paths():
    paths = GEOMETRIC.simulate(2000, 1, 500, condition="survival", rng=11)
    found = {"mle": [], "size-biased": [], "moments": []}
    for _, path in paths.items():
        found["mle"].append(bp.GaltonWatson(path).fit().params["m"])
        model = bp.GaltonWatson(path, "geometric")
        for method in ("size-biased", "moments"):
            found[method].append(model.fit(method).params["m"])
    assert np.mean(found["mle"]) == pytest.approx(1, abs=0.002)
    for method, variance in [("size-biased", 0.144), ("moments", 0.684)]:
        assert np.mean(found[method]) == pytest.approx(0.8, abs=0.007)
        # Three standard errors of a variance from 500 paths.
        assert 2000 * np.var(found[method]) == pytest.approx(variance, rel=0.19)


def test_the_interval_of_m_28_covers_the_q_process_mean():
    truth = RICKER.q_process().mean(28)
    paths = RICKER.simulate(2000, 30, 1200, condition="survival", rng=12)
    limits = np.array(
        [bp.PSDBP(path).fit().conf_int().loc["m(28)"] for _, path in paths.items()]
    )
    assert 0.93 < np.mean((limits[:, 0] < truth) & (truth < limits[:, 1])) < 0.97
