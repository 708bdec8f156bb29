"""The two pictures of an assessment."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpinfer._checks import Floats
from bpinfer.graphics import _canvas, _scales
from bpinfer.graphics._canvas import BLUE, ORANGE, VERMILION
from bpinfer.graphics.true_size import draw_true_size


def panels(fig: Figure | None) -> tuple[Axes, Axes]:
    """Two axes side by side."""
    fig = _canvas.figure_for(fig, 11, 4.2)
    return fig.add_subplot(1, 2, 1), fig.add_subplot(1, 2, 2)


def plot_sizes(
    sizes: pd.DataFrame,
    counts: pd.Series,
    frame_at: Callable[[float], pd.DataFrame],
    ax: Axes,
) -> Figure:
    """Draw the counts over the true size, which runs on as a forecast."""
    draw_true_size(ax, sizes, counts, 0.05)
    wide, narrow = (
        pd.concat([sizes.tail(1), frame_at(alpha)]) for alpha in (0.05, 0.5)
    )
    times = _scales.positions(wide.index)
    ax.plot(times, wide["median"], color=BLUE, linewidth=2, label="Forecast")
    for table, opacity, label in [(wide, 0.15, "95%"), (narrow[1:], 0.25, "50%")]:
        ax.fill_between(
            _scales.positions(table.index), table["lower"], table["upper"], color=BLUE,
            alpha=opacity, linewidth=0, label=f"{label} limits",
        )  # fmt: skip
    _scales.time_axis(ax, wide.index)
    seen, limits = (
        np.r_[counts, sizes["median"]],
        pd.concat([sizes, wide])[["lower", "upper"]].to_numpy(float),
    )
    _scales.count_range(ax, seen, limits, "Size")
    # The far tail of a long forecast would leave the counts no room.
    ax.set_ylim(top=min(ax.get_ylim()[1], 100 * seen.max()))
    _scales.headroom(ax)
    _canvas.add_legend(ax, loc="upper left", ncols=3)
    return _canvas.figure_of(ax)


def plot_risks(
    index: pd.Index,
    curves: Sequence[tuple[str, Floats, Floats, Floats]],
    band: str,
    ax: Axes,
) -> Figure:
    """Draw each labelled risk, over the band from its least to its most."""
    times, top = _scales.positions(index), 0.05
    marker = "o" if len(times) == 1 else ""
    for (label, risk, least, most), colour in zip(
        curves, (ORANGE, VERMILION), strict=False
    ):
        ax.plot(times, risk, color=colour, linewidth=2, label=label, marker=marker)
        ax.fill_between(times, least, most, color=colour, alpha=0.2, linewidth=0)
        top = max(top, most.max())
    ax.set(ylim=(-0.02 * top, 1.25 * top), ylabel=f"Risk so far, and {band}")
    ax.set_yticks([x for x in ax.get_yticks() if 0 <= x <= min(1.25 * top, 1 + 1e-9)])
    _scales.time_axis(ax, index)
    _canvas.add_legend(ax, loc="upper left")
    return _canvas.figure_of(ax)
