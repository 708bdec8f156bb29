"""A free mean at each population size."""

from __future__ import annotations

from typing import Any, cast

from bpinfer import _checks
from bpinfer.components.laws import as_law
from bpinfer.data.census import Census
from bpinfer.estimation.by_size import FreeMean
from bpinfer.models.base import Model
from bpinfer.results.results import MLEResults
from bpinfer.results.storage import law_record


class PSDBP(Model):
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
        law = None if offspring is None else as_law(offspring)
        super().__init__(Census(counts, zeros, rounding, exact=True))
        self._only_estimator: FreeMean = FreeMean(self._panel, law)
        self.offspring = offspring
        self.exog_names = []

    def fit(self, method: str = "mle") -> MLEResults:
        """Estimate m(z) as the mean ratio of the next count to z.

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.PSDBP([2, 4, 2, 2, 4, 6]).fit()
        <MLEResults: m(2)=1.6667, m(4)=1>
        """
        _checks.choice("method", method, ("mle",))
        estimate = self._only_estimator.fit()
        self.exog_names = estimate.names
        return cast(MLEResults, self._result(estimate))

    def _specification(self) -> dict[str, Any]:
        return {"class": "PSDBP", "offspring": law_record(self.offspring)}
