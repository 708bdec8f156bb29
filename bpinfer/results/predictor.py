"""What computes the past and the future, for a fit, an average or an assessment."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel
from bpinfer.results.forecast import Forecast

LONGEST_FORECAST = 100_000  # steps
USUAL_PATHS = 4096  # for a change and for the Red List

# From paths of the true size, whose first row is the present, to where it happens.
Event = Callable[[Floats], NDArray[np.bool_]]


@dataclass(frozen=True)
class Request:
    """What a forecast or a risk is to be of."""

    steps: int
    population: Hashable = None
    parameter_uncertainty: bool = True
    initial: int | None = None
    exog: Any = None
    added: Any = None
    trend: str | None = None
    # Whether a chance need only be good to about 0.005, so that fewer paths will do.
    is_rough: bool = False


def so_far(happens: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether an event has happened by each coming step, or holds already."""
    happened = happens.copy()
    for before, row in pairwise(happened):  # far quicker than NumPy's accumulate
        row |= before
    return happened[1:]


def dealt(count: int, weights: Floats, rng: np.random.Generator) -> list[int]:
    """Share some paths out in proportion to weights, rounding without bias."""
    ends = np.floor(count * weights.cumsum() / weights.sum() + rng.random())
    ends[-1] = count
    return np.diff(np.minimum(ends, count), prepend=0).astype(int).tolist()


class Predictor(ABC):
    """The public methods check their arguments, and leave the work to one of these.

    Sizes come and go in the user's units.
    """

    is_index = False  # whether those units are no number of individuals

    @property
    @abstractmethod
    def panel(self) -> Panel:
        """The counts."""

    def coming(self, request: Request) -> pd.Index:
        """The labels of the steps to come."""
        last = self.panel.population(request.population).time(-1)
        return self.panel.timeline.labels(last + np.arange(1, request.steps + 1))

    @abstractmethod
    def true_sizes(
        self, population: Hashable, alpha: float, parameter_uncertainty: bool
    ) -> pd.DataFrame:
        """The mean, median and limits of the true size at every time."""

    @abstractmethod
    def scaled_counts(self, population: Hashable) -> pd.Series:
        """The counts over the share counted, to show beside the true sizes."""

    @abstractmethod
    def forecast(self, request: Request, true_size: bool) -> Forecast:
        """The law of the coming counts, or of the sizes."""

    @abstractmethod
    def risks(self, request: Request, threshold: float, alpha: float) -> pd.DataFrame:
        """The chance of having fallen to a threshold by each step, with its limits."""

    @abstractmethod
    def chances(self, request: Request, event: Event, alpha: float) -> pd.DataFrame:
        """The ``risk`` of an event by each step, with its limits."""

    @abstractmethod
    def joint_paths(
        self, request: Request, count: int, rng: np.random.Generator
    ) -> Floats:
        """Paths from the first count to the request's last step, a column each."""

    def usual_paths(self, request: Request) -> Floats:
        """The joint paths that every question shares, so that the answers agree."""
        return self.joint_paths(request, USUAL_PATHS, np.random.default_rng(0))

    def assumptions(self, request: Request) -> list[str]:
        """What a scenario takes for granted."""
        return []

    def doubts(self) -> list[str]:
        """Reasons to think the joint paths too sure of themselves."""
        return []

    @abstractmethod
    def hindcast(self, steps: int) -> pd.DataFrame:
        """The last counts, beside a forecast that was made without them."""
