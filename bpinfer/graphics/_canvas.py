"""What the plots share: a place to draw, the colours, and the handling of text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from bpinfer._text import without_controls
from bpinfer.data.panel import Panel, Steps

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY = "#E69F00", "#CC79A7", "#56B4E9"
INK, GREY = "#333333", "#888888"

# Users' names may hold $ or _, which must not be read as mathematics.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}

_COLOURS = (INK, ORANGE, GREEN, PURPLE, SKY, VERMILION)
_MARKERS = "os^Dv<"


def figure_for(fig: Figure | None, width: float, height: float) -> Figure:
    """The caller's figure, or a new one that ``pyplot.show`` and notebooks know."""
    if isinstance(fig, FigureBase):
        return fig
    if fig is not None:
        raise TypeError(f"fig must be a matplotlib Figure, not {fig!r:.60}.")
    # Imported late, so that drawing on a caller's own Figure starts no backend.
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes_for(ax: Axes | None) -> Axes:
    """The caller's axes, or new ones."""
    if ax is None:
        return figure_for(None, 6.4, 4.2).add_subplot()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {ax!r:.60}.")
    return ax


def figure_of(ax: Axes) -> Figure:
    """The whole figure, also where the axes are in a subfigure."""
    return cast(Figure, cast(Figure, ax.figure).figure)


def percent(alpha: float) -> str:
    """A confidence level, such as "95%"."""
    return f"{100 * (1 - alpha):.10g}%"


def number(value: float) -> str:
    """About three digits, without an exponent for sizes that a census can have."""
    if np.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def title(name: object) -> str:
    """The series' name, unless it has none of its own."""
    return "" if name is None or str(name) == "count" else without_controls(str(name))


def add_legend(ax: Axes, *extra: Artist, **options: Any) -> None:
    """A legend that shows every label as it was typed."""
    handles = [*ax.get_legend_handles_labels()[0], *extra]
    legend = ax.legend(handles=handles, fontsize="small", **options)
    for text in legend.get_texts():
        text.set(text=without_controls(text.get_text()).strip(), **VERBATIM)


def dots(count: int) -> dict[str, Any]:
    """A marker style that gets lighter as the points get more."""
    crowding = max(count / 100, 1)
    return {
        "linestyle": "none",
        "markersize": max(4.5 / crowding**0.2, 2),
        "markeredgewidth": 0,
        "alpha": max(0.85 / crowding**0.35, 0.15),
        "rasterized": count > 2000,
    }


def populations(
    panel: Panel, steps: Steps, label: str | None = None
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each population's steps and style; one style for all if there are many."""
    style, members = dots(len(steps.size)), panel.populations
    if not 1 < len(members) <= len(_COLOURS):
        yield slice(None), style | {"color": INK, "marker": "o", "label": label}
        return
    for at, each in enumerate(members):
        # The space keeps matplotlib from hiding a name that starts with "_".
        own = {"color": _COLOURS[at], "marker": _MARKERS[at], "label": f" {each.name}"}
        yield steps.population == at, style | own
