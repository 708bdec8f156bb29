"""How the true size changes along joint paths, and the events that are asked about."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer.data.covariates import steps_of
from bpinfer.data.timeline import Timeline
from bpinfer.exceptions import DataError
from bpinfer.numerics.memory import require_memory
from bpinfer.results import cautions
from bpinfer.results.predictor import USUAL_PATHS, Event, Predictor, Request

ROUNDING = 1e-9  # a size that is at a threshold but for rounding has reached it
_WORTH_SAYING = 0.005  # the chance of a size of zero


def losing(share: float) -> Event:
    """That a path has lost a share of its own present size."""

    def has_lost(sizes: Floats) -> NDArray[np.bool_]:
        # The paths may be in single precision, which must not round the threshold down.
        left = sizes[0].astype(float) * (1 - share) * (1 + ROUNDING)
        return sizes <= left.astype(sizes.dtype)

    return has_lost


def recovery_table(
    predictor: Predictor, request: Request, target: float, alpha: float
) -> pd.DataFrame:
    """The chance by each step that a path has been at a size or above it."""
    table = predictor.chances(
        replace(request, is_rough=True),
        lambda sizes: sizes >= target * (1 - ROUNDING),
        alpha,
    )
    table.attrs["notes"].append(
        "A population that is at the target now has reached it, even if it then falls."
    )
    return table.rename(columns={"risk": "chance"})


def median_and_limits(draws: Floats, alpha: float = 0.05) -> list[float]:
    """Those of equally likely draws, as `true_size` takes them."""
    levels = [0.5, alpha / 2, 1 - alpha / 2]
    return np.quantile(draws, levels, method="inverted_cdf").tolist()


def time_of(timeline: Timeline, name: str, label: Any, example: int) -> int:
    """The time that a user's label stands for."""
    step = math.nan
    if np.ndim(label) == 0:
        with suppress(DataError, TypeError, ValueError):
            is_period = timeline.freq and isinstance(label, str)
            own = pd.Period(label, timeline.freq) if is_period else label
            step = float(steps_of(timeline, pd.Index([own]), name)[0])
    if not step.is_integer():
        raise ValueError(
            f"{name} must be a time like those of the counts, such as "
            f"{timeline.label(example - 1)} or {timeline.label(example)}, and not "
            f"{label!r}."
        )
    return int(step)


def require_room(predictor: Predictor, request: Request, count: int) -> None:
    """Refuse joint paths that could not be held, along with a copy or two."""
    population = predictor.panel.population(request.population)
    rows = population.time(-1) - population.time(0) + 1 + request.steps
    require_memory(24.0 * rows * count, f"{count:,} paths of {rows:,} steps")


@dataclass(frozen=True, eq=False)
class JointPaths:
    """True sizes with a row a step, counted from the first count, and a column a path.

    A step may be a fraction, and then lies on the line between its neighbours.
    """

    predictor: Predictor
    request: Request
    sizes: Floats

    @classmethod
    def usual(cls, predictor: Predictor, request: Request) -> JointPaths:
        """The paths that all the questions share."""
        require_room(predictor, request, USUAL_PATHS)
        return cls(predictor, request, predictor.usual_paths(request))

    @property
    def now(self) -> int:
        """The step of the last count."""
        return len(self.sizes) - 1 - self.request.steps

    @property
    def index(self) -> pd.Index:
        """The labels of the rows."""
        return self.labels(np.arange(len(self.sizes), dtype=float))

    def labels(self, steps: Floats | list[float]) -> pd.Index:
        """The times that are nearest to some steps."""
        panel = self.predictor.panel
        first = panel.population(self.request.population).time(0)
        return panel.timeline.labels(first + np.round(steps).astype(np.int64))

    def label(self, step: float) -> int | pd.Period:
        """The time that is nearest to a step."""
        return self.labels([step]).tolist()[0]

    def at(self, step: float) -> Floats:
        """The sizes at a step."""
        before, part = math.floor(step), step % 1
        if not part:
            return self.sizes[before]
        return (1 - part) * self.sizes[before] + part * self.sizes[before + 1]

    def chance_absent(self, step: float) -> float:
        """The chance that there were none."""
        return float(np.mean(self.at(step) == 0))

    def is_absent(self, step: float) -> bool:
        """Whether the median size is zero, so that no change can start here."""
        return self.chance_absent(step) >= 0.5

    @cached_property
    def least(self) -> float:
        """The least size that is not zero, which stands in for zero in a ratio."""
        return float(self.sizes.min(where=self.sizes > 0, initial=math.inf))

    def changes(self, start: float, end: float) -> Floats:
        """The relative change on each path. One that ends at zero has lost all."""
        before = self.at(start)
        if not before.all():
            before = np.where(before > 0, before, self.least)
        return self.at(end) / before - 1

    def absence(self, step: float) -> list[str]:
        """Say how a change was measured on paths that begin at zero, if any do."""
        if (chance := self.chance_absent(step)) < _WORTH_SAYING:
            return []
        return [
            f"The chance that there were none in {self.label(step)} is {chance:.0%}. "
            "Such a path counts as a loss of all if it ends at zero, and otherwise as "
            f"a rise from {self.least:.3g}."
        ]

    def notes(self) -> list[str]:
        """What the paths rest on and take for granted."""
        request = self.request
        notes = [
            f"The figures rest on {self.sizes.shape[1]:,} paths of the true size.",
            *cautions.beyond(self.predictor.panel, request.steps),
            *self.predictor.doubts(),
        ]
        if request.steps:
            notes += self.predictor.assumptions(request)
        drivers = self.predictor.panel.population(request.population).drivers
        if drivers is not None and drivers.added.any():
            notes.append("The past includes the releases and removals.")
        if not request.parameter_uncertainty:
            notes.append("The uncertainty of the parameters is left out.")
        return notes


def change_between(
    paths: JointPaths, start: int | None, end: int, alpha: float
) -> pd.Series:
    """The change between two steps; with no start, from the first that has any."""
    notes = []
    if start is None:
        start = next((x for x in range(end) if not paths.is_absent(x)), 0)
        if start:
            notes.append(f"There were probably none before {paths.label(start)}.")
    if paths.is_absent(start):
        raise ValueError(
            f"The size in {paths.label(start)} is probably zero, and a change from "
            "zero has no per cent. Start from another time, or see true_size()."
        )
    changes = paths.changes(start, end)
    answer = pd.Series(
        [*median_and_limits(changes, alpha), np.mean(changes < 0)],
        ["median", "lower", "upper", "p_decline"],
        name=f"{paths.label(start)} to {paths.label(end)}",
    )
    answer.attrs["notes"] = [*notes, *paths.absence(start), *paths.notes()]
    return answer
