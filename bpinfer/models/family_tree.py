"""A model of a family tree."""

from __future__ import annotations

from typing import Any, cast

import pandas as pd

from bpinfer import _checks
from bpinfer.data.census import Census
from bpinfer.data.families import read_families
from bpinfer.estimation.family_sizes import FamilySizes
from bpinfer.models.base import Model
from bpinfer.results.results import MLEResults


class FamilyTree(Model):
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
        self._set(*read_families(table), size_dependent)

    def _set(
        self, families: pd.DataFrame, census: Census, size_dependent: bool
    ) -> None:
        super().__init__(census)
        self._families, self.size_dependent = families, bool(size_dependent)
        self._only_estimator: FamilySizes = FamilySizes(
            self._panel, families, self.size_dependent
        )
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
        estimate = self._only_estimator.fit()
        self.exog_names = estimate.names
        return cast(MLEResults, self._result(estimate))

    def _specification(self) -> dict[str, Any]:
        return {
            "class": "FamilyTree",
            "size_dependent": self.size_dependent,
            "offspring_numbers": self._families.columns.tolist(),
            "families": self._families.to_numpy(),
        }
