"""The whole offspring law, from the sizes of the families."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel
from bpinfer.estimation.by_size import BySize, estimate_by_size, zero_error_notes
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.sufficient import SizeTable
from bpinfer.numerics.memory import require_memory


class FamilySizes(BySize):
    """The share of parents with each number of offspring, by size or pooled."""

    def __init__(
        self, panel: Panel, families: pd.DataFrame, size_dependent: bool
    ) -> None:
        self.panel, self.families, self.table = panel, families, SizeTable.of(panel)
        self.size_dependent = size_dependent
        mean = "free at each size" if size_dependent else "constant"
        self.description = {"Mean": mean, "Offspring": "estimated"}

    def fit(self) -> Estimate:
        """The shares, with their mean and variance."""
        families = self.families
        groups = (
            families.sum(axis=1) if self.size_dependent else np.zeros(len(families))
        )
        pooled = families.groupby(groups).sum().to_numpy(dtype=float)
        estimate = estimate_by_size(
            "MLE from families",
            ["m", "sigma2", *(f"p{k}" for k in families.columns)],
            self.table.sizes if self.size_dependent else None,
            *_multinomial(pooled, families.columns.to_numpy(dtype=float)),
            len(families),
        )
        estimate.notes = zero_error_notes(estimate)
        return estimate

    def by_size(self, estimate: Estimate) -> pd.DataFrame | None:
        return super().by_size(estimate) if self.size_dependent else None

    def mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        if self.size_dependent:
            return super().mean_at(estimate, sizes)
        return np.full(len(sizes), estimate.values[0])


def _multinomial(pooled: Floats, offspring: Floats) -> tuple[Floats, Floats]:
    """Each row's mean, variance and shares, and their delta-method covariance."""
    require_memory(32.0 * len(pooled) * (len(offspring) + 2) ** 2, "The covariance")
    parents = pooled.sum(axis=1, keepdims=True)
    shares = pooled / parents
    means = shares @ offspring
    departures = offspring - means[:, None]
    variances = np.sum(shares * departures**2, axis=1)
    influence = np.concatenate(
        [
            departures[:, None],
            (departures**2 - variances[:, None])[:, None],
            np.eye(len(offspring)) - shares[:, :, None],
        ],
        axis=1,
    )
    blocks = (influence * (shares / parents)[:, None]) @ influence.transpose(0, 2, 1)
    return np.column_stack([means, variances, shares]), blocks
