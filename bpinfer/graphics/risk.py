"""The risk of extinction, or of falling to a threshold."""

from __future__ import annotations

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpinfer.graphics import _canvas, _scales
from bpinfer.graphics._canvas import VERMILION

# An axis that ended lower would make a negligible risk look steep.
_LOWEST_TOP = 0.01


def plot_risk(
    risk: pd.DataFrame,
    threshold: float = 0,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Figure:
    """Draw a table from ``extinction_risk``, given its threshold and alpha."""
    ax = _canvas.axes_for(ax)
    times, alone = _scales.positions(risk.index), len(risk) == 1
    label = f"Risk: {risk['risk'].iloc[-1]:.2g} by {risk.index[-1]}"
    marker = "o" if alone else ""
    ax.plot(times, risk["risk"], color=VERMILION, lw=2, marker=marker, label=label)
    if (risk["upper"] > risk["lower"]).any():
        # A band over one year has no width but that of its edge.
        ax.fill_between(
            times, risk["lower"], risk["upper"], color=VERMILION, alpha=0.2,
            linewidth=8 if alone else 0, label=f"{_canvas.percent(alpha)} interval",
        )  # fmt: skip
    if alone:
        ax.set_xlim(times[0] - 1, times[0] + 1)
    top = max(risk["upper"].max(), _LOWEST_TOP)
    ax.set_ylim(-0.02 * top, 1.04 * top)
    floor = math.floor(threshold)
    event = f"having fallen to {floor:,} or fewer" if floor else "extinction"
    ax.set_ylabel(f"Chance of {event}")
    _scales.time_axis(ax, risk.index)
    _canvas.add_legend(ax)
    return _canvas.figure_of(ax)
