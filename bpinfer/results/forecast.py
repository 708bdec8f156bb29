"""What happens next: the law of future counts, and the risk of falling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._parallel import mapped
from bpinfer.components.curves.base import is_flat
from bpinfer.components.reproduction import Reproduction
from bpinfer.exceptions import NumericalError
from bpinfer.numerics import projection
from bpinfer.numerics.grid import refined

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIMULATED_PATHS = 100_000


@dataclass(frozen=True)
class Origin:
    """Where a forecast starts: the counts so far, their last, and the years to come."""

    history: pd.Series
    size: float
    index: pd.Index


def _risk(process: Reproduction, origin: Origin, floor: float, checked: bool) -> Floats:
    def compute(level: int) -> tuple[Floats, None]:
        return projection.risk(
            process, origin.size, len(origin.index), floor, level
        ), None

    return (
        refined(compute, "The risk", lambda risk: risk + 0.01)[0]
        if checked
        else compute(0)[0]
    )


def risk_table(
    processes: list[Reproduction], origin: Origin, floor: float, alpha: float
) -> pd.DataFrame:
    """The mean risk over some processes, and the range that holds most of them."""
    alone = len(processes) == 1
    risks = np.array(
        mapped(lambda x: _risk(x, origin, floor, alone), processes, 1, "Risk")
    )
    mean = risks.mean(axis=0)
    lower, upper = np.quantile(risks, [alpha / 2, 1 - alpha / 2], axis=0)
    # A few bad draws can lift the mean of a tiny risk above its upper quantile.
    return pd.DataFrame(
        {
            "risk": mean,
            "lower": np.minimum(lower, mean),
            "upper": np.maximum(upper, mean),
        },
        index=origin.index,
    )


def _least_count(cdf: Callable[[Floats], Floats], chances: Floats) -> Floats:
    """The least counts whose CDF reaches some chances, by bisection of their logs."""
    low, high = np.full(chances.shape, -1.0), np.full(chances.shape, 1e100)
    while (open_ := high - low > np.maximum(1, 1e-7 * high)).any():
        middle = np.floor(np.sqrt((low + 2) * (high + 2)) - 2)
        middle = np.where(open_, np.clip(middle, low + 1, high - 1), high)
        reached = cdf(middle) >= chances - 1e-12
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


class Forecast:
    """The law of the coming counts, from a result's ``get_forecast``.

    Attributes
    ----------
    history : Series
        The counts that came before.
    notes : list of str
        How the forecast was made, with any approximation.

    Examples
    --------
    >>> import bpinfer as bp
    >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
    >>> forecast = result.get_forecast(2, parameter_uncertainty=False)
    >>> forecast.summary_frame()[["median", "lower", "upper"]]
          median  lower  upper
    year
    1994     146    130    163
    1995     149    127    173
    """

    def __init__(self, processes: list[Reproduction], origin: Origin) -> None:
        self.history, self._origin, self._count = origin.history, origin, len(processes)
        self._outlooks: list[projection.Outlook] = []
        self._paths: list[Floats] = []
        self._rng = np.random.default_rng(0)
        moments = mapped(self._add, processes, 1, "Forecast")
        self._mean, self._extinct = np.mean(moments, axis=0)
        self._sample = np.sort(np.hstack(self._paths)) if self._paths else None
        self.notes = self._notes()
        self._paths.clear()

    def _add(self, process: Reproduction) -> tuple[Floats, Floats]:
        """Take in one process; return its mean and its chance of extinction."""
        size, steps, alone = (
            self._origin.size,
            len(self._origin.index),
            self._count == 1,
        )
        if size == 0:
            self._paths.append(np.zeros((steps, 1)))
            return np.zeros(steps), np.ones(steps)
        try:
            outlook = projection.outlook(process, size, steps, level=2 if alone else 1)
        except (NumericalError, MemoryError):
            count = _SIMULATED_PATHS // self._count
            self._paths.append(
                projection.free_paths(process, size, steps, count, self._rng)
            )
            mean, extinct = (
                self._paths[-1].mean(axis=1),
                _risk(process, self._origin, 0, alone),
            )
        else:
            self._outlooks.append(outlook)
            mean, extinct = outlook.mean, outlook.extinct
        if is_flat(process.mean):
            exponents = np.arange(1, steps + 1) * np.log(max(process.mean(1), 1e-300))
            mean = size * np.exp(np.minimum(exponents, 600))
        return mean, extinct

    def _notes(self) -> list[str]:
        if self._origin.size == 0:
            return ["The population has died out."]
        notes = [
            "The parameters are held at their estimates."
            if self._count == 1
            else f"Parameter uncertainty is included, through {self._count} draws. "
            "Any that grow without limit pull up the mean; the median is steadier."
        ]
        if not all(each.exact for each in self._outlooks):
            notes.append("Limits at large sizes are interpolated on a graded grid.")
        if self._paths:
            notes.append(
                "Growth outruns the grid of sizes, so the limits rest on "
                f"{sum(each.shape[1] for each in self._paths):,} simulated paths"
                + (
                    "."
                    if self._count == 1
                    else f" for {len(self._paths)} of the draws."
                )
            )
        return notes

    def _cdf(self, counts: Floats) -> Floats:
        total = sum(
            (each.cdf(counts) for each in self._outlooks), np.zeros(counts.shape)
        )
        if self._sample is not None:
            pairs = zip(self._sample, counts, strict=True)
            ranks = np.array(
                [np.searchsorted(row, at, side="right") for row, at in pairs]
            )
            total += ranks / self._sample.shape[1] * (self._count - len(self._outlooks))
        return total / self._count

    def _quantiles(self, chances: dict[str, float]) -> pd.DataFrame:
        index = self._origin.index
        counts = _least_count(
            self._cdf, np.tile(list(chances.values()), (len(index), 1))
        )
        whole = counts.astype(np.int64) if counts.max() < 9e18 else counts
        return pd.DataFrame(whole, index=index, columns=list(chances))

    @property
    def predicted_mean(self) -> pd.Series:
        """The mean count in each coming year, with extinction counted as zero."""
        return pd.Series(self._mean, index=self._origin.index, name="mean", copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the prediction limits, which hold at least 1 - alpha of the law."""
        return self.summary_frame(alpha)[["lower", "upper"]]

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return mean, median, lower, upper and extinction for each coming year."""
        tail = _checks.tail_area(alpha) / 2
        frame = self._quantiles({"median": 0.5, "lower": tail, "upper": 1 - tail})
        frame.insert(0, "mean", self.predicted_mean)
        frame["extinction"] = self._extinct
        frame.attrs["notes"] = list(self.notes)
        return frame

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the counts so far, and a fan of what may follow."""
        from bpinfer.graphics.forecast import plot_forecast

        return plot_forecast(self.history, self._origin.size, self.summary_frame, ax)
