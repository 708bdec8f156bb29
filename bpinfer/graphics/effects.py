"""What each covariate does."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpinfer._checks import Floats
from bpinfer._text import without_controls
from bpinfer.graphics import _canvas
from bpinfer.graphics._canvas import BLUE, GREY, INK

_ACROSS = 3


class Effect(NamedTuple):
    """A coefficient with its limits, its column, and perhaps each step's own factor."""

    name: str
    label: str
    slopes: tuple[float, float, float]
    values: Floats
    points: tuple[Floats, Floats] | None


def _draw(ax: Axes, effect: Effect, alpha: float) -> None:
    x, distinct = (
        np.linspace(effect.values.min(), effect.values.max(), 60),
        np.unique(effect.values),
    )
    middle, low, high = np.exp(np.outer(effect.slopes, x - effect.values.mean()))
    if effect.points:
        ax.plot(
            *effect.points,
            marker="o",
            color=INK,
            label="Each step",
            **_canvas.dots(len(effect.points[0])),
        )
    else:
        ax.plot(
            distinct,
            np.full(len(distinct), 0.02),
            "|",
            color=GREY,
            transform=ax.get_xaxis_transform(),
        )
    ax.plot(x, middle, color=BLUE, linewidth=2, label="Fitted")
    ax.fill_between(
        x,
        low,
        high,
        color=BLUE,
        alpha=0.2,
        linewidth=0,
        label=f"{_canvas.percent(alpha)} band",
    )
    ax.axhline(1, color=GREY, linewidth=0.8, zorder=0)
    if len(distinct) == 2:
        ax.set_xticks(distinct)
    ax.set_xlabel(without_controls(effect.name), **_canvas.VERBATIM)
    ax.set_ylabel(effect.label)


def plot_effects(effects: list[Effect], alpha: float, fig: Figure | None) -> Figure:
    """Draw a panel for each: its factor against its column, 1 at the column's mean."""
    across, down = min(len(effects), _ACROSS), math.ceil(len(effects) / _ACROSS)
    fig = _canvas.figure_for(fig, 4.4 * across, 3.5 * down)
    axes = [fig.add_subplot(down, across, at + 1) for at in range(len(effects))]
    for ax, effect in zip(axes, effects, strict=True):
        _draw(ax, effect, alpha)
    _canvas.add_legend(axes[0])
    return _canvas.figure_of(axes[0])
