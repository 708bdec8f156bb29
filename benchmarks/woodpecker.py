"""Fit 267 sites, 14 years and 3 visits, beside a dense forward recursion in NumPy."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd
from common import peak_megabytes, real_file, show, show_machine
from scipy import optimize, special, stats

import bpinfer as bp

TOP = 130  # the dense recursion's largest size; at 100 it loses 0.02 in llf


def ours(table: pd.DataFrame) -> float:
    """The greatest log-likelihood, by bpinfer."""
    model = bp.GaltonWatson.from_formula(
        "count ~ 1",
        table,
        "year",
        "site",
        detection="~ date",
        offspring="poisson",
        counting="binomial",
        initial="poisson",
    )
    return model.fit().llf


def dense(table: pd.DataFrame) -> float:
    """The same, with all sites carried forward at once, under L-BFGS."""
    shape = [table[x].nunique() for x in ("site", "year", "visit")]
    table = table.sort_values(["site", "year", "visit"])
    counts, dates = (table[x].to_numpy().reshape(shape) for x in ("count", "date"))
    sizes, seen = np.arange(TOP + 1), ~np.isnan(counts)

    def loss(x: np.ndarray) -> float:
        step = stats.poisson.pmf(sizes, np.exp(x[1]) * sizes[:, None])
        law = np.tile(stats.poisson.pmf(sizes, np.exp(x[0])), (shape[0], 1))
        detection, total = special.expit(x[2] + x[3] * dates), 0.0
        for year in range(shape[1]):
            chances = stats.binom.pmf(
                counts[:, year, :, None], sizes, detection[:, year, :, None]
            )
            law = np.where(seen[:, :year].any(axis=(1, 2))[:, None], law @ step, law)
            law = law * np.where(seen[:, year, :, None], chances, 1).prod(axis=1)
            sums = law.sum(axis=1, keepdims=True) + 1e-300
            law, total = law / sums, total + np.log(sums).sum()
        return -total

    return -optimize.minimize(loss, [1, 0, -1, 0], method="L-BFGS-B").fun


def main() -> None:
    table = pd.read_csv(real_file("studies/green_woodpecker.csv"))
    table["date"] = (
        (table["date"] - table["date"].mean()) / table["date"].std()
    ).fillna(0)
    ours(table[table["site"] < 20])  # loads the modules
    rows = []
    for name, fit in {"bpinfer": ours, "dense NumPy": dense}.items():
        start = time.process_time()
        llf = fit(table)
        seconds = time.process_time() - start
        rows.append([name, f"{llf:.3f}", f"{seconds:.2f}", f"{peak_megabytes():.0f}"])
    show(pd.DataFrame(rows, columns=["Fit", "llf", "CPU s", "Peak MB so far"]))
    show_machine()


if __name__ == "__main__":
    main()
