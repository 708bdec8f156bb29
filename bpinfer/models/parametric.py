"""A mean curve with a few parameters, fitted by likelihood."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from bpinfer import _checks
from bpinfer.components.curves import CURVES
from bpinfer.components.curves.base import CurvePart, MeanCurve
from bpinfer.components.curves.own import OwnPart
from bpinfer.components.law_part import chosen_law
from bpinfer.components.ratios import LogRatios
from bpinfer.data.count_errors import ErrorOptions
from bpinfer.models.likelihood_model import LikelihoodModel
from bpinfer.results.results import CConsistentResults, MLEResults


class _Default(str):
    """A default that can be told from the same word given on purpose."""


_BIRTH_DEATH = _Default("birth-death")


class ParametricPSDBP(LikelihoodModel):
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
    counting : {None, "poisson", "negative-binomial", "lognormal", "binomial"}
        How a count scatters about the true size, which is then hidden. The negative
        binomial and the lognormal add ``count_cv``, and the binomial ``detection``.
        Every zero is then a count, and a time may repeat, for several visits.
    se : number, or shaped like the counts, optional
        Each count's standard error, 0 for an exact one. It implies "lognormal".
    lower, upper : shaped like the counts, optional
        Each count's confidence limits, in place of ``se``. They may be skewed.
    level : float, default 0.95
        The confidence level of ``lower`` and ``upper``.
    effort : number, or shaped like the counts, optional
        The share of the population that each count covers, so not hours: its unit
        sets the true sizes, and so the risk. It does not go with "binomial".
    missing_se : "estimate" or float, optional
        For counts with no ``se``: estimate one ``count_cv`` for them, or assume this.
    initial : {None, "poisson"}
        By default the likelihood is conditional on each population's first count.
        With "poisson" the first size is Poisson with the mean ``initial``.
    exog : DataFrame, optional
        Covariates by time, which act on log m, each with a coefficient of its name. The
        row of a time is for the step that leads to it. See also `from_formula`.
    added : number, Series or DataFrame, optional
        Releases less removals, by time, before that step's breeding. A time that is
        left out is 0.
    immigration : bool, default False
        Poisson arrivals after breeding, with the mean ``immigration``. With a gamma
        environment they share the year's factor, and so are negative binomial.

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
        counting: str | None = None,
        se: Any = None,
        lower: Any = None,
        upper: Any = None,
        level: float = 0.95,
        effort: Any = None,
        missing_se: str | float | None = None,
        initial: str | None = None,
        exog: Any = None,
        added: Any = None,
        immigration: bool = False,
    ) -> None:
        if isinstance(offspring, _Default):
            offspring = "poisson" if environment else str(offspring)
        law = chosen_law(offspring, environment)
        super().__init__(
            counts,
            zeros=zeros,
            rounding=rounding,
            counting=counting,
            errors=ErrorOptions(se, effort, lower, upper, level),
            missing_se=missing_se,
            initial=initial,
            exog=exog,
            added=added,
            immigration=immigration,
        )
        self.mean, self.offspring, self.environment = mean, offspring, environment
        self._bounds = bounds and dict(bounds)
        self._likelihood = self._joined(partial(_curve, mean, bounds), law)
        self._only_estimator = self._likelihood
        self.exog_names = list(self._likelihood.parameters.names)

    def fit(
        self,
        method: str = "mle",
        *,
        fixed: Any = None,
        start_params: Any = None,
        candidates: float = math.inf,
        disp: bool = False,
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
        candidates : float, default inf
            For "conditional": of how many like populations this is one survivor. The
            correction is then at most its log, so it cannot run away.
        disp : bool
            Has no effect: a fit never prints.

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
        return self._result(
            self._likelihood.fit(method, fixed, start_params, candidates)
        )

    def _specification(self) -> dict[str, Any]:
        title = self._likelihood.parameters.curve.title
        return {
            "class": "ParametricPSDBP",
            "mean": {"function": title} if callable(self.mean) else self.mean,
            **super()._specification(),
            "bounds": self._bounds,
        }


def _curve(mean: Any, bounds: Any, ratios: LogRatios, cap: float) -> CurvePart:
    if callable(mean) and not isinstance(mean, type | MeanCurve):
        return OwnPart(mean, bounds, ratios)
    _checks.choice("mean, unless it is a function,", mean, CURVES)
    if bounds:
        raise ValueError("bounds goes with a function; a named curve needs none.")
    return CurvePart(CURVES[mean], ratios, cap)
