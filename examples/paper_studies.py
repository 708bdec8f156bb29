"""The simulations behind the paper's figures, for reproduce_paper.py."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

import bpinfer as bp

BEVERTON_HOLT = bp.Process(bp.BevertonHolt(K=100, r=2), "binary")
RICKER = bp.Process(bp.Ricker(r=1.2, K=30), "binary")
M = 0.8
GEOMETRIC = bp.Process(M, "geometric")
RICKER_STEPS = 2000


def estimates_by_size(paths: int, rng: np.random.Generator) -> pd.DataFrame:
    """m-hat(8) and m-hat(28), with a row for each surviving Ricker path."""
    table = RICKER.simulate(RICKER_STEPS, 30, paths, condition="survival", rng=rng)
    fits = (bp.PSDBP(path).fit().params for path in table.to_numpy().T)
    rows = [(each.get("m(8)"), each.get("m(28)")) for each in fits]
    return pd.DataFrame(rows, columns=[8, 28], dtype=float)


def running_estimate(steps: int, rng: np.random.Generator) -> pd.Series:
    """m-hat on ever longer beginnings of one surviving path with m = 0.9."""
    process = bp.Process(0.9, "geometric")
    path = process.simulate(steps, 100, condition="survival", rng=rng).to_numpy()
    lengths = np.unique(np.geomspace(1, steps, 100).round().astype(int))
    fits = (bp.GaltonWatson(path[: n + 1]).fit() for n in lengths)
    return pd.Series([each.params["m"] for each in fits], lengths)


def _three_estimates(path: np.ndarray) -> list[float]:
    model = bp.GaltonWatson(path)
    # Giving the geometric law's a and b skips a likelihood that is not needed.
    fits = [model.fit(), model.fit("size-biased", a=1, b=1)]
    if np.ptp(path[:-1]) == 0:
        return [*(each.params["m"] for each in fits), np.nan]
    return [each.params["m"] for each in (*fits, model.fit("moments"))]


def three_estimators(
    steps: int, initial: int, paths: int, rng: np.random.Generator
) -> pd.DataFrame:
    """m-hat, m-tilde and m-bar on paths that are alive after some steps."""
    table = GEOMETRIC.simulate(steps, initial, paths, condition="survival", rng=rng)
    with warnings.catch_warnings():
        # A short path may grow by chance, which "moments" warns of.
        warnings.filterwarnings("ignore", "The series grows", bp.BPInferWarning)
        rows = [_three_estimates(path) for path in table.to_numpy().T]
    return pd.DataFrame(rows, columns=["mle", "size-biased", "moments"])


def crossover(paths: int, rng: np.random.Generator) -> int:
    """The first n from 18 at which m-tilde has a smaller MSE than m-hat, from 100."""
    steps = 18
    while True:
        table = GEOMETRIC.simulate(steps, 100, paths, condition="survival", rng=rng)
        # This takes too many paths to fit one by one, so the ratios are written out.
        counts = table.to_numpy()
        parents, offspring = counts[:-1].sum(axis=0), counts[1:].sum(axis=0)
        plain, corrected = offspring / parents, (offspring - steps) / (parents + steps)
        if np.mean((corrected - M) ** 2) < np.mean((plain - M) ** 2):
            return steps
        steps += 1


def one_survivor_per_run(runs: int, rng: np.random.Generator) -> np.ndarray:
    """Z(12) from Z(0) = 1 by the paper's splitting, in four stages of three steps."""
    sizes, run = np.ones(runs, dtype=np.int64), np.arange(runs)
    for step in range(12):
        if step and step % 3 == 0:
            sizes, run = np.tile(sizes, 2), np.tile(run, 2)
        sizes = rng.negative_binomial(sizes, 1 / (1 + M))
        sizes, run = sizes[sizes > 0], run[sizes > 0]
    order = rng.permutation(len(run))
    return sizes[order][np.unique(run[order], return_index=True)[1]]


def splitting_means(paths: int, rng: np.random.Generator) -> pd.DataFrame:
    """The mean of Z(12) by both kinds of splitting, in each of 20 batches."""
    # Pooled paths share ancestors, so only whole batches give an honest error.
    rows = []
    for _ in range(20):
        pooled = GEOMETRIC.simulate(12, 1, paths, "survival", "splitting", rng=rng)
        # Most runs leave no survivor.
        single = one_survivor_per_run(15 * paths, rng)
        rows.append((single.mean(), pooled.iloc[-1].mean()))
    return pd.DataFrame(rows, columns=["one survivor a run", "pooled survivors"])


def on_a_growing_series(rng: np.random.Generator) -> dict[str, float]:
    """m-bar and its regression form on one path with m = 1.3."""
    path = bp.Process(1.3, "geometric").simulate(40, 100, rng=rng)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The series grows", bp.BPInferWarning)
        return {
            method: bp.GaltonWatson(path).fit(method).params["m"]
            for method in ("moments", "autoregression")
        }
