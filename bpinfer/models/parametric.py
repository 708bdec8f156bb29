"""A mean curve with a few parameters, fitted by likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bpinfer import _checks
from bpinfer.components.curves import CURVES
from bpinfer.components.curves.base import CurvePart, MeanCurve
from bpinfer.components.curves.own import OwnPart
from bpinfer.components.law_part import LawPart, chosen_law
from bpinfer.components.laws import limits_of
from bpinfer.components.ratios import LogRatios
from bpinfer.data.census import Census
from bpinfer.estimation.fitting import MaximumLikelihood
from bpinfer.estimation.parameters import Parameters
from bpinfer.models.base import Model
from bpinfer.results.results import CConsistentResults, MLEResults
from bpinfer.results.storage import law_record


class _Default(str):
    """A default that can be told from the same word given on purpose."""


_BIRTH_DEATH = _Default("birth-death")


class ParametricPSDBP(Model):
    """A branching process whose mean is a curve in the population size.

    Parameters
    ----------
    counts : Series, list, array, DataFrame or Census
        One population, or a column for each of several that share parameters.
    mean : str or callable, default "ricker"
        "ricker", "beverton-holt", "gompertz", "theta-logistic" or "allee".
        A function takes one size and then its parameters by name, as in
        ``lambda z, r, a: r / (1 + a * z) ** 2``. Default values, where it has them,
        are used as a start.
    offspring : str or law, default "birth-death"
        "birth-death" and "negative-binomial" have a parameter that is estimated;
        "poisson", "geometric", "binary" and any law given as an object have none.
    environment : {None, "gamma"}
        Good and bad years, shared by all individuals, with variance ``env_var``.
        It goes with Poisson offspring, which then becomes the default.
    bounds : dict, optional
        For a function: (lower, upper) by parameter name, with None for no limit.
    zeros, rounding
        As in `Census`.

    Examples
    --------
    >>> import bpinfer as bp
    >>> counts = bp.datasets.load("simulated_ricker")
    >>> model = bp.ParametricPSDBP(counts, offspring="poisson")
    >>> bool(model.fit("conditional").params["r"] < model.fit().params["r"])
    True
    """

    def __init__(
        self,
        counts: Any,
        mean: Any = "ricker",
        offspring: Any = _BIRTH_DEATH,
        environment: str | None = None,
        *,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        zeros: str = "extinct",
        rounding: bool = False,
    ) -> None:
        if isinstance(offspring, _Default):
            offspring = "poisson" if environment else str(offspring)
        law = chosen_law(offspring, environment)
        super().__init__(Census(counts, zeros, rounding))
        self.mean, self.offspring, self.environment = mean, offspring, environment
        self._bounds, ratios = bounds and dict(bounds), LogRatios(self._panel.steps)
        curve = _curve(mean, bounds, ratios, limits_of(law).largest_mean)
        self._likelihood = MaximumLikelihood(
            self._panel, Parameters(curve, LawPart(law, ratios))
        )
        self._only_estimator = self._likelihood
        self.exog_names = list(self._likelihood.parameters.names)

    def fit(
        self, method: str = "mle", *, fixed: Any = None, start_params: Any = None
    ) -> MLEResults | CConsistentResults:
        """Maximise the likelihood.

        Parameters
        ----------
        method : {"mle", "conditional"}
            The plain likelihood, or that given survival to the last census.
        fixed : dict, optional
            Values at which to hold some parameters.
        start_params : dict or sequence, optional
            One more place to search from. The best maximum found is returned.

        Returns
        -------
        MLEResults or CConsistentResults

        Examples
        --------
        >>> import bpinfer as bp
        >>> model = bp.ParametricPSDBP(bp.datasets.load("whooping_crane"))
        >>> float(model.fit(fixed={"K": 200}).params["K"])
        200.0
        """
        _checks.choice("method", method, ("mle", "conditional"))
        return self._result(self._likelihood.fit(method, fixed, start_params))

    def loglike(self, params: Any, conditional: bool = False) -> float:
        """Return the log-likelihood, with all its constants.

        Parameters
        ----------
        params : sequence or mapping
            In the order of ``exog_names``, or by name. A mapping may give
            ``crowding`` in place of K, as it must where r < 1.
        conditional : bool, default False
            Condition on survival to the last census.

        Examples
        --------
        >>> import bpinfer as bp
        >>> model = bp.ParametricPSDBP([2, 1], offspring="poisson")
        >>> round(model.loglike({"r": 1.5, "K": 2}), 4)
        -1.3069
        """
        return self._likelihood.loglike(params, conditional)

    def _specification(self) -> dict[str, Any]:
        title = self._likelihood.parameters.curve.title
        return {
            "class": "ParametricPSDBP",
            "mean": {"function": title} if callable(self.mean) else self.mean,
            "offspring": law_record(self.offspring),
            "environment": self.environment,
            "bounds": self._bounds,
        }


def _curve(mean: Any, bounds: Any, ratios: LogRatios, cap: float) -> CurvePart:
    if callable(mean) and not isinstance(mean, type | MeanCurve):
        return OwnPart(mean, bounds, ratios)
    _checks.choice("mean, unless it is a function,", mean, CURVES)
    if bounds:
        raise ValueError("bounds goes with a function; a named curve needs none.")
    return CurvePart(CURVES[mean], ratios, cap)
