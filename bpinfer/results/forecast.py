"""What happens next: the law of future counts, and the risk of falling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._figures import sized
from bpinfer._warnings import warn
from bpinfer.estimation.uncertainty import limits
from bpinfer.numerics.projection import Outlooks, Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SKEWED = 2.0  # a mean this many times the median is no typical outcome


@dataclass
class Prospect:
    """The law at each step to come, as a weighted mixture."""

    laws: list[tuple[float, Outlooks | Sample]]
    mean: Floats
    extinct: Floats
    notes: list[str] = field(default_factory=list)

    def cdf(self, counts: Floats) -> Floats:
        """P(at most a count), for a row of counts at each step."""
        return sum(
            (share * law.cdf(counts) for share, law in self.laws),
            np.zeros(counts.shape),
        )

    def quantiles(self, chances: Floats) -> Floats:
        """The least counts that hold some chances, a row a step."""
        (_, first), *others = self.laws
        if isinstance(first, Sample) and not others:  # its rows are sorted
            ranks = np.ceil((chances - 1e-12) * first.rows.shape[1]).astype(int)
            return first.rows[:, np.maximum(ranks, 1) - 1]
        return _least_count(self.cdf, np.tile(chances, (len(self.mean), 1)))

    @classmethod
    def mixture(cls, shares: list[float], parts: list[Prospect]) -> Prospect:
        """The mixture of some prospects, with no notes."""
        pairs = zip(shares, parts, strict=True)
        return cls(
            [
                (share * within, law)
                for share, part in pairs
                for within, law in part.laws
            ],
            np.dot(shares, [part.mean for part in parts]),
            np.dot(shares, [part.extinct for part in parts]),
        )


@dataclass(frozen=True)
class Origin:
    """Where a forecast starts: the counts so far, a level, and the years to come."""

    history: pd.Series
    size: float
    index: pd.Index
    unit: float  # the individuals that are projected, for each unit that is reported


class Risks(NamedTuple):
    """The risk by each step, in a weighted row for each draw of the parameters."""

    rows: Floats
    weights: Floats

    def mean(self) -> Floats:
        """The average, which is exact where all agree."""
        rows = self.rows
        return np.clip(self.weights @ rows, rows.min(axis=0), rows.max(axis=0))

    def limits(self, alpha: float) -> Floats:
        """The range that holds all but alpha of the rows."""
        if not np.ptp(self.weights):
            return limits(self.rows, alpha)
        tails = [alpha / 2, 1 - alpha / 2]
        return np.quantile(
            self.rows, tails, 0, weights=self.weights, method="inverted_cdf"
        )


def risk_table(
    risks: Risks, finer: Risks, index: pd.Index, alpha: float
) -> pd.DataFrame:
    """The mean risk, by a forecast's own draws, and its limits by some finer ones."""
    mean, (lower, upper) = risks.mean(), finer.limits(alpha)
    # A few bad draws can lift the mean of a tiny risk above its upper quantile.
    lower, upper = np.minimum(lower, mean), np.maximum(upper, mean)
    table = np.clip(np.column_stack([mean, lower, upper]), 0, 1)
    return pd.DataFrame(table, index, ["risk", "lower", "upper"])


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

    def __init__(self, prospect: Prospect, origin: Origin) -> None:
        self.history, self.notes = origin.history, prospect.notes
        self._prospect, self._origin = prospect, origin

    def quantiles(self, levels: Any) -> pd.DataFrame:
        """Return the least counts that hold each share of the law.

        Parameters
        ----------
        levels : float or sequence of float
            Each between 0 and 1.

        Returns
        -------
        DataFrame
            A row a step, and a column a level.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> result.get_forecast(1, parameter_uncertainty=False).quantiles([0.025, 0.5])
              0.025  0.500
        year
        1994    130    146
        """
        chances, index = np.array(levels, dtype=float).ravel(), self._origin.index
        if not (len(chances) and ((chances > 0) & (chances < 1)).all()):
            raise ValueError(f"levels must lie between 0 and 1, not {levels!r}.")
        counts = self._prospect.quantiles(chances)
        counts, unit = counts / self._origin.unit, self._origin.unit
        whole = counts.astype(np.int64) if counts.max() < 9e18 and unit == 1 else counts
        return pd.DataFrame(whole, index=index, columns=chances)

    @property
    def predicted_mean(self) -> pd.Series:
        """The mean count in each coming year, with extinction counted as zero."""
        return pd.Series(
            self._prospect.mean / self._origin.unit,
            index=self._origin.index,
            name="mean",
            copy=True,
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the prediction limits, which hold at least 1 - alpha of the law."""
        return self.summary_frame(alpha)[["lower", "upper"]]

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return mean, median, lower, upper and extinction for each coming year."""
        tail = _checks.tail_area(alpha) / 2
        frame = self.quantiles([0.5, tail, 1 - tail])
        frame.columns = ["median", "lower", "upper"]
        frame.insert(0, "mean", self.predicted_mean)
        frame["extinction"] = self._prospect.extinct
        frame.attrs["notes"] = list(self.notes)
        return frame

    @sized
    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the counts so far, and a fan of what may follow."""
        from bpinfer.graphics.forecast import plot_forecast

        return plot_forecast(self.history, self._origin.size, self.summary_frame, ax)


def checked_mean(forecast: Forecast) -> pd.Series:
    """The mean, with a warning if a few explosive outcomes dominate it."""
    mean, median = forecast.predicted_mean, forecast.quantiles(0.5)[0.5]
    if (skewed := mean > _SKEWED * (median + 1)).any():
        when = skewed.idxmax()
        warn(
            f"The mean is far from the median: {mean[when]:,.6g} against "
            f"{median[when]:,} at {when}. A few outcomes dominate it, so read the "
            "median and the limits in get_forecast().summary_frame()."
        )
    return mean
