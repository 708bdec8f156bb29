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
    curve: str
    law: str
    n: int
    gaps: bool

    def model(self, counts: pd.Series) -> bp.GaltonWatson | bp.ParametricPSDBP:
        if self.curve == "Galton-Watson":
            return bp.GaltonWatson(counts, self.law)
        return bp.ParametricPSDBP(counts, self.curve.lower(), self.law)


CELLS = [
    Cell("Galton-Watson", "poisson", 25, False),
    Cell("Ricker", "poisson", 25, False),
    Cell("Beverton-Holt", "birth-death", 25, True),
    Cell("Galton-Watson", "birth-death", 50, True),
    Cell("Ricker", "birth-death", 50, False),
    Cell("Beverton-Holt", "poisson", 50, True),
    Cell("Galton-Watson", "poisson", 100, True),
    Cell("Ricker", "poisson", 100, False),
    Cell("Ricker", "birth-death", 100, True),
    Cell("Beverton-Holt", "birth-death", 100, False),
    Cell("Galton-Watson", "birth-death", 1000, False),
    Cell("Ricker", "poisson", 1000, False),
    Cell("Beverton-Holt", "poisson", 1000, True),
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


def one_path(cell: Cell, counts: pd.Series, seed: list[int]) -> list[dict[str, object]]:
    """For each parameter of the curve, the estimates and which intervals hold it."""
    rng = np.random.default_rng(seed)
    if cell.gaps:  # a fifth of the inner years go uncounted
        counts = counts.drop(rng.choice(counts.index[1:-1], cell.n // 5, replace=False))
    with warnings.catch_warnings(action="ignore", category=bp.ConvergenceWarning):
        plain, fair = map(cell.model(counts).fit, ["mle", "conditional"])
        rows = []
        for name, value in bp.Process(CURVES[cell.curve][0]).mean.params.items():
            row = {"parameter": name}
            for label, result in [("Plain", plain), ("Conditional", fair)]:
                low, high = result.conf_int(ALPHA, "wald").loc[name]
                row[f"{label} Wald"] = low <= value <= high
                row[f"{label} profile"] = result.lr_test({name: value}).pvalue > ALPHA
            if cell.n <= 50:
                row["Conditional bootstrap"] = bootstrap_accepts(
                    fair, {name: value}, rng
                )
            rows.append(row)
    return rows


def _shown(share: float, paths: int, is_target: bool) -> str:
    text = f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / paths):.1f}"
    return f"**{text}**" if is_target and not 0.93 <= round(share, 9) <= 0.97 else text


def study(number: int, paths: int, n_jobs: int) -> pd.DataFrame:
    """One cell's rows of the table. A miss of the target is in bold."""
    cell = CELLS[number]
    curve, initial = CURVES[cell.curve]
    drawn = bp.Process(curve, LAWS[cell.law]).simulate(
        cell.n, initial, paths, "survival", rng=number
    )
    jobs = (
        delayed(one_path)(cell, counts, [number, path])
        for path, counts in tqdm(drawn.items(), str(cell), paths, disable=None)
    )
    rows = pd.DataFrame([row for rows in Parallel(n_jobs)(jobs) for row in rows])
    shares = rows.groupby("parameter", sort=False).mean()
    target = "Conditional bootstrap" if cell.n <= 50 else "Conditional profile"
    table = shares.apply(
        lambda x: x.map(partial(_shown, paths=paths, is_target=x.name == target))
    )
    label = f"{cell.curve}, {cell.law}{', gaps' * cell.gaps}"
    return table.reset_index().assign(Model=label, n=cell.n, Paths=paths)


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
