"""Where a surviving population stays, and how survival inflates its growth."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpinfer._checks import Floats
from bpinfer.graphics import _canvas, _scales
from bpinfer.graphics._canvas import BLUE, VERMILION

_MOST_BARS = 150


def plot_q_process(
    u: pd.Series, bias_at: Callable[[Floats], Floats], ax: Axes | None
) -> Figure:
    """Draw the quasi-stationary law u, and on a second axis m↑(z) - m(z)."""
    u, stride = _visible(u)
    sizes = u.index.to_numpy(float)
    # Each size costs a transition row, and the bias bends only at small sizes.
    spots = np.r_[np.geomspace(1, len(u), 100), np.linspace(1, len(u), _MOST_BARS)]
    some = sizes[np.unique(spots.round().astype(int)) - 1]
    bias = bias_at(some)
    ax, few = _canvas.axes_for(ax), len(u) <= _MOST_BARS
    label = "Quasi-stationary law, u"
    if few:
        ax.bar(sizes, u, 0.8 * stride, color=BLUE, alpha=0.45, label=label)
    else:
        u = u.iloc[:: len(u) // 5000 + 1]
        ax.fill_between(u.index, u, color=BLUE, alpha=0.45, label=label)
    twin = cast(Axes, ax.twinx())
    (line,) = twin.plot(
        some, bias, color=VERMILION, marker="o" if few else "", markersize=3,
        label="Bias from survival, m↑(z) \N{MINUS SIGN} m(z)",
    )  # fmt: skip
    twin.set_ylim(bottom=1.05 * min(bias.min(), 0))
    _scales.headroom(twin)
    _scales.count_axis(ax, "x", sizes[-1])
    ax.set_xlabel("Population size, z")
    ax.set_ylabel("Probability, u(z)", color=BLUE)
    twin.set_ylabel("m↑(z) \N{MINUS SIGN} m(z)", color=VERMILION)
    ax.set_ylim(0, 1.25 * u.max())
    _canvas.add_legend(ax, line, loc="upper right")
    return _canvas.figure_of(ax)


def _visible(u: pd.Series) -> tuple[pd.Series, int]:
    """u without its far upper tail, or the sizes that no step can reach."""
    u = u.sort_index()
    reached = u.index[u > 0]
    stride = int(np.gcd.reduce(reached)) if len(reached) > 1 else 1
    last = u.index[u >= 1e-4 * u.max()][-1]
    return u[(u.index <= last) & (u.index % stride == 0)], stride
