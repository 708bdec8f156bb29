"""Counts that a model might have given in place of the real ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bpinfer._checks import Floats
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel
from bpinfer.data.population import Population
from bpinfer.estimation.true_sizes import size_laws
from bpinfer.numerics.hidden import Record
from bpinfer.numerics.projection import free_paths
from bpinfer.numerics.simulation import simulate_paths
from bpinfer.numerics.walk import walk
from bpinfer.numerics.weights import survival_tilt

_TRIES = 30  # rounds of plain paths, before the rest are drawn given survival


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
    paths, steps = np.tile(firsts[:, None], record.length), record.length - 1
    left, process = np.arange(count if steps else 0), point.process
    for _ in range(_TRIES if conditional else 1):
        if len(left):
            paths[left, 1:] = free_paths(process, firsts[left], steps, rng).T
            left = left[conditional & (paths[left, -1] == 0)]
    if len(left):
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
    draw = _observed if panel.is_exact else _recounted
    drawn = [draw(each, point, conditional, count, rng) for each in panel.populations]
    return [panel.of(each) for each in zip(*drawn, strict=True)]
