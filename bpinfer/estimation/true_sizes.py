"""What the counts say of the true sizes, and where each count lay in its own law."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel, stacked
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.hidden import Chain, Record
from bpinfer.numerics.size_law import SizeLaw
from bpinfer.numerics.transitions import Placing

_MEMORY = 100  # the earlier counts on which a residual is conditioned, at most
_AROUND = np.linspace(-7, 7, 57)  # in standard deviations of a count


def _placed(record: Record, point: Point, alive: bool, level: int) -> Chain:
    chain = Chain(record, point.counting, alive)
    if chain.loglike(point, level) == -math.inf:
        raise NumericalError(
            "The true sizes cannot be found: the counts are impossible."
        )
    return chain


def size_laws(
    record: Record,
    point: Point,
    times: range | list[int],
    alive: bool = False,
    level: int = 2,
) -> list[SizeLaw]:
    """The law of the true size at some times, given all of a record's counts."""
    return _placed(record, point, alive, level).laws(times)


def size_paths(
    record: Record,
    point: Point,
    count: int,
    rng: np.random.Generator,
    alive: bool,
    level: int,
) -> Floats:
    """Joint draws of the true size at every time, given all of a record's counts."""
    if record.is_known:
        return np.tile(record.counts[:, None], count)
    return _placed(record, point, alive, level).paths(count, rng)


def size_table(
    panel: Panel,
    population: Hashable,
    alpha: float,
    laws_of: Callable[[Hashable], list[tuple[float, list[SizeLaw]]]],
) -> pd.DataFrame:
    """The true sizes of one population or all, from weighted laws at each time."""
    if population is None and panel.several and panel.populations[0].name is not None:
        tables = [
            size_table(
                replace(panel, populations=[x], several=False), None, alpha, laws_of
            )
            for x in panel.populations
        ]
        return stacked(panel.populations, tables)
    chosen, chances = (
        panel.population(population),
        np.array([0.5, alpha / 2, 1 - alpha / 2]),
    )
    shares, series = zip(*laws_of(chosen.name), strict=True)
    laws = [SizeLaw.mixture(shares, each) for each in zip(*series, strict=True)]
    index = panel.timeline.labels(np.arange(chosen.time(0), chosen.time(-1) + 1))
    table = pd.DataFrame(
        [law.quantile(chances) for law in laws], index, ["median", "lower", "upper"]
    )
    table = table.astype(np.int64) if table["upper"].max() < 9e18 else table
    table.insert(0, "mean", [law.mean for law in laws])
    return table


def placing_of(record: Record, point: Point, position: int) -> Placing:
    """One count's place in its law, given the counts before it."""
    memory = 1 if record.is_exact else _MEMORY
    first = int(np.searchsorted(record.steps, record.steps[max(position - memory, 0)]))
    past = record.part(
        first, position, int(record.steps[position] - record.steps[first]) + 1
    )
    (sizes,) = size_laws(
        past, point._replace(initial=0.0) if first else point, [-1], level=1
    )
    law, count = point.counting, record.counts[position]
    share, cv = (each[position] for each in record.errors(point))
    # The counting law may be far narrower than the law of the size.
    reach = np.sqrt(law.variance(count, share, cv)) + 0.5
    _, middles, masses = sizes.cells((count + reach * _AROUND) / share)
    up_to = float(masses @ law.cdf(count, middles, share, cv))
    below = (
        float(masses @ law.cdf(count - 1, middles, share, cv)) if count > 0.5 else 0.0
    )
    means = share * middles
    mean = share * sizes.mean
    variance = float(masses @ (law.variance(means, share, cv) + (means - mean) ** 2))
    return Placing(mean, variance, below, max(up_to - below, 0), max(1 - up_to, 0))
