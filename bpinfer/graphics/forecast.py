"""The counts so far, and a fan of what may follow."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpinfer.graphics import _canvas, _scales
from bpinfer.graphics._canvas import BLUE, INK

# Each band's tail area, and its opacity over the wider ones.
_BANDS = {0.05: 0.15, 0.2: 0.22, 0.5: 0.32}
_LEAST_HISTORY = 200


def plot_forecast(
    counts: pd.Series,
    start: float,
    frame_at: Callable[[float], pd.DataFrame],
    ax: Axes | None,
) -> Figure:
    """Draw the counts, then the median and the 50, 80 and 95% prediction limits.

    Of a long series it shows the last 200 counts, or five times the forecast's
    length. The axis is logarithmic where a linear one would flatten the counts.
    """
    frames = {alpha: frame_at(alpha) for alpha in _BANDS}
    widest = frames[0.05]
    history = counts.iloc[-max(_LEAST_HISTORY, 5 * len(widest)) :]
    # The fan opens from the size that the forecast starts at.
    times = np.r_[_scales.positions(history.index)[-1], _scales.positions(widest.index)]
    ax = _canvas.axes_for(ax)
    cut = len(history) < len(counts)
    label = f"Last {len(history):,} counts" if cut else "Counts"
    _draw_history(ax, history, times[1] - times[0], label)
    median = np.r_[start, widest["median"]]
    ax.plot(times, median, color=BLUE, linewidth=2, label="Median")
    # A population that has died out has no fan.
    for alpha in reversed(_BANDS) if start else ():
        ax.fill_between(
            times, np.r_[start, frames[alpha]["lower"]],
            np.r_[start, frames[alpha]["upper"]], color=BLUE, alpha=_BANDS[alpha],
            linewidth=0, label=f"{_canvas.percent(alpha)} limits",
        )  # fmt: skip
    _scales.time_axis(ax, widest.index)
    _scales.count_range(
        ax, np.r_[history, start], widest[["lower", "upper"]].to_numpy(float), "Count"
    )
    ax.set_title(_canvas.title(history.name), **_canvas.VERBATIM)
    _scales.headroom(ax)
    _canvas.add_legend(ax, loc="upper left", ncols=3)
    return _canvas.figure_of(ax)


def _draw_history(ax: Axes, history: pd.Series, stride: float, label: str) -> None:
    times, counts = _scales.positions(history.index), history.to_numpy(float)
    gaps = np.flatnonzero(np.diff(times) > stride) + 1
    ax.plot(
        np.insert(times, gaps, np.nan), np.insert(counts, gaps, np.nan), "o-",
        color=INK, linewidth=1, markersize=3.5 if len(times) <= 100 else 2,
        label=label, zorder=3,
    )  # fmt: skip
