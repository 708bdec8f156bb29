"""Simulated paths of a fitted model."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import LARGEST_COUNT, Floats
from bpinfer.data.population import Population
from bpinfer.estimation.fit import Fit
from bpinfer.estimation.replicates import surviving_paths
from bpinfer.estimation.true_sizes import size_laws
from bpinfer.numerics.hidden import Record
from bpinfer.numerics.memory import require_memory
from bpinfer.numerics.walk import overflow
from bpinfer.results.scenarios import Scenario, Survey, detection_at, scenario, surveyed


def start(fit: Fit, population: Hashable, at: int) -> int:
    """The median true size at the first time or the last, if they all share it."""
    panel = fit.panel
    chosen = panel.populations if population is None else [panel.population(population)]
    sizes = [float(each.counts[at]) for each in chosen]
    if not panel.is_exact:
        laws = (size_laws(Record.of(each), fit.point, [at])[0] for each in chosen)
        sizes = [max(float(law.quantile(np.array(0.5))), 1) for law in laws]
    if np.ptp(sizes):
        raise ValueError("The populations start from different sizes: give initial=.")
    return int(sizes[0])


def conditions(
    fit: Fit, population: Population, steps: int, from_end: bool, exog: Any, added: Any
) -> Scenario | None:
    """The steps to come, or from the start those that were observed."""
    if from_end or population.drivers is None:
        return scenario(fit, population, steps, exog, added)
    if exog is not None or added is not None:
        raise ValueError(
            'exog and added go with anchor="end": from the start, paths have those '
            "observed."
        )
    if steps >= len(population.drivers.added):
        raise ValueError(
            f"The covariates and additions cover {len(population.drivers.added) - 1} "
            'steps. For more, use anchor="end" with exog= or added=, or the attribute '
            "process."
        )
    return Scenario(population.drivers.part(slice(1, steps + 1), slice(0)), None, [])


def driven(
    fit: Fit,
    steps: Scenario,
    initial: Any,
    repetitions: Any,
    condition: str | None,
    rng: np.random.Generator,
) -> pd.Series | pd.DataFrame:
    """Paths whose steps differ, laid out as those of `Process.simulate`."""
    _checks.choice("condition, where steps differ,", condition, (None, "survival"))
    count, length = (
        1 if repetitions is None else _checks.whole("repetitions", repetitions, 1),
        len(steps.drivers.added),
    )
    require_memory(16.0 * count * (length + 1), f"{count:,} paths of {length:,} steps")
    starts = np.full(count, float(_checks.whole("initial", initial, 0, LARGEST_COUNT)))

    def draw(sizes: Floats) -> Floats:
        return steps.paths(fit.point, sizes, rng)

    paths = np.vstack(
        [starts, surviving_paths(draw, starts) if condition else draw(starts)]
    )
    if (too_large := (paths > LARGEST_COUNT).any(axis=1)).any():
        raise overflow(int(too_large.argmax()))
    table = pd.DataFrame(paths.astype(np.int64)).rename_axis(
        index="generation", columns="path"
    )
    return table[0].rename("count") if repetitions is None else table


def count(
    fit: Fit,
    population: Population,
    paths: pd.Series | pd.DataFrame,
    from_end: bool,
    exog: Any,
    rng: np.random.Generator,
) -> list[str]:
    """Put counts in the place of some paths' true sizes, and say what they assume."""
    last, steps = Survey.like(population), len(paths) - 1
    sizes = paths.to_numpy(float).reshape(steps + 1, -1)
    notes: list[str] = []
    if last.covariates is None or (from_end and not steps):
        counts = last.counts(fit.point, sizes, rng)
    elif from_end:
        coming, notes = surveyed(fit, population, steps, exog, last)
        counts = np.vstack(
            [
                last.counts(fit.point, sizes[:1], rng),
                coming.counts(fit.point, sizes[1:], rng),
            ]
        )
    else:
        times = population.time(0) + np.arange(steps + 1)
        observed = last.under(detection_at(population, times))
        counts = observed.counts(fit.point, sizes, rng)
        if not np.array_equal(population.times[population.times <= times[-1]], times):
            notes.append(
                "Each count has the covariates of its time's first visit, or in a gap "
                "those of the count before."
            )
    if np.ptp(population.efforts):
        notes.append(f"Every count is made at the last effort, {last.effort:.3g}.")
    paths[:] = counts.reshape(paths.shape).astype(np.int64)
    return notes
