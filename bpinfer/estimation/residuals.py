"""Residuals, under the law that was fitted."""

from __future__ import annotations

from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from bpinfer._checks import Floats, Seed
from bpinfer._parallel import mapped
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.estimator import Estimator
from bpinfer.estimation.true_sizes import placing_of
from bpinfer.numerics.hidden import Record
from bpinfer.numerics.transitions import Placing, place, prospects

_FURTHEST = 12.0  # a count further out is only known to be very unlikely


class Residuals:
    """The steps that a fit used, or the last ``most`` of them, and their laws."""

    def __init__(
        self, estimator: Estimator, estimate: Estimate, most: int | None = None
    ) -> None:
        self.estimator, self.estimate, self.panel = estimator, estimate, estimator.panel
        self.steps = self.panel.steps
        if estimate.llf is None:
            self.steps = self.steps[self.steps.span == 1]
        if most is not None:
            self.steps = self.steps[-most:]

    def labelled(self, values: Floats) -> pd.Series:
        """Values for each step, indexed by its later time."""
        return pd.Series(values, index=self.panel.index(self.steps), copy=True)

    @cached_property
    def placings(self) -> Placing:
        """Each count's place in its law, as a Placing of arrays."""
        if not self.panel.is_plain:
            return self._given_earlier_counts()
        process, steps = self.estimate.process, self.steps
        assert process is not None
        tilt, settled = None, 0
        if self.estimate.conditional:
            tilt, settled = prospects(process, *self.panel.starts)

        @cache
        def placing(size: float, count: float, span: int, remaining: int) -> Placing:
            towards = partial(tilt, remaining) if tilt else None
            return place(process, size, count, span, towards)

        remaining = np.minimum(steps.remaining, settled)
        found = map(
            placing, steps.size, steps.count, steps.span.tolist(), remaining.tolist()
        )
        return Placing(*np.array(list(found)).T)

    def _given_earlier_counts(self) -> Placing:
        records = map(Record.of, self.panel.populations)
        counts = [(x, i) for x in records for i in range(x.ends[0], len(x.counts))]
        point, chosen = (
            self.estimator.point(self.estimate),
            counts[-len(self.steps.size) :],
        )
        found = mapped(lambda x: placing_of(x[0], point, x[1]), chosen, 1, "Residuals")
        return Placing(*np.array(found).T)

    @property
    def _is_one_plain_step(self) -> bool:
        is_plain = self.panel.is_plain and not self.estimate.conditional
        return is_plain and bool((self.steps.span == 1).all())

    @cached_property
    def fitted(self) -> Floats:
        """Each count's mean."""
        if self.estimate.llf is None or self._is_one_plain_step:
            return self.estimator.expected(self.estimate, self.steps.size)
        return np.asarray(self.placings.mean)

    @cached_property
    def pearson(self) -> Floats:
        """Residuals over their standard deviation; zero where there is no spread."""
        sizes, process = self.steps.size, self.estimate.process
        raw = self.steps.count - self.fitted
        if process is None:
            # With no law, only the variance's growth with the size is known.
            variance = sizes * np.sum(raw**2 / sizes) / max(len(raw) - 1, 1)
        elif self._is_one_plain_step:
            variance = process.variance(sizes)
        else:
            variance = np.asarray(self.placings.variance)
        return raw / np.sqrt(np.where(variance > 1e-20, variance, np.inf))

    def quantile(self, rng: Seed) -> Floats:
        """The normal score of a point drawn within each count's step of the CDF."""
        from scipy.special import ndtri

        _, _, below, at, above = self.placings
        share = np.random.default_rng(rng).random(len(self.steps.size))
        lower, upper = below + share * at, above + (1 - share) * at
        scores = ndtri(np.minimum(lower, upper)) * np.where(lower < upper, 1, -1)
        return np.clip(scores, -_FURTHEST, _FURTHEST)
