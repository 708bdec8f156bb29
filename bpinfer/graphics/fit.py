"""The fitted mean offspring, against the population size."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel, Steps
from bpinfer.graphics import _canvas, _scales
from bpinfer.graphics._canvas import BLUE, GREY, INK, VERMILION

_MOST_RATIOS = 20_000


def _finished(ax: Axes, name: str) -> Figure:
    ax.axhline(1, color=GREY, linewidth=0.8, zorder=0)
    scale = "" if ax.get_yscale() == "linear" else " (log scale)"
    ax.set_ylabel(f"Mean offspring, m(z){scale}")
    ax.set_title(_canvas.title(name), **_canvas.VERBATIM)
    _scales.headroom(ax)
    _canvas.add_legend(ax, loc="upper right", ncols=2)
    return _canvas.figure_of(ax)


def _is_near(steps: Steps, capacity: float) -> bool:
    """K is marked only where that takes little extrapolation."""
    return bool(steps.size.min() / 2 <= capacity <= 1.5 * steps.size.max())


def plot_curve(
    panel: Panel,
    steps: Steps,
    curve: pd.DataFrame,
    capacity: float,
    label: str,
    alpha: float,
    ax: Axes | None,
) -> Figure:
    """Draw m(z) and its band over the ratios.

    A step across a gap is drawn hollow, at its geometric mean growth per step.
    """
    ax, sizes = _canvas.axes_for(ax), curve.index.to_numpy()
    ratios = _draw_ratios(ax, panel, steps)
    ax.plot(sizes, curve["m"], color=BLUE, linewidth=2, label=label)
    if (curve["upper"] > curve["lower"]).any():
        ax.fill_between(
            sizes, curve["lower"].clip(lower=0), curve["upper"], color=BLUE,
            alpha=0.2, linewidth=0, label=f"{_canvas.percent(alpha)} band",
        )  # fmt: skip
    if _is_near(steps, capacity):
        label = f"K = {_canvas.number(capacity)}"
        ax.axvline(capacity, color=VERMILION, linestyle="--", linewidth=1, label=label)
    _scales.size_axis(ax, steps.size)
    _growth_axis(ax, ratios, curve.to_numpy())
    return _finished(ax, panel.name)


def sizes_shown(steps: Steps, capacity: float) -> Floats:
    """Sizes that give a smooth curve on a linear or a logarithmic axis."""
    shown = np.append(steps.size, [capacity] * _is_near(steps, capacity))
    low, high = shown.min(), shown.max()
    if low == high:
        low, high = max(low - 1, 1), high + 1
    return np.union1d(np.linspace(low, high, 80), np.geomspace(low, high, 80)[1:-1])


def _draw_ratios(ax: Axes, panel: Panel, steps: Steps) -> Floats:
    """Draw each step's growth, and return what was drawn."""
    label = "Next count / count"
    if len(steps.size) > _MOST_RATIOS:
        label = f"{_MOST_RATIOS:,} of {len(steps.size):,} ratios"
        steps = steps[np.linspace(0, len(steps.size) - 1, _MOST_RATIOS).astype(int)]
    ratios, single = (steps.count / steps.size) ** (1 / steps.span), steps.span == 1
    if single.any():
        for chosen, style in _canvas.populations(panel, steps[single], label):
            ax.plot(steps.size[single][chosen], ratios[single][chosen], **style)
    if not single.all():
        hollow = _canvas.dots(len(ratios))
        hollow["markeredgewidth"] = 0.8
        ax.plot(
            steps.size[~single], ratios[~single], marker="o", color=INK,
            markerfacecolor="none", label="Across a gap, per step", **hollow,
        )  # fmt: skip
    return ratios


def plot_by_size(
    means: pd.Series, limits: Floats, name: str, alpha: float, ax: Axes | None
) -> Figure:
    """Draw each size's estimate and interval."""
    sizes, m = means.index.to_numpy(float), means.to_numpy()
    known = np.isfinite(limits).all(axis=1)
    ax = _canvas.axes_for(ax)
    size = _canvas.dots(len(m))["markersize"]
    if known.any():
        ax.errorbar(
            sizes[known], m[known], np.abs(limits[known].clip(0).T - m[known]),
            fmt="o", color=BLUE, ecolor=(BLUE, 0.5), markersize=size, elinewidth=1,
            label=f"Estimate, {_canvas.percent(alpha)} interval",
        )  # fmt: skip
    if not known.all():
        ax.plot(
            sizes[~known], m[~known], "o", color=INK, markerfacecolor="none",
            markersize=size, label="One visit",
        )  # fmt: skip
    _scales.size_axis(ax, sizes)
    _growth_axis(ax, m, limits)
    return _finished(ax, name)


def _growth_axis(ax: Axes, points: Floats, band: Floats) -> None:
    """Frame the points and m = 1, with as much of the band as leaves them legible."""
    points, band = np.append(points, 1.0), band[np.isfinite(band)]
    if points.max() > 4 * max(np.median(points), 1):
        _scales.log_axis(ax, "y", points)
        top = max(points.max(), min(band.max(initial=0), 10 * points.max()))
        ax.set_ylim(points.min() / 1.5, 1.5 * top)
        if points.min() == 0:
            ax.set_ylim(bottom=-0.02 * points[points > 0].min())
        return
    reach = np.ptp(points) or 1.0
    shown = np.append(points, band.clip(points.min() - reach, points.max() + reach))
    low, high = max(shown.min(), 0), shown.max()
    margin = 0.06 * ((high - low) or 1.0)
    ax.set_ylim(low - margin, high + margin)
