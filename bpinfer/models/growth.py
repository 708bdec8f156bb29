"""A rough look at the yearly ratios, from which every search starts."""

from __future__ import annotations

import math

import numpy as np

from bpinfer._checks import Floats
from bpinfer.data.census import Steps
from bpinfer.models.curve_charts import Sizes
from bpinfer.process.curves import MeanCurve
from bpinfer.process.laws import OffspringLaw

_MOST_STEPS = 5000


class Growth:
    """Each step's growth in a year, with a gap spread evenly over its years."""

    def __init__(self, steps: Steps) -> None:
        small, large = float(steps.size.min()), float(steps.size.max())
        if len(steps.size) > _MOST_STEPS:
            steps = steps[:: len(steps.size) // _MOST_STEPS]
        self.spans = steps.span
        change = np.log(np.maximum(steps.count, 0.3) / steps.size)
        self.log_ratios = change / steps.span
        self.from_sizes = steps.size * np.exp((change - self.log_ratios) / 2)
        self.to_sizes = self.from_sizes * np.exp(self.log_ratios)
        total = float(self.from_sizes.sum())
        self.sizes = Sizes(small, total / len(change), large)
        self.overall = float(self.to_sizes.sum()) / total

    def line(self) -> tuple[float, float]:
        """The mean at the typical size, and the fall in its log over that size."""
        offsets = self.from_sizes / self.sizes.typical - 1
        slope = float(offsets @ self.log_ratios) / (float(offsets @ offsets) + 1e-9)
        # A steep line through a few outbreaks would make their fall impossible.
        fall = min(max(-slope, 0.0), 5 * self.sizes.typical / self.sizes.large)
        expected = float(self.from_sizes @ np.exp(-fall * offsets))
        return self.overall * self.sizes.typical * len(offsets) / expected, fall

    def misfit(self, curve: MeanCurve) -> Floats:
        """Log ratios less a curve's; large where the curve has no positive value."""
        every = len(self.spans) // 100 + 1
        means = np.nan_to_num(curve(self.from_sizes[::every]), nan=0, posinf=0)
        means *= 0 <= curve(1) < 1e9
        return self.log_ratios[::every] - np.log(np.clip(means, 1e-9, 1e9))

    def spread(self, family: type[OffspringLaw], curve: MeanCurve) -> float:
        """The law's free parameter that matches the scatter about a curve."""
        means = np.clip(np.nan_to_num(curve(self.from_sizes)), 1e-3, 1e3)
        # Square roots tame the outbreaks that would swamp a plain variance.
        roots = np.sqrt(self.to_sizes) - np.sqrt(self.from_sizes * means)
        inflation = 4 * float(self.spans @ roots**2) / len(roots)
        mean = math.exp(np.log(means).mean())
        return family._shape_for(inflation, mean, self.sizes.typical * mean)
