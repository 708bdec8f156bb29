"""Four views of the residuals."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betaincinv, ndtri

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel, Steps
from bpinfer.graphics import _canvas, _scales
from bpinfer.graphics._canvas import BLUE, GREY, INK

MOST_RESIDUALS = 5000
_MOST_LAGS = 20
_BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.15, "linewidth": 0, "zorder": 0}


def plot_diagnostics(
    panel: Panel,
    steps: Steps,
    scores: Floats,
    label: str,
    is_cut: bool,
    fig: Figure | None,
) -> Figure:
    """Draw residuals over time and size, their normal Q-Q plot and autocorrelation."""
    title = _canvas.title(panel.name)
    if is_cut:
        title += f" (last {len(scores):,} transitions)"
    fig = _canvas.figure_for(fig, 9, 6.4)
    time, size, normal, lags = (fig.add_subplot(2, 2, at) for at in range(1, 5))
    _draw_over_time(time, panel, steps, scores)
    _draw_over_size(size, panel, steps, scores)
    _draw_quantiles(normal, scores)
    _draw_correlations(lags, steps, scores)
    for ax in (time, size, normal):
        ax.set_ylabel(label)
    for ax in (time, size, lags):
        ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    fig.suptitle(title.strip(), **_canvas.VERBATIM)
    return _canvas.figure_of(time)


def _draw_over_time(ax: Axes, panel: Panel, steps: Steps, scores: Floats) -> None:
    index = panel.timeline.labels(steps.time)
    times = _scales.positions(index)
    for chosen, style in _canvas.populations(panel, steps):
        ax.plot(times[chosen], scores[chosen], **style)
    if len(panel.populations) == 1 and len(scores) <= 300:
        breaks = np.flatnonzero(np.diff(steps.time) > 1) + 1
        x, y = (np.insert(each, breaks, np.nan) for each in (times, scores))
        ax.plot(x, y, color=GREY, linewidth=0.7, zorder=1)
    _scales.time_axis(ax, index)
    ax.set_title("Over time")


def _draw_over_size(ax: Axes, panel: Panel, steps: Steps, scores: Floats) -> None:
    for chosen, style in _canvas.populations(panel, steps):
        ax.plot(steps.size[chosen], scores[chosen], **style)
    if len(ax.lines) > 1:
        _canvas.add_legend(ax)
    _scales.size_axis(ax, steps.size)
    ax.set_title("Against the count before")


def _draw_quantiles(ax: Axes, scores: Floats) -> None:
    count = len(scores)
    ranks = np.arange(1, count + 1)
    # The band is pointwise: the k-th of n uniform draws has a beta law.
    low, middle, high = (
        ndtri(betaincinv(ranks, count + 1 - ranks, chance))
        for chance in (0.025, 0.5, 0.975)
    )
    ax.plot(middle, np.sort(scores), marker="o", color=INK, **_canvas.dots(count))
    ax.plot(middle, middle, color=BLUE, linewidth=1, zorder=1)
    ax.fill_between(middle, low, high, **_BAND)
    ax.set(xlabel="Normal quantile", title="Normal Q-Q, with 95% band")


def _draw_correlations(ax: Axes, steps: Steps, scores: Floats) -> None:
    most = max(min(len(scores) // 3, int(np.ptp(steps.time)), _MOST_LAGS), 1)
    correlations, variances = steps.autocorrelations(scores, most)
    lags, known = np.arange(1, most + 1), np.isfinite(correlations)
    ax.vlines(lags[known], 0, correlations[known], color=INK, linewidth=1)
    ax.plot(lags[known], correlations[known], "o", color=INK, markersize=4)
    reach = ndtri(0.975) * np.sqrt(variances)
    ax.bar(lags, 2 * reach, width=1, bottom=-reach, **_BAND)
    _scales.count_axis(ax, "x", most)
    top = min(2 * np.abs(np.r_[reach, correlations[known]]).max(), 1) or 1
    ax.set(xlim=(0.5, most + 0.5), ylim=(-top, top), xlabel="Lag, in steps")
    ax.set(ylabel="Correlation", title="Autocorrelation, with 95% band")
