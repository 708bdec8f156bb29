"""A population whose offspring law does not depend on its size."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from bpinfer import _checks
from bpinfer._messages import InPython, Message, argument
from bpinfer.components.curves.base import Constant, CurvePart
from bpinfer.components.law_part import LawPart, chosen_law
from bpinfer.components.laws import limits_of, open_parameter
from bpinfer.components.ratios import LogRatios
from bpinfer.data.census import Census
from bpinfer.estimation.constant_mean import ConstantMean, with_harris
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.estimator import Estimator
from bpinfer.estimation.fitting import MaximumLikelihood
from bpinfer.estimation.parameters import Parameters
from bpinfer.models.base import Model
from bpinfer.results.results import CConsistentResults, MLEResults
from bpinfer.results.storage import law_record

_METHODS = ("mle", "size-biased", "moments", "autoregression", "conditional")


class GaltonWatson(Model):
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
    ) -> None:
        if environment and offspring is None:
            offspring = "poisson"
        self._law = None if offspring is None else chosen_law(offspring, environment)
        super().__init__(Census(counts, zeros, rounding))
        self._closed_forms = ConstantMean(self._panel, self._law)
        self.offspring, self.environment = offspring, environment
        spread = open_parameter(self._law) if self._law else None
        self.exog_names = ["m", spread] if spread else ["m"]

    @cached_property
    def _likelihood(self) -> MaximumLikelihood:
        if self._law is None:
            raise ValueError(
                "A likelihood needs an offspring law: give one, as in "
                'GaltonWatson(counts, offspring="birth-death").'
            )
        ratios = LogRatios(self._panel.steps)
        curve = CurvePart(Constant, ratios, limits_of(self._law).largest_mean)
        return MaximumLikelihood(
            self._panel, Parameters(curve, LawPart(self._law, ratios))
        )

    def fit(
        self,
        method: str = "mle",
        *,
        cov_type: str = "observed",
        a: float | None = None,
        b: float | None = None,
        fixed: Any = None,
        start_params: Any = None,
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
        fixed, start_params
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
        if method == "conditional" or (method == "mle" and (self._law or has_options)):
            estimate = self._likelihood.fit(method, fixed, start_params)
            return self._result(
                with_harris(
                    estimate,
                    self._likelihood.parameters.law.law,
                    self._closed_forms.table,
                )
            )
        if has_options:
            raise ValueError(
                Message(
                    argument("fixed"),
                    InPython(" and start_params go", " goes"),
                    f' with a likelihood, not "{method}".',
                )
            )
        return self._result(self._closed_forms.fit(method, a, b, cov_type))

    def loglike(self, params: Any, conditional: bool = False) -> float:
        """Return the log-likelihood, as in `ParametricPSDBP.loglike`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> round(bp.GaltonWatson([2, 1], "poisson").loglike([1.0]), 4)
        -1.3069
        """
        return self._likelihood.loglike(params, conditional)

    def _estimator(self, estimate: Estimate) -> Estimator:
        return self._closed_forms if estimate.llf is None else self._likelihood

    def _describe(self) -> dict[str, str]:
        return self._closed_forms.description

    def _specification(self) -> dict[str, Any]:
        return {
            "class": "GaltonWatson",
            "offspring": law_record(self.offspring),
            "environment": self.environment,
        }
