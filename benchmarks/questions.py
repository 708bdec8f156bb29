"""How far the answers of `change` and `red_list` can be trusted, and what they cost.

The populations are simulated here with NumPy alone, and not by the package's model.
"""

from __future__ import annotations

import argparse
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import show, show_machine
from threadpoolctl import threadpool_limits
from tqdm import tqdm
from waits import chosen_series, local_level

import bpinfer as bp
from bpinfer.results.predictor import Request
from bpinfer.results.red_list import RedList

YEARS, FIRST_YEAR, GENERATION = 25, 1996, 5
WINDOW = 3 * GENERATION
SPANS = (YEARS - 1, WINDOW, 5)  # of the changes whose limits are tested
DECLINES = {"CR": 0.8, "EN": 0.5, "VU": 0.3}
OUTCOMES = [*DECLINES, "none"]
# How each course of the trend is simulated: its seed and the number of populations.
COURSES = {"steady": (1, 400), "turn": (2, 150), "crash": (3, 150)}


class Simulated(NamedTuple):
    sizes: pd.Series
    counts: pd.Series


def log_growth(course: str, rng: np.random.Generator) -> np.ndarray:
    """The expected log growth of each year. Changes in a window straddle A2's."""
    rates = np.full(YEARS - 1, np.log1p(rng.uniform(-0.9, 0.1)) / WINDOW)
    year = rng.integers(YEARS - 1 - WINDOW, YEARS - 2)
    if course == "turn":
        rates[:year] = rng.uniform(0, 0.1)
        rates[year:] = -rng.uniform(0.05, 0.25)
    if course == "crash":
        rates[:] = rng.uniform(-0.03, 0.05)
        rates[year] += np.log(rng.uniform(0.2, 0.6))
    return rates


def simulated(course: str, rng: np.random.Generator) -> Simulated:
    """Poisson births in good and bad years, counted with error and with gaps."""
    rates = log_growth(course, rng)
    rates += rng.normal(0, rng.uniform(0.02, 0.15), len(rates))
    sizes = [round(np.exp(rng.uniform(np.log(1000), np.log(50_000))))]
    for rate in rates:
        sizes.append(rng.poisson(sizes[-1] * np.exp(rate)))
    sd = rng.uniform(0.05, 0.4)
    counts = rng.poisson(sizes * rng.lognormal(-(sd**2) / 2, sd, YEARS)).astype(float)
    counts[1:-1][rng.random(YEARS - 2) < 0.2] = np.nan
    years = pd.RangeIndex(FIRST_YEAR, FIRST_YEAR + YEARS, name="year")
    return Simulated(pd.Series(sizes, years), pd.Series(counts, years))


def category(change: float) -> str:
    return next((name for name, x in DECLINES.items() if change <= -x), "none")


def by_end_counts(counts: pd.Series) -> float:
    """From the count nearest to the window's start, scaled to the window's length."""
    seen, end = counts.dropna() + 0.5, counts.index[-1]
    start = seen.index[np.abs(seen.index - (end - WINDOW)).argmin()]
    return (seen[end] / seen[start]) ** (WINDOW / (end - start)) - 1


def by_line(counts: pd.Series) -> float:
    """By least squares through the logs of some counts."""
    logs = np.log(counts.dropna() + 0.5)
    return np.expm1(WINDOW * np.polyfit(logs.index, logs, 1)[0])


def trial(population: Simulated) -> dict[str, float | str]:
    """One population's answers, beside the truth."""
    sizes, counts = population
    study, end = bp.assess(counts), sizes.index[-1]
    row, worse = {}, []
    for years in SPANS:
        found = study.change(end - years, end)
        truth = sizes[end] / sizes[end - years] - 1
        row[f"Last {years} years"] = found["lower"] <= truth <= found["upper"]
        worse.append(truth < found["lower"])
    # This is the first row of `red_list`, without the wait for E's 100 years.
    criteria = RedList(study._predictor, Request(0), GENERATION, None)
    a2 = pd.Series(criteria.a2().chances, OUTCOMES)
    return row | {
        "worse": np.mean(worse),
        **a2,
        "truth": category(sizes[end] / sizes[end - WINDOW] - 1),
        "`red_list`, its likeliest category": a2.idxmax(),
        "The ratio of the end counts": category(by_end_counts(counts)),
        "A line through the window's logs": category(by_line(counts[-WINDOW - 1 :])),
        "A line through all the logs": category(by_line(counts)),
    }


def trials(course: str) -> pd.DataFrame:
    seed, count = COURSES[course]
    rng = np.random.default_rng(seed)
    rounds = tqdm(range(count), course, disable=None)
    return pd.DataFrame([trial(simulated(course, rng)) for _ in rounds])


def calibration(table: pd.DataFrame) -> pd.DataFrame:
    """Each population gives three chances: of CR, of EN or worse, of VU or worse."""
    chances = table[list(DECLINES)].cumsum(axis=1).to_numpy().ravel()
    ranks = table["truth"].map(OUTCOMES.index).to_numpy()
    were_met = (ranks[:, None] <= np.arange(len(DECLINES))).ravel()
    edges = np.array([0, 0.05, 0.25, 0.5, 0.75, 0.95, 1])
    bins = np.digitize(chances, edges[1:-1])
    rows = [
        [
            f"{edges[i]:.0%} to {edges[i + 1]:.0%}",
            np.sum(bins == i),
            f"{chances[bins == i].mean():.1%}",
            f"{were_met[bins == i].mean():.1%}",
        ]
        for i in np.unique(bins)
    ]
    return pd.DataFrame(rows, columns=["Chance given", "Cases", "Mean", "Came true"])


def accuracy() -> None:
    """The coverage of `change`, and the categories of A2."""
    tables = {course: trials(course) for course in COURSES}
    held = pd.DataFrame({x: y.filter(like="Last").mean() for x, y in tables.items()})
    held.loc["All three"] = held.mean()
    worse = [table["worse"].mean() for table in tables.values()]
    held.loc["The truth was below the lower limit"] = worse
    show(held.map("{:.1%}".format).reset_index(names="Change"))
    right = {
        course: table.iloc[:, -4:].eq(table["truth"], axis=0).mean()
        for course, table in tables.items()
    }
    show(pd.DataFrame(right).map("{:.1%}".format).reset_index(names="Method"))
    print("True categories:", tables["steady"]["truth"].value_counts().to_dict(), "\n")
    show(calibration(tables["steady"]))


def fits(count: int = 100) -> None:
    """The coverage of a fit by maximum likelihood, on the first steady populations."""
    rng, held, at_zero = np.random.default_rng(COURSES["steady"][0]), [], []
    for _ in tqdm(range(count), "fits", disable=None):
        sizes, counts = simulated("steady", rng)
        model = bp.GaltonWatson(counts, "poisson", "gamma", counting="lognormal")
        result = model.fit()
        paths = result.paths(n=2000, rng=0)
        at_zero.append((result.params == 0).any())
        for start in (-1 - years for years in SPANS):
            lower, upper = (paths.iloc[-1] / paths.iloc[start]).quantile([0.025, 0.975])
            held.append(lower <= sizes.iloc[-1] / sizes.iloc[start] <= upper)
    print(
        f"A fit's limits held {np.mean(held):.1%}. It estimated a spread at 0 in "
        f"{np.mean(at_zero):.0%} of {count} populations.\n"
    )


def cranes() -> None:
    """The change of a real flock."""
    study = bp.assess(bp.datasets.load("whooping_crane"))
    print("The cranes:", study.change(1976, 1993).round(3).to_dict(), "\n")


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def question_seconds(study: bp.Assessment, target: float) -> dict[str, float]:
    jobs = {
        "`paths(20)`": partial(study.paths, 20, rng=0),
        "`change()`": study.change,
        "`decline_risk(20)`": partial(study.decline_risk, 20),
        "`recovery(20, target)`": partial(study.recovery, 20, target),
        "`red_list(5, 0.7)`": partial(study.red_list, GENERATION, 0.7),
    }
    found = {name: seconds(job) for name, job in jobs.items()}
    return found | {"All five": sum(found.values())}


def cost() -> None:
    """The median time on some real series, and the most memory."""
    fresh, again, baselines, peaks = [], [], [], []
    for counts in tqdm(chosen_series(15), "cost", disable=None):
        study, target = bp.assess(counts), 2 * counts.max()
        fresh.append(question_seconds(study, target))
        # The first round has drawn the past, as a summary or `true_size` would have.
        again.append(question_seconds(study, target))
        baselines.append(seconds(partial(local_level, counts)))
        tracemalloc.start()
        study.red_list(40, 0.7)  # every window ahead is of 100 years
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    unit = statistics.median(baselines)
    table = pd.DataFrame(
        {
            "Straight after `assess`": pd.DataFrame(fresh).median(),
            "Once the past is drawn": pd.DataFrame(again).median(),
        }
    )
    show((table / unit).map("{:.1f} G".format).reset_index(names="Question"))
    print(f"G is {1000 * unit:.0f} ms. `red_list` took at most {max(peaks):.0f} MB.\n")


def main() -> None:
    studies = {x.__name__: x for x in (cranes, accuracy, fits, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="*", choices=studies, default=list(studies))
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in parser.parse_args().studies:
            studies[name]()
    show_machine()


if __name__ == "__main__":
    main()
