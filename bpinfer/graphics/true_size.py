"""The counts, over the band of true sizes."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpinfer.graphics import _canvas, _scales
from bpinfer.graphics._canvas import GREEN, INK


def plot_true_size(
    sizes: pd.DataFrame, counts: pd.Series, label: str, alpha: float, ax: Axes | None
) -> Figure:
    """Draw a table from ``true_size``, under counts that are on its scale."""
    ax, times = _canvas.axes_for(ax), _scales.positions(sizes.index)
    ax.plot(
        _scales.positions(counts.index), counts.to_numpy(float), marker="o", color=INK,
        label=label, zorder=3, **_canvas.dots(len(counts)),
    )  # fmt: skip
    ax.plot(times, sizes["median"], color=GREEN, linewidth=2, label="True size, median")
    ax.fill_between(
        times, sizes["lower"], sizes["upper"], color=GREEN, alpha=0.2, linewidth=0,
        label=f"{_canvas.percent(alpha)} band",
    )  # fmt: skip
    _scales.time_axis(ax, sizes.index)
    limits = sizes[["lower", "upper"]].to_numpy(float)
    _scales.count_range(ax, np.r_[counts, sizes["median"]], limits, "Size")
    ax.set_title(_canvas.title(counts.name), **_canvas.VERBATIM)
    _scales.headroom(ax)
    _canvas.add_legend(ax, loc="upper left", ncols=3)
    return _canvas.figure_of(ax)
