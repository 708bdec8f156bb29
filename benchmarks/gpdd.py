"""Fit every series of the Global Population Dynamics Database, several ways.

Any exception but a DataError, and any NaN with no note, stops the run.
"""

from __future__ import annotations

import argparse
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import gpdd_series, peak_megabytes, show, show_machine
from joblib import Parallel, delayed
from tqdm import tqdm

import bpinfer as bp
from bpinfer.results.estimates import fit_of

RESTARTS = 10


def check_cause(counts: pd.Series, method: str, message: str) -> str:
    """Confirm from the counts that a refusal names a true cause."""
    living = counts[counts > 0]
    died = len(living) > 0 and living.index[-1] < counts.index[-1]
    if "died out" in message and died and method == "conditional":
        return "died out"
    if "transition" in message and len(living) + died <= 5:
        return "too few counts"
    raise AssertionError(f"series {counts.name}: {message}")


def random_start(
    model: bp.ParametricPSDBP, rng: np.random.Generator
) -> dict[str, float]:
    """Values of every parameter, from all over the range that real fits have."""
    typical = max(model.census.counts.mean(), 0.5)
    r, K = np.exp(rng.uniform(-1, 2)), typical * np.exp(rng.normal())
    if model.mean == "gompertz":  # so that c runs from 0 to 2
        r = (1 + K) ** rng.uniform(-0.1, 2)
    spread = np.exp(1.5 * rng.normal())
    start = {
        "r": r, "K": K if r > 1 else np.inf, "theta": np.exp(rng.normal()),
        "allee": typical * rng.random(), "turnover": spread * typical / 10,
        "env_var": 0.3 * spread, "count_cv": min(0.4 * np.exp(rng.normal()), 2),
    }  # fmt: skip
    return {name: start[name] for name in model.exog_names}


def restart_gain(model: bp.ParametricPSDBP, llf: float, way: dict, seed: int) -> float:
    """The most that random starts add to the log-likelihood."""
    rng = np.random.default_rng(seed)
    starts = [random_start(model, rng) for _ in range(RESTARTS)]
    return max(model.fit(**way, start_params=start).llf for start in starts) - llf


def ways(counting: str | None) -> list[tuple[dict, dict]]:
    """The arguments of the model and of its fit."""
    if counting:
        model = {"environment": "gamma", "counting": counting}
        return [
            (model, {"method": "mle"}),
            (model, {"method": "conditional", "candidates": 20}),
        ]
    return [
        ({"environment": environment, "zeros": "missing"}, {"method": method})
        for environment, method in product([None, "gamma"], ["mle", "conditional"])
    ]


def study(
    counts: pd.Series, mean: str, counting: str | None, restart: bool
) -> list[dict[str, object]]:
    """A row for each way of fitting one series."""
    rows = []
    for options, way in ways(counting):
        law, method = options["environment"] or "birth-death", way["method"]
        row = {"series": counts.name, "law": law, "method": method}
        start = time.process_time()
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", bp.BPInferWarning)
            try:
                model = bp.ParametricPSDBP(counts, mean, **options)
                result = model.fit(**way)
            except bp.DataError as error:
                rows.append(row | {"refusal": check_cause(counts, method, str(error))})
                continue
            row |= {"seconds": time.process_time() - start, **result.mle_retvals}
            row |= {"llf": result.llf, **result.params}
            if not np.isfinite([*result.params, *result.bse, result.llf]).all():
                assert fit_of(result).estimate.notes, (
                    f"{counts.name}: an unexplained NaN"
                )
            if restart:
                row["gain"] = restart_gain(model, result.llf, way, counts.name)
        rows.append(row | {"megabytes": peak_megabytes()})
    return rows


def summarise(fits: pd.DataFrame) -> pd.Series:
    done = fits.dropna(subset="seconds")
    gains = done["gain"].dropna()
    return pd.Series({
        "Fitted": len(done),
        "Converged": int(done["converged"].sum()),
        "Died out": (fits["refusal"] == "died out").sum(),
        "Too few counts": (fits["refusal"] == "too few counts").sum(),
        "Median ms": f"{1e3 * done['seconds'].median():.0f}",
        "Slowest s": f"{done['seconds'].max():.1f}",
        "Grid error": f"{done['loglike_error'].max():.0e}",
        "Restarts gain > 0.001": f"{(gains > 1e-3).sum()} of {len(gains)}",
        "> 0.01": (gains > 1e-2).sum(),
    })  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mean", default="ricker")
    parser.add_argument("--counting", help="with a gamma environment")
    parser.add_argument("--save", help="a CSV file for every fit")
    parser.add_argument("--every", type=int, default=1, help="fit every n-th series")
    parser.add_argument("--restart-every", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    series = gpdd_series()[:: options.every]
    jobs = (
        delayed(study)(
            each, options.mean, options.counting, i % options.restart_every == 0
        )
        for i, each in enumerate(tqdm(series, disable=None))
    )
    fits = pd.DataFrame([row for rows in Parallel(options.jobs)(jobs) for row in rows])
    fits = fits.reindex(columns=fits.columns.union(["refusal", "gain"]))
    if options.save:
        fits.to_csv(options.save, index=False)
    show(
        fits.groupby(["law", "method"])
        .apply(summarise, include_groups=False)
        .reset_index()
    )
    print(f"Median of all fits: {1e3 * fits['seconds'].median():.0f} ms.")
    print(f"Peak memory of a process: {fits['megabytes'].max():.0f} MB.")
    doubtful = fits[
        (fits["gain"] > 1e-3) | fits["converged"].eq(False) | (fits["seconds"] > 3)
    ]
    show(doubtful[["series", "law", "method", "converged", "seconds", "gain"]])
    show_machine()


if __name__ == "__main__":
    main()
