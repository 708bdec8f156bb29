"""A free mean at each population size."""

from __future__ import annotations

from typing import Any

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer.data.census import Census
from bpinfer.models.base import law_title, require_possible
from bpinfer.models.by_size import BySizeModel, estimate_by_size, zero_error_notes
from bpinfer.models.sufficient import SizeTable
from bpinfer.process.laws import BinarySplitting, as_law
from bpinfer.process.process import Process
from bpinfer.process.simulation import simulate_paths
from bpinfer.results.estimate import Estimate
from bpinfer.results.results import MLEResults
from bpinfer.results.storage import law_record


class PSDBP(BySizeModel):
    """A population-size-dependent branching process, with no curve assumed.

    It estimates m(z) at each size visited, so it suits long series of a small
    population. For a field census, use `ParametricPSDBP`.

    Parameters
    ----------
    counts : Series, list, array, DataFrame or Census
        One population, or a column for each of several that share parameters.
    offspring : str or law, optional
        A law with no free parameter, whose variance then gives the standard errors.
        With "binary", the fit also has ``sigma2(z)``, ``p0(z)`` and ``p2(z)``.
    zeros, rounding
        As in `Census`.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.PSDBP([2, 4, 2, 2, 4, 6]).fit().by_size.round(3)
          visits      m  std err
    size
    2          3  1.667    0.333
    4          2  1.000    0.500
    """

    def __init__(
        self,
        counts: Any,
        offspring: Any = None,
        *,
        zeros: str = "extinct",
        rounding: bool = False,
    ) -> None:
        self._law = None if offspring is None else as_law(offspring)
        super().__init__(Census(counts, zeros, rounding))
        require_possible(self.census, self._law)
        self.offspring = offspring
        self._table = SizeTable.of(self.census)
        self._table.require(1, "PSDBP")
        self.exog_names = []

    def _quantities(self, m: Floats) -> dict[str, tuple[Floats, Floats | float]]:
        """Each parameter at a size, and its derivative in m."""
        if not isinstance(self._law, BinarySplitting):
            return {"m": (m, 1.0)}
        return {
            "m": (m, 1.0),
            "sigma2": (self._law.variance(m), 2 - 2 * m),
            "p0": (1 - m / 2, -0.5),
            "p2": (m / 2, 0.5),
        }

    def fit(self, method: str = "mle") -> MLEResults:
        """Estimate m(z) as the mean ratio of the next count to z.

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.PSDBP([2, 4, 2, 2, 4, 6]).fit()
        <MLEResults: m(2)=1.6667, m(4)=1>
        """
        _checks.choice("method", method, ("mle",))
        table, law = self._table, self._law
        m = 1 + table.change / table.sizes
        dof = np.where(table.visits > 1, table.visits - 1, np.nan)
        per_parent = law.variance(m) if law else table.scatter / (dof * table.sizes)
        quantities = self._quantities(m)
        values = np.column_stack([value for value, _ in quantities.values()])
        slopes = np.column_stack([slope + 0 * m for _, slope in quantities.values()])
        variance = per_parent / (table.visits * table.sizes)
        blocks = slopes[:, :, None] * slopes[:, None, :] * variance[:, None, None]
        estimate = estimate_by_size(
            "MLE at each size",
            list(quantities),
            table.sizes,
            values,
            blocks,
            table.pairs,
        )
        estimate.dof = None if law else dof
        estimate.notes = [
            *self._single_visit_notes(),
            *zero_error_notes(estimate),
            *table.gap_notes(self.census),
        ]
        self.exog_names = estimate.names
        return MLEResults(self, estimate)

    def _single_visit_notes(self) -> list[str]:
        once = int(np.sum(self._table.visits == 1))
        if not once:
            return []
        cost = "rest on one step" if self._law else "have NaN for a standard error"
        return [
            f"{once} of {len(self._table.sizes)} sizes had one visit, and {cost}. "
            "ParametricPSDBP pools all sizes into one curve."
        ]

    def _bootstrap_limits(
        self,
        estimate: Estimate,
        alpha: float,
        repetitions: int,
        rng: np.random.Generator,
        n_jobs: int,
    ) -> Floats:
        """Percentiles of each size's mean, drawn again for the same parents."""
        if self._law is None:
            return super()._bootstrap_limits(estimate, alpha, repetitions, rng, n_jobs)
        table, limits = self._table, []
        means = self._mean_at(estimate, table.sizes)
        for m, parents in zip(means.tolist(), table.visits * table.sizes, strict=True):
            paths, _ = simulate_paths(
                Process(m, self._law), 1, int(parents), repetitions, None, rng
            )
            limits += [
                np.quantile(values, [alpha / 2, 1 - alpha / 2], method="weibull")
                for values, _ in self._quantities(paths[:, 1] / parents).values()
            ]
        return np.array(limits)

    def _describe(self) -> dict[str, str]:
        return {"Mean": "free at each size", "Offspring": law_title(self._law)}

    def _specification(self) -> dict[str, Any]:
        return {"class": "PSDBP", "offspring": law_record(self.offspring)}
