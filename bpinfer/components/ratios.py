"""A rough look at the yearly ratios, from which every part takes its start values."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bpinfer._checks import Floats
from bpinfer.data.panel import Steps

_MOST_STEPS = 5000


@dataclass(frozen=True)
class Sizes:
    """The smallest, a typical and the largest size that the data start from."""

    small: float
    typical: float
    large: float


class LogRatios:
    """Each step's growth in a year, with a gap spread evenly over its years."""

    def __init__(self, steps: Steps) -> None:
        small, large = float(steps.size.min()), float(steps.size.max())
        if len(steps.size) > _MOST_STEPS:
            steps = steps[:: len(steps.size) // _MOST_STEPS]
        self.spans = steps.span
        change = np.log(np.maximum(steps.count, 0.3) / steps.size)
        self.values = change / steps.span
        self.from_sizes = steps.size * np.exp((change - self.values) / 2)
        self.to_sizes = self.from_sizes * np.exp(self.values)
        total = float(self.from_sizes.sum())
        self.sizes = Sizes(small, total / len(change), large)
        self.overall = float(self.to_sizes.sum()) / total

    def line(self) -> tuple[float, float]:
        """The mean at the typical size, and the fall in its log over that size."""
        offsets = self.from_sizes / self.sizes.typical - 1
        slope = float(offsets @ self.values) / (float(offsets @ offsets) + 1e-9)
        # A steep line through a few outbreaks would make their fall impossible.
        fall = min(max(-slope, 0.0), 5 * self.sizes.typical / self.sizes.large)
        expected = float(self.from_sizes @ np.exp(-fall * offsets))
        return self.overall * self.sizes.typical * len(offsets) / expected, fall

    def misfit(self, curve: Callable[[Floats], Floats]) -> Floats:
        """Log ratios less a curve's; large where the curve has no positive value."""
        every = len(self.spans) // 100 + 1
        means = np.nan_to_num(curve(self.from_sizes[::every]), nan=0, posinf=0)
        means *= 0 <= curve(np.ones(1))[0] < 1e9
        return self.values[::every] - np.log(np.clip(means, 1e-9, 1e9))

    def scatter(self, curve: Callable[[Floats], Floats]) -> tuple[float, float]:
        """About a curve: the next size's variance over its mean, and a typical m."""
        means = np.clip(np.nan_to_num(curve(self.from_sizes)), 1e-3, 1e3)
        # Square roots tame the outbreaks that would swamp a plain variance.
        roots = np.sqrt(self.to_sizes) - np.sqrt(self.from_sizes * means)
        inflation = 4 * float(self.spans @ roots**2) / len(roots)
        return inflation, math.exp(np.log(means).mean())
