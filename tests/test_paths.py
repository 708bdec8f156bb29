"""The joint paths of a fit, against dense recursions on every size."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from twins import LAWS, count_chances, dense_matrix, goodness_of_fit, step_matrix

import bpinfer as bp

HELD = {"parameter_uncertainty": False}
DRAWS = 20_000


def joint_law(matrices, chances, first, start, end):
    """P(size at start, size at end), given P(counts | size) at each time."""
    before, after = first * chances[0], np.ones(len(first))
    for t in range(start):
        before = before @ matrices[t] * chances[t + 1]
    for t in range(len(matrices) - 1, end - 1, -1):
        after = matrices[t] @ (chances[t + 1] * after)
    between = matrices[start] * chances[start + 1]
    for t in range(start + 1, end):
        between = between @ matrices[t] * chances[t + 1]
    joint = before[:, None] * between * after
    return joint / joint.sum()


def seen(counts, counting, top, **error):
    sizes = np.arange(top + 1)
    return [
        np.ones(top + 1)
        if x is None
        else count_chances(counting, x, sizes, **error)
        if counting
        else sizes == x
        for x in counts
    ]


def scale_free(top):
    return np.r_[0, 1 / np.arange(1, top + 1)]


def check_pair(paths, joint, start, end):
    """Both ends and their difference have the dense laws."""
    first, last = (paths.loc[x].to_numpy().astype(int) for x in (start, end))
    sizes = np.arange(len(joint))
    gaps = (sizes - sizes[:, None] + len(joint)).ravel()
    for draws, law in [
        (first, joint.sum(1)),
        (last, joint.sum(0)),
        (last - first + len(joint), np.bincount(gaps, joint.ravel())),
    ]:
        if law.max() < 0.999:
            assert goodness_of_fit(draws, law) > 1e-4
        else:
            assert (draws == law.argmax()).all()


@pytest.mark.parametrize("law", ["poisson", "binary", "low-turnover", "geometric"])
def test_small_hidden_sizes(law):
    counts, top = [6, 10, None, 0, 14, None, None, 9, 3, 0, 0], 70
    model = bp.GaltonWatson(counts, LAWS[law], counting="negative-binomial")
    result = model.fit(fixed={"m": 0.95, "count_cv": 0.5})
    matrices = [dense_matrix(result.process, top)] * 12
    chances = seen([*counts, None, None], "negative-binomial", top, cv=0.5)
    paths = result.paths(2, DRAWS, rng=1, **HELD)
    for start, end in [(1, 2), (2, 6), (5, 10), (9, 12)]:
        joint = joint_law(matrices, chances, scale_free(top), start, end)
        check_pair(paths, joint, start, end)


@pytest.mark.parametrize(("cv", "env_var"), [(0.3, 0), (0.08, 0), (0.15, 0.03)])
def test_sizes_between_the_nodes(cv, env_var):
    """Steps far narrower than the counting error, about as wide, and wider."""
    counts, top = [420, 510, None, 380, 450], 1300
    model = bp.GaltonWatson(
        counts, "poisson", "gamma" if env_var else None, counting="lognormal"
    )
    fixed = {"m": 1.0, "count_cv": cv} | ({"env_var": env_var} if env_var else {})
    result = model.fit(fixed=fixed)
    sizes = np.arange(top + 1)
    means = sizes[:, None] + 1e-300
    matrix = (
        stats.nbinom.pmf(sizes, 1 / env_var, 1 / (1 + env_var * means))
        if env_var
        else stats.poisson.pmf(sizes, means)
    )
    chances = seen(counts, "lognormal", top, cv=cv)
    paths = result.paths(n=DRAWS, rng=2)  # on the coarsest nodes, as for many draws
    for start, end in [(0, 1), (1, 2), (3, 4)]:
        joint = joint_law([matrix] * 4, chances, scale_free(top), start, end)
        check_pair(paths, joint, start, end)


def test_the_law_of_a_change():
    counts, top = [30, 22, None, 25, 12, 15], 110
    model = bp.GaltonWatson(counts, "poisson", counting="poisson")
    result = model.fit(fixed={"m": 0.9})
    matrices = [dense_matrix(result.process, top)] * 5
    joint = joint_law(matrices, seen(counts, "poisson", top), scale_free(top), 2, 5)[1:]
    changes = np.arange(top + 1) / np.arange(1, top + 1)[:, None] - 1
    found = result.change(2, 5, alpha=0.1)
    for name, level in {"median": 0.5, "lower": 0.05, "upper": 0.95}.items():
        error = 3.5 * np.sqrt(level * (1 - level) / 4096)
        assert joint[changes < found[name] - 1e-9].sum() < level + error
        assert joint[changes < found[name] + 1e-9].sum() > level - error
    assert found["p_decline"] == pytest.approx(joint[changes < 0].sum(), abs=0.012)


def test_a_gap_is_bridged_with_covariates_additions_and_immigrants():
    counts, top = [12, None, None, 25, 20], 90
    table = pd.DataFrame(
        {"count": counts, "x": [0, 1, -1, 0.5, 0], "moved": [0, 6, -4, 0, 0]}
    )
    model = bp.GaltonWatson.from_formula(
        "count ~ x",
        table.rename_axis("year"),
        offspring="poisson",
        added="moved",
        immigration=True,
    )
    result = model.fit(fixed={"m": 0.9, "x": 0.4, "immigration": 2})
    steps = zip([1, -1, 0.5, 0, -2], [6, -4, 0, 0, 9], strict=True)
    matrices = [
        step_matrix(top, "poisson", lambda _, x=x: 0.9 * np.exp(0.4 * x), added, 2)
        for x, added in steps
    ]
    paths = result.paths(1, DRAWS, rng=3, exog={"x": -2}, added=9)
    chances = seen([*counts, None], None, top)
    for start, end in [(0, 1), (1, 2), (2, 3), (4, 5)]:
        joint = joint_law(matrices, chances, np.ones(top + 1), start, end)
        check_pair(paths, joint, start, end)


def test_a_corrected_fit_is_alive_at_the_end():
    model = bp.GaltonWatson([9, 5, 2, 0, 0], "poisson", counting="poisson")
    plain, alive = (model.fit(x, fixed={"m": 0.8}) for x in ("mle", "conditional"))
    assert (plain.paths(rng=0).iloc[-1] == 0).mean() > 0.3
    assert alive.paths(rng=0).iloc[-1].min() == 1


def test_paths_carry_the_uncertainty_of_the_parameters():
    result = bp.GaltonWatson([200, 230, 220, 270], "poisson").fit()
    for options in ({}, HELD):
        ends = result.paths(15, 8000, rng=4, **options).iloc[-1]
        exact = result.get_forecast(15, **options).quantiles([0.05, 0.5, 0.95])
        assert_allclose(ends.quantile([0.05, 0.5, 0.95]), exact.iloc[-1], rtol=0.04)


def test_a_spread_that_is_estimated_at_zero_is_noted():
    model = bp.GaltonWatson([100, 104, 99, 103, 101, 105], environment="gamma")
    free, held = (model.fit(fixed=x).change() for x in (None, {"env_var": 0}))
    assert any("env_var is estimated at 0" in x for x in free.attrs["notes"])
    assert not any("env_var" in x for x in held.attrs["notes"])


def test_an_average_deals_its_paths_by_weight():
    model = bp.GaltonWatson([1000, 1100, 1000], "poisson")
    fits = [model.fit(fixed={"m": m}) for m in (0.5, 1.5)]
    mixed = bp.average(fits, [0.3, 0.7])
    fell = mixed.paths(1, 1000, rng=5).iloc[-1] < 1000
    assert fell.sum() == 300 and 0.2 < fell[:200].mean() < 0.4
    assert mixed.decline_risk(1, 0.3)["risk"].item() == pytest.approx(0.3)
    assert mixed.recovery(1, 1200)["chance"].item() == pytest.approx(0.7)


def test_an_average_needs_one_past():
    counts = pd.Series([10, 14, 12, 15])
    fits = [bp.GaltonWatson(x, "poisson").fit() for x in (counts, counts[1:])]
    with pytest.raises(ValueError, match="begin at different times, 0 and 1"):
        bp.average(fits).change()


def test_each_population_has_its_own_paths():
    counts = pd.DataFrame({"a": [10, 14, 20, 30], "b": [None, 40, 30, 10]})
    result = bp.GaltonWatson(counts, "poisson").fit()
    assert result.change(population="a")["median"] == 2
    assert result.change(population="b")["median"] == -0.75
    assert result.paths(1, population="b", rng=0).index.tolist() == [1, 2, 3, 4]
