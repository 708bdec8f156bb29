"""The changes over the Red List's windows, against the thresholds of its categories."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from bpinfer.graphics import _canvas
from bpinfer.graphics._canvas import GREY, INK

# The IUCN's own colours. Its green is for Least Concern, which "none" does not imply.
_COLOURS = {"CR": "#D81E05", "EN": "#FC7F3F", "VU": "#F9E814", "none": "#EEEEEE"}
_KINDS = {"A2": "past", "A3": "future", "A4": "both"}
_LEAST_RIGHT, _MOST_RIGHT = 0.2, 0.6  # a wider axis would leave the labels no room


class _Band(NamedTuple):
    name: str
    left: float
    right: float

    @property
    def middle(self) -> float:
        return (self.left + self.right) / 2


def _chance(value: float) -> str:
    return "<1%" if value < 0.005 else ">99%" if value > 0.995 else f"{value:.0%}"


def _write(ax: Axes, x: float, y: float, text: str) -> Text:
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.85}
    return ax.text(x, y, text, ha="center", va="center", fontsize="small", bbox=box)


def _draw_row(ax: Axes, height: int, row: pd.Series, bands: list[_Band]) -> None:
    right = bands[-1].right
    if np.isnan(row["estimate"]):
        _write(ax, (right - 1) / 2, height, "Not measurable: see its note")
        return
    for band in bands:
        _write(ax, band.middle, height + 0.26, _chance(row[band.name]))
    lower, middle, upper = (min(row[x], right) for x in ("lower", "estimate", "upper"))
    ax.plot([lower, upper], [height] * 2, color=INK, linewidth=2)
    if row["upper"] > right:
        ax.plot(right, height, ">", color=INK, clip_on=False)
    if row["estimate"] <= right:
        ax.plot(middle, height, "o", color=INK, mec="white", ms=9, clip_on=False)
    side = "left" if middle < -0.9 else "right" if middle > right - 0.1 else "center"
    inside = np.clip(middle, -0.985, right - 0.015)
    label = _write(ax, inside, height - 0.22, f"{row['estimate']:+,.0%}")
    label.set(horizontalalignment=side, fontweight="bold")


def _row_label(table: pd.DataFrame, name: str) -> str:
    start, end = table.loc[name, "start"], table.loc[name, "end"]
    lines = [f"{name}, {_KINDS[name]}"]
    if not pd.isna(start):
        lines += [f"{start} to", f"{end}"]
    if name in table.attrs["extended_back"]:
        lines.append("(starts before\nthe counts)")
    return "\n".join(lines)


def plot_reductions(
    table: pd.DataFrame, declines: Mapping[str, float], ax: Axes | None
) -> Figure:
    """Draw each row's change and limits, over the bands that some declines bound."""
    ax = _canvas.axes_for(ax)
    widest = table["upper"].fillna(0).max() + 0.05
    right = float(np.clip(widest, _LEAST_RIGHT, _MOST_RIGHT))
    edges = [-1, *(-x for x in declines.values()), right]
    bands = list(map(_Band, [*declines, "none"], edges, edges[1:]))
    for band in bands:
        ax.axvspan(band.left, band.right, color=_COLOURS[band.name], alpha=0.8, lw=0)
    ax.axvline(0, color=GREY, linewidth=0.8)
    for height, (_, row) in enumerate(table.iterrows()):
        _draw_row(ax, height, row, bands)
    ax.set(xlim=(-1, right), ylim=(len(table) - 0.5, -0.5))
    ax.set_yticks(range(len(table)), [_row_label(table, x) for x in table.index])
    ax.tick_params(axis="y", labelsize="small")
    ticks = [*edges[:-1], 0, *(x for x in (0.25, 0.5) if x <= right)]
    ax.set_xticks(ticks, [f"{100 * x:+.0f}" if x else "0" for x in ticks])
    ax.set_xlabel("Change in per cent, with 95% limits and each band's chance")
    top = ax.secondary_xaxis("top")
    top.set_xticks([x.middle for x in bands], [x.name for x in bands], weight="bold")
    top.tick_params(length=0)
    return _canvas.figure_of(ax)
