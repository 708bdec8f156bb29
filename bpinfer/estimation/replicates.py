"""Counts that a model might have given in place of the real ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bpinfer._checks import Floats
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel
from bpinfer.data.population import Population
from bpinfer.estimation.true_sizes import size_laws
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.hidden import Record
from bpinfer.numerics.projection import free_paths
from bpinfer.numerics.simulation import simulate_paths
from bpinfer.numerics.walk import PopulationOverflow, walk
from bpinfer.numerics.weights import survival_tilt

_MOST_DRAWN = 3e7  # steps, in the search for paths that survive


def surviving_paths(draw: Callable[[Floats], Floats], starts: Floats) -> Floats:
    """Draw again each path, a column, until it is alive at its end."""
    paths, drawn = draw(starts), 0
    while len(paths) and len(left := np.flatnonzero(paths[-1] == 0)):
        copies = max(1000 // len(left), 1)
        if (drawn := drawn + copies * len(left) * len(paths)) > _MOST_DRAWN:
            raise NumericalError(
                "Too few paths survive for some to be drawn given survival."
            )
        tried = draw(np.repeat(starts[left], copies)).reshape(
            len(paths), len(left), copies
        )
        paths[:, left] = tried[:, np.arange(len(left)), (tried[-1] > 0).argmax(axis=1)]
    return paths


def _hidden_paths(
    record: Record,
    point: Point,
    conditional: bool,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """True sizes, a row a path. The first is drawn given the first count."""
    start = record.start(bool(point.initial))
    # Survival bears on the first size too, so its law is that of the whole chain.
    start = start if conditional else start.shortened(1)
    firsts = size_laws(start, point, [0], conditional, level=0)[0].quantile(
        rng.random(count)
    )
    process, steps, table = point.process, record.length - 1, record.conditions(point)

    def draw(sizes: Floats) -> Floats:
        return free_paths(
            process, sizes, steps, rng, None if table is None else table[1:]
        )

    if table is not None and conditional:
        return np.c_[firsts, surviving_paths(draw, firsts).T]
    paths = np.c_[firsts, draw(firsts).T] if steps else firsts[:, None]
    # A path that died is drawn again from its own start, exactly given survival.
    if conditional and len(left := np.flatnonzero(paths[:, -1] == 0)):
        starts = firsts[left].astype(np.int64)
        paths[left] = walk(
            process, starts, steps, survival_tilt(process, steps, starts), rng
        )
    return paths


def _recounted(
    population: Population,
    point: Point,
    conditional: bool,
    count: int,
    rng: np.random.Generator,
) -> list[Population]:
    record = Record.of(population)
    sizes = _hidden_paths(record, point, conditional, count, rng)[:, record.steps]
    counts = point.counting.draw(sizes, *record.errors(point), rng)
    if not point.initial:  # the likelihood is conditional on these
        counts[:, : record.ends[0]] = record.counts[: record.ends[0]]
    return [replace(population, counts=each) for each in np.ascontiguousarray(counts)]


def _observed(
    population: Population,
    point: Point,
    conditional: bool,
    count: int,
    rng: np.random.Generator,
) -> list[Population]:
    span, first = population.time(-1) - population.time(0), int(population.counts[0])
    condition = "survival" if conditional else None
    paths = simulate_paths(point.process, span, first, count, condition, rng)[0]
    return [population.observing(path) for path in paths]


def replicate(
    panel: Panel, point: Point, conditional: bool, count: int, rng: np.random.Generator
) -> list[Panel]:
    """Censuses with the starts, gaps, visits and conditioning of a real one."""
    draw = _observed if panel.is_plain else _recounted
    try:
        drawn = [draw(x, point, conditional, count, rng) for x in panel.populations]
    except PopulationOverflow:
        raise PopulationOverflow(
            f"Series drawn from {point.curve!r} pass 10^12 individuals, so there can "
            "be no bootstrap. Read the fit's notes, and use another method."
        ) from None
    return [panel.of(each) for each in zip(*drawn, strict=True)]
