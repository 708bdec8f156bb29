"""What a user waits for after the fit, as medians over 30 real series.

G is statsmodels' local level model, fitted to the same log counts in the same run.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import gpdd_series, show, show_machine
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


def row(work: str, series: list[pd.Series]) -> list[str]:
    jobs = JOBS[work]
    for job in jobs:
        job(series[0])  # loads the modules
    ours, theirs = np.transpose(
        [[seconds(job, x) for job in jobs] for x in tqdm(series, work, disable=None)]
    )
    times = [f"{1e3 * np.median(x):,.0f}" for x in (ours, theirs)]
    ratios = [f"{x / np.median(theirs):.3g}" for x in (np.median(ours), ours.max())]
    return [work, times[0], BASELINES[jobs[1]], times[1], *ratios]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=range(len(JOBS)))
    chosen, series = parser.parse_args().rows, chosen_series()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        rows = [row(list(JOBS)[i], series) for i in chosen]
    columns = ["Work", "ms", "Baseline", "ms", "Times the baseline", "The slowest"]
    show(pd.DataFrame(rows, columns=columns))
    show_machine()


if __name__ == "__main__":
    main()
