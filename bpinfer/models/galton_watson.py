"""A population whose offspring law does not depend on its size."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

from bpinfer import _checks
from bpinfer._messages import InPython, Message, Remedy, argument
from bpinfer.components.curves.base import Constant, CurvePart
from bpinfer.components.law_part import chosen_law
from bpinfer.components.laws import open_parameter
from bpinfer.data.count_errors import ErrorOptions
from bpinfer.estimation.constant_mean import ConstantMean
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.estimator import Estimator
from bpinfer.estimation.fitting import MaximumLikelihood
from bpinfer.models.likelihood_model import LikelihoodModel
from bpinfer.results.results import CConsistentResults, MLEResults

_METHODS = ("mle", "size-biased", "moments", "autoregression", "conditional")


class GaltonWatson(LikelihoodModel):
    """A branching process with the same mean offspring m at every size.

    Parameters
    ----------
    counts : Series, list, array, DataFrame or Census
        One population, or a column for each of several that share parameters.
    offspring : str or law, optional
        As in `ParametricPSDBP`. With a law, "mle" is a full likelihood fit, which
        bridges gaps and can forecast.
    environment : {None, "gamma"}
        As in `ParametricPSDBP`.
    zeros, rounding
        As in `Census`.
    counting, se, lower, upper, level, effort, missing_se, initial
        As in `ParametricPSDBP`. They need a law, and rule out the closed forms.
    exog, added, immigration
        The same.

    Examples
    --------
    >>> import bpinfer as bp
    >>> model = bp.GaltonWatson(bp.datasets.load("simulated_subcritical"), "geometric")
    >>> [round(float(model.fit(m).params["m"]), 1) for m in ("mle", "size-biased")]
    [1.0, 0.8]
    """

    def __init__(
        self,
        counts: Any,
        offspring: Any = None,
        environment: str | None = None,
        *,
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
        if environment and offspring is None:
            offspring = "poisson"
        self._law = None if offspring is None else chosen_law(offspring, environment)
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
        self.offspring, self.environment = offspring, environment
        if self._panel.is_plain and missing_se is None:
            self._closed_forms: ConstantMean | None = ConstantMean(
                self._panel, self._law
            )
            spread = open_parameter(self._law) if self._law else None
            self.exog_names = ["m", spread] if spread else ["m"]
        else:
            self._closed_forms = None
            self.exog_names = list(self._likelihood.parameters.names)

    @cached_property
    def _likelihood(self) -> MaximumLikelihood:  # type: ignore[override]
        if self._law is None:
            raise ValueError(
                "A likelihood needs an offspring law: give one, as in "
                'GaltonWatson(counts, offspring="birth-death").'
            )
        return self._joined(partial(CurvePart, Constant), self._law)

    def fit(
        self,
        method: str = "mle",
        *,
        cov_type: str = "observed",
        a: float | None = None,
        b: float | None = None,
        fixed: Any = None,
        start_params: Any = None,
        candidates: float = math.inf,
        disp: bool = False,
    ) -> MLEResults | CConsistentResults:
        """Estimate m.

        Parameters
        ----------
        method : str, default "mle"
            "mle" is Harris's estimator. The others are for a population that is alive
            at its last census. "size-biased" is the paper's m-tilde, and needs a law
            or ``a`` and ``b``. "moments" is its m-bar, which cannot exceed 1, and
            "autoregression" the regression form of that; both also estimate the
            offspring variance. "conditional" is the likelihood given survival.
        cov_type : {"observed", "asymptotic"}
            For the paper's three closed forms, "asymptotic" uses its limits, which
            need a law and m < 1, and assume that the series has settled down.
        a, b : float, optional
            For "size-biased": the constants in variance / m = a m + b.
        fixed, start_params, candidates, disp
            For a likelihood fit, as in `ParametricPSDBP.fit`.

        Returns
        -------
        MLEResults or CConsistentResults

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.GaltonWatson([9, 4, 3, 6, 7, 3]).fit("size-biased", a=0, b=1)
        <CConsistentResults: m=0.62069>
        """
        _checks.choice("method", method, _METHODS)
        _checks.choice("cov_type", cov_type, ("observed", "asymptotic"))
        if method != "size-biased" and (a, b) != (None, None):
            raise ValueError('a and b go with method="size-biased".')
        if cov_type == "asymptotic" and method in ("mle", "conditional"):
            raise ValueError(
                f'cov_type="asymptotic" is for a closed form, not "{method}".'
            )
        has_options = fixed is not None or start_params is not None
        closed = self._closed_forms
        if method == "conditional" or (method == "mle" and (self._law or has_options)):
            estimate = self._likelihood.fit(method, fixed, start_params, candidates)
            return self._result(closed.polished(estimate) if closed else estimate)
        if has_options or candidates != math.inf:
            subject = Message(
                argument("fixed"), InPython(" and start_params go", " goes")
            )
            if not has_options:
                subject = Message(argument("candidates"), " goes")
            raise ValueError(subject + f' with a likelihood, not "{method}".')
        if closed is None:
            raise ValueError(
                Message(
                    f'"{method}" is a closed form, which needs exact counts of a '
                    "closed population, with no covariate. Use ",
                    Remedy("method", "mle"),
                    ' or "conditional".',
                )
            )
        return self._result(closed.fit(method, a, b, cov_type))

    def _estimator(self, estimate: Estimate) -> Estimator:
        closed = self._closed_forms
        return closed if closed and estimate.llf is None else self._likelihood

    def _describe(self) -> dict[str, str]:
        return (self._closed_forms or self._likelihood).description

    def _specification(self) -> dict[str, Any]:
        return {"class": "GaltonWatson", **super()._specification()}
