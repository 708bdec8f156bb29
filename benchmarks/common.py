"""What the benchmarks share: timing, the real censuses, and printing tables."""

from __future__ import annotations

import platform
import resource
import statistics
import sys
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import pandas as pd

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def real_file(name: str) -> Path:
    """A census that may not be redistributed, and so may be absent."""
    if not (REAL_DATA / name).is_file():
        raise FileNotFoundError(f"../shared/data/{name} is not present")
    return REAL_DATA / name


def real_series(name: str) -> pd.Series:
    """One real population's counts."""
    return pd.read_csv(real_file(f"series/{name}.csv"), index_col=0)["count"]


def gpdd_series() -> list[pd.Series]:
    """The series of the Global Population Dynamics Database, each named by its number.

    Without them there is nothing to measure, so the program ends.
    """
    try:
        table = pd.read_csv(real_file("gpdd_counts.csv")).dropna()
    except FileNotFoundError as error:
        print(f"Skipped: {error}.")
        sys.exit()
    return [
        x.set_index("year")["count"].rename(name) for name, x in table.groupby("series")
    ]


def best_times(*jobs: Callable[[], object], seconds: float = 3) -> list[float]:
    """The least time of each job. They take turns, so that noise falls on all alike."""
    best, start, rounds = [float("inf")] * len(jobs), time.perf_counter(), 0
    while rounds < 3 or time.perf_counter() - start < seconds:
        for position, job in enumerate(jobs):
            turn = time.perf_counter()
            while True:
                before = time.perf_counter()
                job()
                best[position] = min(best[position], time.perf_counter() - before)
                if time.perf_counter() - turn > 0.1:
                    break
        rounds += 1
    return best


def median_times(*jobs: Callable[[], object], rounds: int = 40) -> list[float]:
    """The median time of each job, in turns.

    This is for threads: on a shared machine, a least time on two cores needs both
    to be undisturbed at once, which is far rarer than for one.
    """
    times = [[timeit.timeit(job, number=1) for job in jobs] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def show(table: pd.DataFrame) -> None:
    """Print a table as Markdown, for the manual."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    print("\n".join(f"| {' | '.join(map(str, row))} |" for row in rows), end="\n\n")


def show_machine() -> None:
    """Print what the figures were measured on."""
    versions = [
        f"{name} {sys.modules[name].__version__}"
        for name in ("numpy", "scipy", "pandas", "statsmodels", "numba")
        if name in sys.modules
    ]
    print(
        f"{platform.machine()}, Python {platform.python_version()},",
        ", ".join(versions),
    )
