"""The whole offspring law, from the sizes of the families."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer.data.families import read_families
from bpinfer.models.by_size import BySizeModel, estimate_by_size, zero_error_notes
from bpinfer.models.sufficient import SizeTable
from bpinfer.process.memory import require_memory
from bpinfer.results.estimate import Estimate
from bpinfer.results.results import MLEResults


class FamilyTree(BySizeModel):
    """A branching process of which every family's size is known.

    Parameters
    ----------
    table : DataFrame or array_like
        A row for each generation in turn. Column k counts the parents of k
        offspring, so each row's offspring are the next row's parents.
    size_dependent : bool, default True
        Estimate a law at each population size, or one law for all.

    Raises
    ------
    DataError
        With the generation at which the rows contradict each other.

    Examples
    --------
    >>> import bpinfer as bp
    >>> table = [[1, 1, 2], [2, 2, 1]]
    >>> bp.FamilyTree(table).fit().by_size.round(2)
          visits     m  std err  sigma2    p0    p1   p2
    size
    4          1  1.25     0.41    0.69  0.25  0.25  0.5
    5          1  0.80     0.33    0.56  0.40  0.40  0.2
    """

    def __init__(self, table: Any, size_dependent: bool = True) -> None:
        self._families, census = read_families(table)
        super().__init__(census)
        self.size_dependent = bool(size_dependent)
        self._table = SizeTable.of(census)
        self.exog_names = []

    def fit(self, method: str = "mle") -> MLEResults:
        """Estimate m, the variance sigma2, and the chance pk of each family size.

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.FamilyTree([[1, 1, 2], [2, 2, 1]], size_dependent=False).fit()
        <MLEResults: m=1, sigma2=0.66667, p0=0.33333, p1=0.33333, p2=0.33333>
        """
        _checks.choice("method", method, ("mle",))
        families = self._families
        groups = (
            families.sum(axis=1) if self.size_dependent else np.zeros(len(families))
        )
        pooled = families.groupby(groups).sum().to_numpy(dtype=float)
        estimate = estimate_by_size(
            "MLE from families",
            ["m", "sigma2", *(f"p{k}" for k in families.columns)],
            self._table.sizes if self.size_dependent else None,
            *_multinomial(pooled, families.columns.to_numpy(dtype=float)),
            len(families),
        )
        estimate.notes = zero_error_notes(estimate)
        self.exog_names = estimate.names
        return MLEResults(self, estimate)

    def _by_size(self, estimate: Estimate) -> pd.DataFrame | None:
        return super()._by_size(estimate) if self.size_dependent else None

    def _mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        if self.size_dependent:
            return super()._mean_at(estimate, sizes)
        return np.full(len(sizes), estimate.values[0])

    def _describe(self) -> dict[str, str]:
        mean = "free at each size" if self.size_dependent else "constant"
        return {"Mean": mean, "Offspring": "estimated"}

    def _specification(self) -> dict[str, Any]:
        return {
            "class": "FamilyTree",
            "size_dependent": self.size_dependent,
            "offspring_numbers": self._families.columns.tolist(),
            "families": self._families.to_numpy(),
        }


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
