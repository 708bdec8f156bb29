"""The pictures of a total over sites."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bpinfer._checks import Floats
from bpinfer._text import without_controls
from bpinfer.data.site_tables import shown_name
from bpinfer.graphics import _canvas, _scales
from bpinfer.graphics._canvas import BLUE, GREY, INK, ORANGE, VERBATIM

_MOST_NAMED = 25  # sites on an axis
_MOST_BANDS = 200  # more sites are drawn in groups, as the mean of their colours
_KINDS = {"Counted": BLUE, "Empty": ORANGE, "Not counted": "#f2f2f2"}


def _short(name: object, width: int) -> str:
    """The end of a name is kept, since a region comes before a site."""
    text = without_controls(shown_name(name))
    return text if len(text) <= width else f"…{text[1 - width :]}"


def in_place_of(ax: Axes) -> Figure:
    """The figure of some axes, without them."""
    figure = _canvas.figure_of(ax)
    ax.remove()
    return figure


def plot_totals(totals: pd.DataFrame, ax: Axes) -> Figure:
    """Draw each total with its limits, over a bar for the part that was counted."""
    times = _scales.positions(totals.index)
    counted = totals["total"] * totals["share_counted"]
    width = 0.8 * (times[1] - times[0])
    ax.bar(times, counted, width, color=BLUE, label="Counted")
    ax.bar(
        times, totals["total"] - counted, width, counted, color=GREY, alpha=0.35,
        label="Filled in",
    )  # fmt: skip
    ax.vlines(
        times, totals["lower"], totals["upper"], INK, linewidth=0.8, label="95% limits"
    )
    top = min(totals["upper"].max(), 2 * totals["total"].max())
    ax.set(ylim=(0, 1.15 * top), ylabel="Total")
    ax.yaxis.set_major_formatter("{x:,.12g}")
    _scales.time_axis(ax, totals.index)
    _canvas.add_legend(ax, loc="upper left", ncols=3)
    return _canvas.figure_of(ax)


def plot_coverage(counts: pd.DataFrame, ax: Axes | None) -> Figure:
    """Draw a row for each column of counts, coloured where it has one."""
    ax, sites = _canvas.axes_for(ax), counts.shape[1]
    values = counts.to_numpy().T
    kinds = np.select([values > 0, values == 0], [0, 1], 2)
    colours = np.array([to_rgb(x) for x in _KINDS.values()])[kinds]
    bands = [x.mean(axis=0) for x in np.array_split(colours, min(sites, _MOST_BANDS))]
    times = _scales.positions(counts.index)
    half = (times[1] - times[0]) / 2
    extent = (times[0] - half, times[-1] + half, sites + 0.5, 0.5)
    ax.imshow(np.array(bands), extent=extent, aspect="auto", interpolation="none")
    if sites <= _MOST_NAMED:
        names = [_short(name, 20) for name in counts]
        ax.set_yticks(range(1, sites + 1), names, fontsize="small", **VERBATIM)
        ax.hlines(np.arange(1.5, sites), *extent[:2], "white", linewidth=2)
    else:
        ax.set_ylabel("Sites, from the largest")
    _scales.time_axis(ax, counts.index)
    keys = [Patch(color=colour, label=kind) for kind, colour in _KINDS.items()]
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    _canvas.add_legend(ax, *keys, ncols=3, **place)
    return _canvas.figure_of(ax)


def _draw_site(ax: Axes, counts: pd.Series, filled: Floats) -> None:
    times = _scales.positions(counts.index)
    middle, lower, upper = np.where(counts.notna(), counts, filled)
    ax.fill_between(times, lower, upper, color=GREY, alpha=0.35, linewidth=0)
    ax.plot(times, middle, color=GREY, linewidth=1)
    ax.plot(times, counts, "o", color=BLUE, markersize=2.5)
    ax.set_ylim(0, 1.1 * min(upper.max(), 2 * middle.max()))
    ax.set_title(_short(counts.name, 20), fontsize="small", pad=3, **VERBATIM)
    _scales.time_axis(ax, counts.index)
    ax.xaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(3))
    ax.yaxis.set_major_formatter("{x:,.12g}")
    ax.set_xlabel("")
    ax.tick_params(labelsize="x-small")


def plot_sites(counts: pd.DataFrame, filled: Floats, fig: Figure | None) -> Figure:
    """Draw a small panel for each column, with the median and limits of its gaps."""
    fig, number = _canvas.figure_for(fig, 9, 6), counts.shape[1]
    across = math.ceil(math.sqrt(number)) if number < 10 else 3
    for at in range(number):
        ax = fig.add_subplot(math.ceil(number / across), across, at + 1)
        _draw_site(ax, counts.iloc[:, at], filled[:, :, at])
        ax.tick_params(labelbottom=at + across >= number)
    fig.supxlabel("Counts, and the gaps filled in with 95% limits", fontsize="small")
    return fig
