"""Time each job beside its baseline: `make benchmark`, or name some rows to run."""

from __future__ import annotations

import subprocess
import sys
import timeit
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import baselines
import numpy as np
import pandas as pd
from common import best_times, median_times, real_series, show, show_machine
from threadpoolctl import threadpool_limits

import bpinfer as bp

# The work, its baseline, the target for baseline time / our time, and the two times.
Row = tuple[str, str, float, float, float]

STEPS, PATHS = 2000, 5000


def plain_paths(
    n_jobs: int = 1, steps: int = STEPS, paths: int = PATHS
) -> pd.DataFrame:
    """The paper's Beverton-Holt curve, with Poisson offspring."""
    return bp.Process(bp.BevertonHolt(K=100)).simulate(
        steps, 100, paths, rng=0, n_jobs=n_jobs
    )


def surviving_paths(
    n_jobs: int = 1, steps: int = STEPS, paths: int = PATHS
) -> pd.DataFrame:
    """The paper's Ricker example, given survival."""
    process = bp.Process(bp.Ricker(1.2, 30), "binary")
    return process.simulate(steps, 30, paths, "survival", rng=0, n_jobs=n_jobs)


def simulation() -> Iterator[Row]:
    shape = STEPS, PATHS, 100
    ours, by_numpy, by_numba = best_times(
        plain_paths,
        partial(baselines.numpy_paths, *shape),
        partial(baselines.numba_paths(), *shape),
        seconds=8,
    )
    work = "5,000 paths of 2,000 generations"
    yield work, "NumPy, over paths", 10, ours, by_numpy
    yield work, "a numba loop", 10, ours, by_numba
    ours, uniform = best_times(
        surviving_paths,
        lambda: np.random.default_rng(0).random((STEPS + 1, PATHS)),
        seconds=5,
    )
    yield "As many, given survival", "`Generator.random`", 1 / 1.5, ours, uniform


def two_threads() -> Iterator[Row]:
    """Both simulations; and, as a control, work that shares nothing at all."""

    def fill(seed: int) -> None:
        np.random.default_rng(seed).random((STEPS + 1, PATHS // 2))

    with ThreadPoolExecutor(2) as pool:
        one, two = median_times(
            lambda: list(map(fill, range(2))), lambda: list(pool.map(fill, range(2)))
        )
    print(f"Two threads make `Generator.random` {one / two:.2f} times as fast.\n")
    for work, job in [
        ("Plain paths", plain_paths),
        ("Surviving paths", surviving_paths),
    ]:
        yield (
            f"{work}, two threads",
            "one thread",
            1.7,
            *median_times(partial(job, 2), job),
        )


def tally() -> Iterator[Row]:
    z = plain_paths(steps=10**7, paths=1)[0].to_numpy()
    ours, by_bincount, by_groupby = best_times(
        lambda: bp.PSDBP(z).fit(),
        partial(baselines.bincount_means, z),
        partial(baselines.groupby_means, z),
    )
    yield "`PSDBP` on 10⁷ generations", "three `np.bincount`", 3, ours, by_bincount
    yield "`PSDBP` on 10⁷ generations", "pandas groupby", 8, ours, by_groupby


def wolves() -> Iterator[Row]:
    counts = real_series("isle_royale_wolves")
    times = best_times(
        lambda: bp.ParametricPSDBP(counts, offspring="poisson").fit().bse,
        partial(baselines.poisson_glm, counts),
    )
    yield "Wolves, Poisson, with `bse`", "statsmodels' GLM", 1, *times

    def conditional() -> float:
        return bp.ParametricPSDBP(counts).fit("conditional").llf

    dense = partial(baselines.dense_conditional_fit, counts)
    assert abs(conditional() - dense()) < 1e-3, "the baseline found another maximum"
    yield (
        "Wolves, conditional",
        "dense, Nelder-Mead",
        100,
        *best_times(conditional, dense),
    )


def robins() -> Iterator[Row]:
    counts = real_series("black_robin_1989_2015")
    with warnings.catch_warnings(action="ignore"):
        import birdepy  # noqa: F401  (its import is not timed)

        peer = timeit.timeit(partial(baselines.birdepy_ricker, counts), number=1)
    ours, conditional = best_times(
        lambda: bp.ParametricPSDBP(counts).fit(),
        lambda: bp.ParametricPSDBP(counts).fit("conditional"),
    )
    yield "Black robins, plain", "BirDePy (continuous time)", 100, ours, peer
    yield "Black robins, conditional", "BirDePy (plain)", 100, conditional, peer


def _python(code: str) -> str:
    command = [sys.executable, "-c", code]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def importing() -> Iterator[Row]:
    codes = ["import bpinfer", "from bpinfer import ParametricPSDBP", "import pandas"]
    bare, model, pandas = best_times(
        *(partial(_python, code) for code in codes), seconds=8
    )
    yield "`import bpinfer`", "`import pandas`", 1 / 1.5, bare, pandas
    yield "The same, and a model", "`import pandas`", 1 / 1.5, model, pandas


def q_process() -> Iterator[Row]:
    def solve() -> object:
        q = bp.Process(bp.BevertonHolt(K=1000)).q_process()
        return q.u, q.v

    times = best_times(solve, partial(baselines.dense_q_process, 1000))
    yield "Q-process, K = 1,000", "SciPy's dense `eig`", 20, *times
    peak = _python(
        "import bpinfer as bp\n"
        "bp.Process(bp.BevertonHolt(K=10_000)).q_process().stationary\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    print(f"The Q-process at K = 10,000 peaks at {int(peak) / 1e3:.0f} MB in all.\n")


def _peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _counted(
    counts: pd.Series | pd.DataFrame, exog: pd.DataFrame | None = None
) -> object:
    return bp.ParametricPSDBP(
        counts, offspring="poisson", counting="poisson", exog=exog
    ).fit()


def scaling() -> Iterator[Row]:
    """Print how time and memory grow when a job is made ten times as large."""
    long = surviving_paths(steps=10**7, paths=1)[0]
    many = surviving_paths(steps=30, paths=200)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 20))).add_prefix(
        "x"
    )
    jobs = {
        "Paths, length": lambda k: surviving_paths(steps=k * 2000, paths=1000),
        "Paths, number": lambda k: surviving_paths(paths=k * 1000),
        "`PSDBP`, length": lambda k: bp.PSDBP(long[: k * 10**6]).fit(),
        "Conditional fit, length": lambda k: bp.ParametricPSDBP(long[: k * 1000]).fit(
            "conditional"
        ),
        "Pooled fit, series": lambda k: bp.ParametricPSDBP(
            many.iloc[:, : k * 20]
        ).fit(),
        "`fit_many`, series": lambda k: bp.fit_many(many.iloc[:, : k * 10]),
        "Counting error, years": lambda k: _counted(long[: k * 30]),
        "Counting error, sites": lambda k: _counted(many.iloc[:, : k * 2]),
        "Counting error, covariates": lambda k: _counted(
            long[:300], noise.iloc[:, : k * 2]
        ),
    }
    rows = []
    for name, job in jobs.items():
        small, large = partial(job, 1), partial(job, 10)
        times = best_times(small, large, seconds=1)
        memory = _peak_bytes(large) / _peak_bytes(small)
        rows.append([name, f"{times[1] / times[0]:.1f}", f"{memory:.1f}"])
    show(
        pd.DataFrame(
            rows, columns=["Ten times the job", "Time grows by", "Memory grows by"]
        )
    )
    yield from ()


def _formatted(row: Row) -> list[str]:
    work, baseline, target, ours, theirs = row
    times = [f"{1e3 * x:,.{1 if x < 0.1 else 0}f}" for x in (ours, theirs)]
    met = "yes" if theirs / ours >= target else "**no**"
    return [
        work,
        times[0],
        baseline,
        times[1],
        f"{theirs / ours:.3g}",
        f"{target:.3g}",
        met,
    ]


def main() -> None:
    groups = [
        simulation,
        two_threads,
        tally,
        wolves,
        robins,
        importing,
        q_process,
        scaling,
    ]
    rows: list[Row] = []
    with threadpool_limits(1):
        for group in groups:
            if group.__name__ in sys.argv or len(sys.argv) == 1:
                try:
                    rows += group()
                except (FileNotFoundError, ImportError) as error:
                    print(f"Skipped {group.__name__}: {error}.\n")
    columns = ["Work", "ms", "Baseline", "ms", "Times as fast", "Target", "Met"]
    show(pd.DataFrame(map(_formatted, rows), columns=columns))
    show_machine()


if __name__ == "__main__":
    main()
