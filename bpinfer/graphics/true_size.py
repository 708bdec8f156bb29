"""The counts, over the band of true sizes."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpinfer.graphics import _canvas, _scales
from bpinfer.graphics._canvas import GREEN, INK


def draw_true_size(
    ax: Axes, sizes: pd.DataFrame, counts: pd.Series, alpha: float
) -> None:
    """Draw a table from ``true_size``, under counts that are on its scale."""
    times = _scales.positions(sizes.index)
    label = counts.attrs.get("label", "Counts")
    if counts.attrs["is_scaled"]:
        label += ", scaled"
    ax.plot(
        _scales.positions(counts.index), counts.to_numpy(float), marker="o", color=INK,
        label=label, zorder=3, **_canvas.dots(len(counts)),
    )  # fmt: skip
    ax.plot(times, sizes["median"], color=GREEN, linewidth=2, label="True size")
    ax.fill_between(
        times, sizes["lower"], sizes["upper"], color=GREEN, alpha=0.2, linewidth=0,
        label=f"{_canvas.percent(alpha)} band",
    )  # fmt: skip
    ax.set_title(_canvas.title(counts.name), **_canvas.VERBATIM)


def plot_true_size(
    sizes: pd.DataFrame, counts: pd.Series, alpha: float, ax: Axes | None
) -> Figure:
    """The counts and the band alone."""
    draw_true_size(ax := _canvas.axes_for(ax), sizes, counts, alpha)
    _scales.time_axis(ax, sizes.index)
    limits = sizes[["lower", "upper"]].to_numpy(float)
    _scales.count_range(ax, np.r_[counts, sizes["median"]], limits, "Size")
    _scales.headroom(ax)
    _canvas.add_legend(ax, loc="upper left", ncols=3)
    return _canvas.figure_of(ax)
