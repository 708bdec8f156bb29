"""What a user waits for after the fit, as medians over 30 real series.

G is statsmodels' local level model, fitted to the same log counts in the same run.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import gpdd_series, real_series, show, show_machine
from statsmodels.tsa.statespace.structural import UnobservedComponents
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import bpinfer as bp

STEPS, PATHS = 20, 100_000


def local_level(counts: pd.Series) -> object:
    logs = np.log1p(counts.reindex(range(counts.index[0], counts.index[-1] + 1)))
    return UnobservedComponents(logs.to_numpy(), "llevel").fit(disp=0)


def numpy_forecast(counts: pd.Series) -> object:
    """Poisson Ricker paths with known parameters, and their quantiles."""
    rng, sizes = np.random.default_rng(0), [np.full(PATHS, counts.iloc[-1])]
    for _ in range(STEPS):
        sizes.append(rng.poisson(sizes[-1] * 1.5 ** (1 - sizes[-1] / counts.mean())))
    return np.quantile(sizes[1:], [0.025, 0.5, 0.975], axis=1)


def conditional(counts: pd.Series) -> bp.CConsistentResults:
    return bp.ParametricPSDBP(counts, zeros="missing").fit("conditional")


def counted(counts: pd.Series) -> object:
    return bp.ParametricPSDBP(
        counts, "gompertz", environment="gamma", counting="negative-binomial"
    ).fit()


def assessed(counts: pd.Series) -> object:
    study = bp.assess(counts)
    return study.get_forecast(STEPS).summary_frame(), study.extinction_risk(STEPS)


def summarised(counts: pd.Series) -> object:
    study = bp.assess(counts)
    study.get_forecast(STEPS).summary_frame(), study.extinction_risk(STEPS)
    return str(study.summary())


Job = Callable[[pd.Series], object]
JOBS: dict[str, tuple[Job, Job]] = {
    "A conditional fit and its `summary()`": (
        lambda x: conditional(x).summary(),
        local_level,
    ),
    "That fit and a 20-step forecast table": (
        lambda x: conditional(x).get_forecast(STEPS).summary_frame(),
        numpy_forecast,
    ),
    "A Gompertz fit with counting error": (counted, local_level),
    "`assess`, with a 20-step forecast and risk": (assessed, local_level),
    "The same, with its `summary()`": (summarised, local_level),
}
BASELINES = {local_level: "G", numpy_forecast: "100,000 NumPy paths"}


def chosen_series(count: int = 30) -> list[pd.Series]:
    """Series spread evenly among those with 20 positive counts and a living end."""
    usable = [x for x in gpdd_series() if (x > 0).sum() >= 20 and x.iloc[-1] > 0]
    return [usable[i] for i in np.linspace(0, len(usable) - 1, count).astype(int)]


def seconds(job: Job, counts: pd.Series) -> float:
    start = time.process_time()
    job(counts)
    return time.process_time() - start


def cells(work: str, ours: Any, baseline: str, theirs: Any) -> list[str]:
    times = [f"{1e3 * np.median(x):,.0f}" for x in (ours, theirs)]
    ratios = [f"{x / np.median(theirs):.3g}" for x in (np.median(ours), max(ours))]
    return [work, times[0], baseline, times[1], *ratios]


def row(work: str, series: list[pd.Series]) -> list[str]:
    jobs = JOBS[work]
    for job in jobs:
        job(series[0])  # loads the modules
    ours, theirs = np.transpose(
        [[seconds(job, x) for job in jobs] for x in tqdm(series, work, disable=None)]
    )
    return cells(work, ours, BASELINES[jobs[1]], theirs)


def medians() -> Iterator[list[str]]:
    series = chosen_series()
    return (row(work, series) for work in JOBS)


def bootstrap(result: Any, seed: int, _: pd.Series) -> object:
    return result.conf_int(method="bootstrap", cols=["r"], rng=seed)


def whales() -> Iterator[list[str]]:
    """The bootstrap interval for r. To compare, run this with another release."""
    counts = real_series("gray_whales")
    for method in ("mle", "conditional"):
        result = bp.ParametricPSDBP(counts).fit(method)
        ours = [seconds(partial(bootstrap, result, seed), counts) for seed in range(3)]
        theirs = [seconds(local_level, counts) for _ in range(30)]
        yield cells(f"The gray whales' bootstrap, {method}", ours, "G", theirs)


def every_summary() -> Iterator[list[str]]:
    """The summary alone, of every conditional fit that the database allows."""
    ours, theirs = {}, []
    for counts in tqdm(gpdd_series(), "Every summary", disable=None):
        with suppress(bp.DataError):
            result = conditional(counts)
            ours[counts.name] = seconds(lambda _, x=result: x.summary(), counts)
            theirs.append(seconds(local_level, counts))
    print("Slowest:", pd.Series(ours).nlargest(8).round(2).to_dict(), end="\n\n")
    yield cells(f"`summary()` of {len(ours):,} series", [*ours.values()], "G", theirs)


def main() -> None:
    groups = {x.__name__: x for x in (medians, whales, every_summary)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="*", choices=groups, default=["medians"])
    chosen = parser.parse_args().rows
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        rows = [each for name in chosen for each in groups[name]()]
    columns = ["Work", "ms", "Baseline", "ms", "Times the baseline", "The slowest"]
    show(pd.DataFrame(rows, columns=columns))
    show_machine()


if __name__ == "__main__":
    main()
