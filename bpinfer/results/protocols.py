"""What a result asks of the model that it holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.data.census import Census
from bpinfer.process.process import Process
from bpinfer.results.estimate import Estimate


@dataclass(frozen=True)
class Axis:
    """A scale for one parameter, on which its whole range lies within ``bounds``."""

    coordinate: Callable[[float], float]
    value: Callable[[float], float]
    bounds: tuple[float, float]
    ends: tuple[float, float]  # the values that the bounds stand for


class Surface(Protocol):
    """A fitted likelihood, around its maximum."""

    def axis(self, name: str) -> Axis:
        """The scale along which a parameter is profiled."""

    def held(self, params: Any) -> dict[str, float]:
        """Check the values of a hypothesis."""

    def best(
        self, fixed: dict[str, float], near: Process, thorough: bool = False
    ) -> tuple[float, Process]:
        """The greatest log-likelihood with more parameters fixed, and where it is."""

    def runs_off(self, name: str, process: Process) -> bool:
        """Whether only the search's own bounds keep a parameter from rising further."""

    def ratio(self, census: Census, fixed: dict[str, float], truth: Process) -> float:
        """The likelihood ratio statistic of other data, or NaN if a fit fails."""

    def plausible(self, normals: Floats) -> list[Process]:
        """The processes that standard normal vectors, a row each, stand for."""


class Model(Protocol):
    """A model, as its results use it."""

    census: Census
    endog_names: str
    exog_names: list[str]

    def _describe(self) -> dict[str, str]:
        """Rows for the head of a summary."""

    def _specification(self) -> dict[str, Any]:
        """What a saved file needs, beside the counts, to build the model again."""

    def _mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        """The fitted m(z)."""

    def _expected(self, estimate: Estimate, sizes: Floats) -> Floats:
        """A closed form's expected count, one step after each size."""

    def _by_size(self, estimate: Estimate) -> pd.DataFrame | None:
        """Visits and estimates at each size, where the model has them."""

    def _surface(self, estimate: Estimate) -> Surface:
        """The likelihood of a likelihood fit."""

    def _bootstrap_limits(
        self,
        estimate: Estimate,
        alpha: float,
        repetitions: int,
        rng: np.random.Generator,
        n_jobs: int,
    ) -> Floats:
        """A closed form's bootstrap intervals."""
