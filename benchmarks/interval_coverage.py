"""How often 95% intervals hold the truth, on paths that survived.

An interval holds the true value exactly when the test of that value accepts it, so
the profile and the bootstrap are each one test for each parameter.
"""

from __future__ import annotations

import argparse
import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import show, show_machine
from joblib import Parallel, delayed
from tqdm import tqdm

import bpinfer as bp

ALPHA, REPLICATES = 0.05, 99
CURVES = {
    "Galton-Watson": (0.9, 20),
    "Ricker": (bp.Ricker(1.2, 12), 5),
    "Beverton-Holt": (bp.BevertonHolt(1.5, 15), 5),
}
LAWS = {"poisson": bp.Poisson(), "birth-death": bp.BirthDeath(0.7)}


@dataclass(frozen=True)
class Cell:
    """Exact counts of a small population, fitted plainly and given survival."""

    curve: str
    law: str
    n: int
    gaps: bool = False
    candidates: float = math.inf

    @property
    def label(self) -> str:
        bounded = f", N = {self.candidates:g}" * (self.candidates < math.inf)
        return f"{self.curve}, {self.law}{', gaps' * self.gaps}{bounded}"

    @property
    def truth(self) -> dict[str, float]:
        return bp.Process(CURVES[self.curve][0]).mean.params

    @property
    def has_bootstrap(self) -> bool:
        return self.n <= 50 and self.candidates == math.inf

    def paths(self, count: int, seed: int) -> pd.DataFrame:
        curve, initial = CURVES[self.curve]
        return bp.Process(curve, LAWS[self.law]).simulate(
            self.n, initial, count, "survival", rng=seed
        )

    def fits(self, counts: pd.Series, rng: np.random.Generator) -> dict[str, Any]:
        if self.gaps:  # a fifth of the inner years go uncounted
            counts = counts.drop(
                rng.choice(counts.index[1:-1], self.n // 5, replace=False)
            )
        if self.curve == "Galton-Watson":
            model = bp.GaltonWatson(counts, self.law)
        else:
            model = bp.ParametricPSDBP(counts, self.curve.lower(), self.law)
        return {
            "Plain": model.fit(),
            "Conditional": model.fit("conditional", candidates=self.candidates),
        }


@dataclass(frozen=True)
class Counted:
    """A Ricker population in a gamma environment, with a lognormal error of 0.3."""

    K: float
    visits: int = 1
    n: int = 40

    @property
    def label(self) -> str:
        crowding = "Ricker" if self.K < math.inf else "No crowding"
        return f"{crowding}, counting error" + f", {self.visits} visits" * (
            self.visits > 1
        )

    @property
    def truth(self) -> dict[str, float]:
        if self.visits > 1:
            return {"r": 1.3, "K": self.K, "env_var": 0.02, "count_cv": 0.3}
        return {"r": 1.3} if self.K < math.inf else {"K": self.K}

    @property
    def has_bootstrap(self) -> bool:
        return self.visits == 1

    def paths(self, count: int, seed: int) -> pd.DataFrame:
        process = bp.Process(
            bp.Ricker(1.3, self.K) if self.K < math.inf else 1.02, env_var=0.02
        )
        return process.simulate(self.n, 60, count, "survival", rng=seed)

    def fits(self, sizes: pd.Series, rng: np.random.Generator) -> dict[str, Any]:
        sizes, variance = sizes.repeat(self.visits), math.log1p(0.3**2)
        errors = rng.lognormal(-variance / 2, math.sqrt(variance), len(sizes))
        model = bp.ParametricPSDBP(
            (sizes * errors).round(), environment="gamma", counting="lognormal"
        )
        return {"Plain": model.fit()}


@dataclass(frozen=True)
class Weather:
    """The small Ricker population, with a standard normal covariate on its growth."""

    slope: float = 0.15
    n: int = 50
    label = "Ricker, poisson, a covariate"
    has_bootstrap = False

    @property
    def truth(self) -> dict[str, float]:
        return {"x": self.slope}

    @property
    def values(self) -> pd.Series:
        return pd.Series(np.random.default_rng(0).normal(size=self.n + 1), name="x")

    def paths(self, count: int, seed: int) -> pd.DataFrame:
        (curve, initial), rng = CURVES["Ricker"], np.random.default_rng(seed)
        sizes = [np.full(20 * count, initial)]
        for x in self.values[1:]:
            growth = curve.r ** (1 - sizes[-1] / curve.K) * math.exp(self.slope * x)
            sizes.append(rng.poisson(sizes[-1] * growth))
        return pd.DataFrame(np.array(sizes)[:, sizes[-1] > 0][:, :count])

    def fits(self, counts: pd.Series, rng: np.random.Generator) -> dict[str, Any]:
        model = bp.ParametricPSDBP(counts, offspring="poisson", exog=self.values)
        return {"Plain": model.fit(), "Conditional": model.fit("conditional")}


AnyCell = Cell | Counted | Weather
CELLS: list[AnyCell] = [
    Cell("Galton-Watson", "poisson", 25),
    Cell("Ricker", "poisson", 25),
    Cell("Beverton-Holt", "birth-death", 25, True),
    Cell("Galton-Watson", "birth-death", 50, True),
    Cell("Ricker", "birth-death", 50),
    Cell("Beverton-Holt", "poisson", 50, True),
    Cell("Galton-Watson", "poisson", 100, True),
    Cell("Ricker", "poisson", 100),
    Cell("Ricker", "birth-death", 100, True),
    Cell("Beverton-Holt", "birth-death", 100),
    Cell("Galton-Watson", "birth-death", 1000),
    Cell("Ricker", "poisson", 1000),
    Cell("Beverton-Holt", "poisson", 1000, True),
    Cell("Ricker", "poisson", 30, candidates=20),
    Cell("Ricker", "poisson", 100, candidates=20),
    Counted(60, visits=3),
    Counted(60),
    Counted(math.inf),
    Weather(),
]


def bootstrap_accepts(
    result: bp.CConsistentResults, truth: dict, rng: np.random.Generator
) -> bool:
    """The decision of 99 replicates, drawn only until it is certain."""
    needed, left = round(ALPHA * (REPLICATES + 1)), REPLICATES
    while 0 < needed <= left:
        batch = min(max(needed, (REPLICATES - left) // 3), left)
        test = result.lr_test(truth, bootstrap=batch, rng=rng)
        needed -= round(test.pvalue * (len(test.replicates) + 1)) - 1
        left -= batch
    return needed <= 0


def one_path(
    cell: AnyCell, counts: pd.Series, seed: list[int]
) -> list[dict[str, object]]:
    """For each parameter, which intervals hold it. The last fit has the bootstrap."""
    rng, rows = np.random.default_rng(seed), []
    with warnings.catch_warnings(action="ignore", category=bp.BPInferWarning):
        fits = cell.fits(counts, rng)
        for name, value in cell.truth.items():
            row = {"parameter": name}
            for label, result in fits.items():
                if math.isfinite(value):
                    low, high = result.conf_int(ALPHA, "wald").loc[name]
                    row[f"{label} Wald"] = low <= value <= high
                row[f"{label} profile"] = result.lr_test({name: value}).pvalue > ALPHA
            if cell.has_bootstrap:
                row["Bootstrap"] = bootstrap_accepts(result, {name: value}, rng)
            rows.append(row)
    return rows


def _shown(share: float, paths: int) -> str:
    return f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / paths):.1f}"


def study(number: int, paths: int, n_jobs: int) -> pd.DataFrame:
    """One cell's rows of the table."""
    cell = CELLS[number]
    jobs = (
        delayed(one_path)(cell, counts, [number, path])
        for path, counts in tqdm(
            cell.paths(paths, number).items(), cell.label, paths, disable=None
        )
    )
    rows = pd.DataFrame([row for rows in Parallel(n_jobs)(jobs) for row in rows])
    table = (
        rows.groupby("parameter", sort=False).mean().map(partial(_shown, paths=paths))
    )
    return table.reset_index().assign(Model=cell.label, n=cell.n, Paths=paths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short-paths", type=int, default=400, help="for n up to 50")
    parser.add_argument("--long-paths", type=int, default=600)
    parser.add_argument("--cells", type=int, nargs="*", default=range(len(CELLS)))
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    tables = [
        study(
            i,
            options.short_paths if CELLS[i].n <= 50 else options.long_paths,
            options.jobs,
        )
        for i in options.cells
    ]
    table = pd.concat(tables).fillna("")
    first = ["Model", "n", "Paths"]
    show(table[first + [column for column in table if column not in first]])
    show_machine()


if __name__ == "__main__":
    main()
