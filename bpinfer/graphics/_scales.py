"""Axes for times, and for quantities that may span many powers of ten."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from bpinfer._checks import Floats
from bpinfer.graphics._canvas import VERBATIM

Side = Literal["x", "y"]


def positions(index: pd.Index) -> Floats:
    """Where times fall on an axis: at the year, or at a period's ordinal."""
    return np.asarray(index.asi8 if isinstance(index, pd.PeriodIndex) else index, float)


def time_axis(ax: Axes, index: pd.Index) -> None:
    """Label the x axis with whole years, generations or periods."""

    def label(at: float, _: int) -> str:
        if not isinstance(index, pd.PeriodIndex):
            return f"{round(at)}"
        # A week prints as its first and last days.
        return str(pd.Period(ordinal=round(at), freq=index.freq)).partition("/")[0]

    crowded = len(label(positions(index)[-1], 0)) > 4
    ax.xaxis.set_major_locator(_whole_ticks(5 if crowded else 7))
    ax.xaxis.set_major_formatter(FuncFormatter(label))
    name = str(index.name or "time")
    ax.set_xlabel(name.capitalize() if name.isalpha() and name.islower() else name)
    ax.xaxis.label.set(**VERBATIM)


def _whole_ticks(most: int | Literal["auto"] = "auto") -> MaxNLocator:
    return MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)


def _tick(value: float, _: int) -> str:
    if abs(value) >= 1e13 or 0 < abs(value) < 1e-4:
        return f"{value:.6g}"
    return f"{value:,.13g}"


def count_axis(ax: Axes, side: Side, largest: float) -> None:
    """Tick a linear axis at whole numbers, written out in full."""
    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_major_locator(
        _whole_ticks(4 if side == "x" and largest >= 1e5 else "auto")
    )
    axis.set_major_formatter(FuncFormatter(_tick))


def log_axis(ax: Axes, side: Side, values: Floats) -> None:
    """Make an axis logarithmic, with a linear foot if a value is zero."""
    axis, set_scale = (
        (ax.xaxis, ax.set_xscale) if side == "x" else (ax.yaxis, ax.set_yscale)
    )
    least = values[values > 0].min()
    if values.min() <= 0:
        set_scale("symlog", linthresh=10.0 ** math.floor(math.log10(least)))
    else:
        set_scale("log")
        if values.max() < 500 * least:
            wide = side == "x" and values.max() > max(1000, 30 * least)
            axis.set_major_locator(LogLocator(subs=(1, 3) if wide else (1, 2, 5)))
    if values.max() < 1e8:
        axis.set_major_formatter(FuncFormatter(_tick))
    axis.set_minor_formatter(NullFormatter())


def headroom(ax: Axes) -> None:
    """Raise the top of the y axis, so that a legend there hides nothing."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    ax.set_ylim(top=scale.inverted().transform([high + 0.2 * (high - low)])[0])


def is_skewed(values: Floats) -> bool:
    """Whether a linear axis would press most of the values into one corner."""
    positive = values[values > 0]
    if not len(positive):
        return False
    return bool(positive.max() > max(8 * np.median(positive), 30 * positive.min()))


def size_axis(ax: Axes, sizes: Floats) -> None:
    """Make x the population size."""
    if is_skewed(sizes):
        log_axis(ax, "x", sizes)
    else:
        count_axis(ax, "x", sizes.max())
    ax.set_xlabel("Population size, z")


def count_range(ax: Axes, counts: Floats, limits: Floats, label: str) -> None:
    """Make y hold some counts and limits, on a log scale if they need one."""
    shown = np.append(counts, limits)
    if limits.max() > 10 * counts.max() or is_skewed(counts):
        log_axis(ax, "y", shown)
        ax.set_ylabel(f"{label} (log scale)")
        if shown.min() == 0:
            ax.set_ylim(bottom=-0.1 * min(shown[shown > 0].min(), 1))
        return
    count_axis(ax, "y", shown.max())
    # A little room below zero keeps an extinction in view.
    ax.set_ylim(-0.02 * shown.max(), 1.05 * shown.max())
    ax.set_ylabel(label)
