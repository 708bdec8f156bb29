"""Fit every series of the Global Population Dynamics Database, four ways.

Any exception but a DataError, and any NaN with no note, stops the run.
"""

from __future__ import annotations

import argparse
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import peak_megabytes, real_file, show, show_machine
from joblib import Parallel, delayed
from tqdm import tqdm

import bpinfer as bp

RESTARTS = 10


def check_cause(counts: pd.Series, method: str, message: str) -> str:
    """Confirm from the counts that a refusal names a true cause."""
    living = counts[counts > 0]
    died = len(living) > 0 and living.index[-1] < counts.index[-1]
    if "died out" in message and died and method == "conditional":
        return "died out"
    if "transition" in message and len(living) + died <= 4:
        return "too few counts"
    raise AssertionError(f"series {counts.name}: {message}")


def restart_gain(model: bp.ParametricPSDBP, result: bp.MLEResults, seed: int) -> float:
    """The most that random starts add to the log-likelihood."""
    rng, typical = np.random.default_rng(seed), model.census.counts.mean()
    scale = typical / 10 if model.environment is None else 0.3
    gains = []
    for _ in range(RESTARTS):
        r, K = np.exp(rng.uniform(-1, 2)), typical * np.exp(rng.normal())
        start = [r, K if r > 1 else np.inf, scale * np.exp(1.5 * rng.normal())]
        gains.append(model.fit(result.method, start_params=start).llf - result.llf)
    return max(gains)


def study(counts: pd.Series, mean: str, restart: bool) -> list[dict[str, object]]:
    """A row for each way of fitting one series."""
    rows = []
    for environment, method in product([None, "gamma"], ["mle", "conditional"]):
        row = {
            "series": counts.name,
            "law": environment or "birth-death",
            "method": method,
        }
        start = time.perf_counter()
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", bp.ConvergenceWarning)
            try:
                model = bp.ParametricPSDBP(
                    counts, mean, environment=environment, zeros="missing"
                )
                result = model.fit(method)
            except bp.DataError as error:
                rows.append(row | {"refusal": check_cause(counts, method, str(error))})
                continue
            row |= {"seconds": time.perf_counter() - start, **result.mle_retvals}
            if not np.isfinite([*result.params, *result.bse, result.llf]).all():
                assert result._estimate.notes, (
                    f"series {counts.name}: an unexplained NaN"
                )
            if restart:
                row["gain"] = restart_gain(model, result, counts.name)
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
    })  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mean", default="ricker")
    parser.add_argument("--every", type=int, default=1, help="fit every n-th series")
    parser.add_argument("--restart-every", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    try:
        frame = bp.read_counts(real_file("gpdd_counts.csv"), by="series")
    except FileNotFoundError as error:
        print(f"Skipped: {error}.")
        return
    series = [each.dropna().rename(int(name)) for name, each in frame.items()][
        :: options.every
    ]
    jobs = (
        delayed(study)(each, options.mean, i % options.restart_every == 0)
        for i, each in enumerate(tqdm(series, disable=None))
    )
    fits = pd.DataFrame([row for rows in Parallel(options.jobs)(jobs) for row in rows])
    fits = fits.reindex(columns=fits.columns.union(["refusal", "gain"]))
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
