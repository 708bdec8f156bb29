"""Forecast years that were held back from real series, and score the forecasts.

A series counts if its count at the cut is positive, and it has by then 15 counts, 10
of them positive and 3 distinct. For the three small collections 6 positive counts will
do. The even-numbered series are for tuning, and the odd ones for the manual. With
--simulated, the series are small populations that do die out.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from baselines import local_level
from common import show, show_machine
from joblib import Parallel, delayed
from series_sets import gpdd, living_planet, populations
from tqdm import tqdm

import bpinfer as bp
from bpinfer.estimation.scoring import LEVELS, quantile_score, random_walk

FORECASTERS = {
    "assess": bp.assess,
    "plain": lambda x: bp.ParametricPSDBP(x, zeros="missing").fit(),
    "gamma": lambda x: bp.ParametricPSDBP(
        x, environment="gamma", zeros="missing"
    ).fit(),
    "conditional": lambda x: bp.ParametricPSDBP(x, zeros="missing").fit("conditional"),
}
DATABASES = {"gpdd": gpdd, "living_planet": living_planet}
BASELINES = {"random walk": random_walk, "local level": local_level}
GRID = np.arange(0.005, 1, 0.01)  # levels, from which the chance of halving is read
LIMITS = {50: (2, 4), 80: (1, 5), 95: (0, 6)}  # positions in LEVELS


def held_back(options: argparse.Namespace) -> Iterator[tuple[pd.Series, pd.Series]]:
    """The past and the held-back counts of each series that qualifies."""
    if options.data in DATABASES:
        series, least, positive = (
            DATABASES[options.data](options.series == "odd"),
            15,
            10,
        )
    else:
        series, least, positive = populations(options.data), 6, 6
    for place, counts in enumerate(series):
        cut = counts.index[-1] - options.horizon
        past = counts.loc[:cut]
        is_long = len(past) >= least and (past > 0).sum() >= positive
        if counts.get(cut, 0) > 0 and is_long and past.nunique() >= 3:
            if options.short:
                past = past.iloc[-(6 + place % 9) :]
            yield past, counts.loc[cut + 1 :]


def has_clear_trend(past: pd.Series) -> bool:
    """Whether the mean step of log(1 + count) is over two standard errors from 0."""
    steps, spans = np.diff(np.log1p(past)), np.diff(past.index)
    sd = np.std(steps / np.sqrt(spans), ddof=1)
    return bool(abs(steps.sum()) > 2 * sd * np.sqrt(spans.sum()))


def _student_halving(quantiles: np.ndarray, half: float, df: int) -> float:
    from scipy import stats

    middle, upper = np.log1p(quantiles[[3, 4]])
    scale = (upper - middle) / stats.t.ppf(0.75, df)
    return stats.t.cdf((np.log1p(half + 0.5) - middle) / scale, df)


def forecast(name: str, past: pd.Series, later: pd.Series) -> pd.DataFrame | str:
    """A row for each held-back count, or the reason why there is no forecast."""
    ahead, half = (later.index - past.index[-1]).to_numpy(), past.iloc[-1] // 2
    if name in BASELINES:
        quantiles = BASELINES[name](
            past.index.to_numpy(float), past.to_numpy(float), ahead
        )
        halving, extinct = _student_halving(quantiles[-1], half, len(past) - 1), np.nan
    else:
        try:
            with warnings.catch_warnings(action="ignore", category=bp.BPInferWarning):
                found = FORECASTERS[name](past).get_forecast(int(ahead[-1]))
        except (bp.DataError, bp.NumericalError) as error:
            return f"{past.name}: {error}"
        quantiles = found.quantiles(LEVELS).to_numpy(float)[ahead - 1]
        halving = (found.quantiles(GRID).iloc[-1] <= half).mean()
        extinct = found.summary_frame()["extinction"].iloc[-1]
    counts = later.to_numpy(float)
    table = pd.DataFrame({"ahead": ahead, "score": quantile_score(counts, quantiles)})
    for level, (low, high) in LIMITS.items():
        table[f"below {level}"], table[f"above {level}"] = (
            counts < quantiles[:, low],
            counts > quantiles[:, high],
        )
    return table.assign(
        forecaster=name,
        series=past.name,
        size=past.median(),
        is_clear=has_clear_trend(past),
        halving=halving,
        halved=counts[-1] <= half,
        extinct=extinct,
        ends_at_zero=counts[-1] == 0,
    )


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    by_series = (
        rows.groupby(["series", "forecaster"], sort=False)["score"].mean().unstack()
    )
    last = rows.groupby(["forecaster", "series"]).last().groupby("forecaster")

    def ratio(baseline: str) -> pd.Series:
        return by_series.apply(
            lambda x: x.mean() / by_series[baseline][x.notna()].mean()
        )

    return pd.DataFrame(
        {
            "Series": by_series.count(),
            "Score": by_series.mean().round(3),
            "To the random walk": ratio("random walk").round(3),
            "To the local level": ratio("local level").round(3),
            "Expected extinctions": last["extinct"].sum(min_count=1).round(1),
            "Last count 0": last["ends_at_zero"].sum(),
        }
    ).reset_index()


def coverage(rows: pd.DataFrame, by: Any) -> pd.DataFrame:
    """The percentage that each pair of limits held, with those below and above."""
    groups = rows.groupby(by, observed=True)
    table = groups.size().rename("Counts").to_frame()
    for level in LIMITS:
        below, above = (
            100 * groups[f"{side} {level}"].mean() for side in ("below", "above")
        )
        table[f"{level}% (below, above)"] = [
            f"{100 - a - b:.1f} ({a:.1f}, {b:.1f})"
            for a, b in zip(below, above, strict=True)
        ]
    return table.reset_index()


def reliability(
    chances: pd.Series, outcomes: pd.Series, edges: list[float]
) -> pd.DataFrame:
    table = pd.DataFrame({"Predicted": chances, "Happened": outcomes})
    groups = table.groupby(
        pd.cut(chances, edges, include_lowest=True).rename("Chance"), observed=True
    )
    return groups.mean().round(3).assign(Series=groups.size()).reset_index()


def real(options: argparse.Namespace) -> None:
    pairs = list(held_back(options))[:: options.every]
    jobs = [
        (name, *pair) for name in [*BASELINES, *options.forecasters] for pair in pairs
    ]
    found = Parallel(options.jobs)(
        delayed(forecast)(*job) for job in tqdm(jobs, disable=None)
    )
    for reason in (each for each in found if isinstance(each, str)):
        print(f"No forecast for series {reason}")
    rows = pd.concat(
        [each for each in found if not isinstance(each, str)], ignore_index=True
    )
    show(scores(rows))
    if rows["is_clear"].any():
        print("Those with a clear trend:")
        show(scores(rows[rows["is_clear"]]))
    for name in ["local level", *options.forecasters[:1]]:
        print(
            f"{name}: coverage by horizon and by size, and the chance of having halved"
        )
        own = rows[rows["forecaster"] == name]
        show(coverage(own, "forecaster"))
        show(coverage(own, "ahead"))
        show(
            coverage(
                own,
                pd.cut(own["size"], [0, 10, 100, 1000, np.inf], include_lowest=True),
            )
        )
        last = own.groupby("series").last()
        show(
            reliability(
                last["halving"], last["halved"], [0, 0.1, 0.2, 0.3, 0.4, 0.5, 1]
            )
        )


def small_population(seed: int, horizon: int) -> tuple[float, bool]:
    """Twenty counts of one that is then alive: its risk, and its fate."""
    rng = np.random.default_rng(seed)
    while True:
        size = int(rng.integers(5, 40))
        curve = (
            bp.Ricker(rng.uniform(1.05, 1.6), rng.uniform(4, 20))
            if seed % 2
            else rng.uniform(0.9, 1.02)
        )
        law, env_var = (
            (bp.BirthDeath(rng.uniform(0.3, 1)), 0)
            if seed % 4 > 1
            else ("poisson", rng.uniform(0, 0.1))
        )
        path = (
            bp.Process(curve, law, env_var)
            .simulate(19 + horizon, size, rng=rng)
            .to_numpy()
        )
        counts = rng.poisson(path[:20] * rng.gamma(25, 0.04, 20))
        if counts[-1]:
            break
    return bp.assess(counts).extinction_risk(horizon)["risk"].iloc[-1], path[-1] == 0


def simulated(options: argparse.Namespace) -> None:
    seeds = tqdm(range(options.simulated), disable=None)
    found = Parallel(options.jobs)(
        delayed(small_population)(x, options.horizon) for x in seeds
    )
    table = pd.DataFrame(found, columns=["risk", "died"])
    print(
        f"Of {len(table)}, {table['died'].sum()} died out and "
        f"{table['risk'].sum():.1f} were expected to."
    )
    show(reliability(table["risk"], table["died"], [0, 0.1, 0.25, 0.5, 1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data",
        choices=[*DATABASES, "caribou", "penguins", "small_censuses"],
        default="gpdd",
    )
    parser.add_argument("--short", action="store_true", help="keep 6 to 14 counts")
    parser.add_argument("--series", choices=["odd", "even"], default="odd")
    parser.add_argument("--horizon", type=int, default=5)
    parser.add_argument(
        "--forecasters", nargs="*", choices=FORECASTERS, default=["assess"]
    )
    parser.add_argument("--every", type=int, default=1, help="take every n-th series")
    parser.add_argument(
        "--simulated", type=int, metavar="N", help="this many, in place of the real"
    )
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    (simulated if options.simulated else real)(options)
    show_machine()


if __name__ == "__main__":
    main()
