"""Whether another offspring law would fit the same counts better."""

from __future__ import annotations

import copy
import math
from contextlib import suppress

from bpinfer._messages import Remedy
from bpinfer._warnings import gathering
from bpinfer.components.law_part import LawPart
from bpinfer.components.laws import BirthDeath, GammaEnvironment, LawChoice
from bpinfer.estimation.fit import Fit
from bpinfer.estimation.fitting import MaximumLikelihood
from bpinfer.exceptions import DataError, NumericalError

_LAWS: dict[Remedy, LawChoice] = {
    Remedy("offspring", "birth-death"): BirthDeath,
    Remedy("environment", "gamma"): GammaEnvironment,
}
_CLEARLY = 2.0  # in AICc


def _with_law(fit: Fit, law: LawChoice) -> Fit:
    parameters, estimate = fit.likelihood.parameters, fit.estimate
    curve = copy.copy(parameters.curve)
    curve.cap = math.inf
    parameters = parameters.replacing(curve, LawPart(law, curve.ratios))
    estimator = MaximumLikelihood(fit.panel, parameters)
    fixed = {x: value for x, value in estimate.fixed.items() if x in parameters.names}
    return Fit(
        estimator, estimator.fit(estimate.method, fixed, None, estimate.candidates)
    )


def better_law(fit: Fit) -> tuple[Remedy, float] | None:
    """The option that names the best other law, with its gain in AICc, if it gains."""
    gains = {}
    for remedy, law in _LAWS.items():
        if law is not fit.likelihood.parameters.law.law or fit.estimate.fixed:
            with suppress(DataError, NumericalError), gathering():
                gains[remedy] = (
                    fit.criteria["aicc"] - _with_law(fit, law).criteria["aicc"]
                )
    better = [(remedy, gain) for remedy, gain in gains.items() if gain > _CLEARLY]
    return max(better, key=lambda pair: pair[1], default=None)
