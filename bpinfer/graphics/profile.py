"""A parameter's profile likelihood."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import chdtri

from bpinfer._text import without_controls
from bpinfer.graphics import _canvas, _scales
from bpinfer.graphics._canvas import BLUE, GREY, VERMILION


def plot_profile(
    curve: pd.Series,
    estimate: float,
    limits: tuple[float, float],
    title: str,
    alpha: float,
    ax: Axes | None,
) -> Figure:
    """Draw the likelihood ratio statistic, its cutoff, and the interval below that.

    An open interval is shaded to the edge of the axes.
    """
    name, (low, high) = str(curve.index.name), limits
    curve = _cropped(curve[np.isfinite(curve.index)].sort_index(), low, high)
    values, cutoff = curve.index.to_numpy(float), float(chdtri(1, alpha))
    ax = _canvas.axes_for(ax)
    ax.plot(values, curve.to_numpy(), color=BLUE, linewidth=2)
    if values[0] > 0 and values[-1] > 10 * values[0]:
        _scales.log_axis(ax, "x", values)
    elif values[-1] >= 1000:
        _scales.count_axis(ax, "x", values[-1])
    ax.set_xlim(ax.get_xlim())
    _mark_estimate(ax, name, estimate)
    _mark_interval(ax, low, high, _canvas.percent(alpha))
    ax.axhline(cutoff, color=GREY, linestyle=":", label=f"Cutoff: {cutoff:.2f}")
    # A profile can be far above the cutoff throughout, where K does not exist.
    ax.set_ylim(0, max(2.2 * cutoff, 2 * np.nan_to_num(curve.min(), posinf=0)))
    ax.set_xlabel(without_controls(name), **_canvas.VERBATIM)
    ax.set_ylabel("Likelihood ratio statistic")
    ax.set_title(_canvas.title(title), **_canvas.VERBATIM)
    _canvas.add_legend(ax)
    return _canvas.figure_of(ax)


def beyond(curve: pd.Series, low: float, high: float) -> list[float]:
    """The values that would carry a profile on to limits that lie beyond it."""
    finite = curve.index[np.isfinite(curve.index)]
    first, last = finite.min(), finite.max()
    return [
        value
        for start, limit in ((first, low), (last, high))
        if 0 < limit < math.inf and not first <= limit <= last
        for value in np.linspace(start, limit, 9)[1:]
    ]


def _cropped(curve: pd.Series, low: float, high: float) -> pd.Series:
    """The profile without the long plateaus that would crowd its interval."""
    if not 0 <= low < high or curve.index[0] < 0:
        return curve
    reach = max(high / low, 3) if low > 0 and high < math.inf else 3
    return curve.loc[low / reach : high * reach]


def _mark_estimate(ax: Axes, name: str, value: float) -> None:
    if math.isnan(value):
        ax.plot([], [], " ", label=f"The fit has no {name}")
    elif math.isinf(value):
        ax.plot([], [], " ", label=f"Estimate: {_canvas.number(value)}")
    else:
        label = f"Estimate: {_canvas.number(value)}"
        ax.axvline(value, color=VERMILION, linestyle="--", linewidth=1, label=label)


def _mark_interval(ax: Axes, low: float, high: float, level: str) -> None:
    if math.isnan(low) or math.isnan(high):
        ax.plot([], [], " ", label=f"The {level} interval is empty")
        return
    left, right = np.clip([low, high], *ax.get_xlim())
    label = f"{level} interval: {_canvas.number(low)} to {_canvas.number(high)}"
    ax.axvspan(left, right, color=BLUE, alpha=0.12, linewidth=0, label=label)
