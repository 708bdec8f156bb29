"""A rough look at the yearly ratios, from which every part takes its start values."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel

_MOST_STEPS = 5000


@dataclass(frozen=True)
class Sizes:
    """The smallest, a typical and the largest size that the data start from."""

    small: float
    typical: float
    large: float


class LogRatios:
    """Each step's growth in a year, with a gap spread evenly over its years."""

    def __init__(self, panel: Panel, detection: float = 1.0) -> None:
        self.panel, self.detection, steps = panel, detection, panel.size_steps
        if detection != 1:
            steps = replace(
                steps, size=steps.size / detection, count=steps.count / detection
            )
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

    @property
    def drift(self) -> float:
        """The geometric mean ratio, which counting error does not inflate."""
        return math.exp(float(self.spans @ self.values / self.spans.sum()))

    @cached_property
    def log_variance(self) -> float:
        """The variance of a year's log ratio."""
        squares = self.spans * (self.values - self.values.mean()) ** 2
        return max(float(squares.mean()), 0.1 / self.sizes.typical)

    @property
    def unit_variance(self) -> float:
        """A variance of the log size too small to be seen through the counts."""
        return 0.0 if self.panel.is_exact else self.log_variance / 50

    @property
    def first(self) -> float:
        """The mean first size."""
        firsts = [each.counts[0] / each.efforts[0] for each in self.panel.populations]
        return max(float(np.mean(firsts)), 0.1) / self.detection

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


def rough_detection(panel: Panel) -> float:
    """Between visits, a count's variance is its mean times the share missed."""
    squares = total = 0.0
    for each in panel.populations:
        again = np.diff(each.times) == 0
        squares += float(np.sum(np.diff(each.counts)[again] ** 2))
        total += float(np.sum((each.counts[1:] + each.counts[:-1])[again]))
    return min(max(1 - squares / total, 0.1), 0.9) if total else 0.5
