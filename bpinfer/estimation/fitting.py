"""A likelihood fit, from the counts to the estimate and its notes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy, argument
from bpinfer._warnings import warn
from bpinfer.data.panel import Panel
from bpinfer.estimation import fit_notes
from bpinfer.estimation.covariance import covariance
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.estimator import Estimator, require_possible
from bpinfer.estimation.exact_counts import ExactLikelihood
from bpinfer.estimation.likelihood import Likelihood
from bpinfer.estimation.parameters import FreeParameters, Parameters
from bpinfer.estimation.search import Maximum, Search, best_of
from bpinfer.estimation.second_maxima import highest
from bpinfer.exceptions import ConvergenceWarning, DataError


class MaximumLikelihood(Estimator):
    """The likelihood of one census under one model."""

    def __init__(self, panel: Panel, parameters: Parameters) -> None:
        require_possible(panel, parameters.law.law)
        self.panel, self.parameters = panel, parameters
        self.description = {
            "Mean": parameters.curve.title,
            "Offspring": parameters.law.title,
        }

    def likelihood(self, panel: Panel, conditional: bool) -> Likelihood:
        """The model's likelihood of its own counts, or of others like them."""
        return ExactLikelihood(panel, conditional)

    def mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        assert estimate.process is not None
        return estimate.process.mean(sizes)

    def loglike(self, params: Any, conditional: bool) -> float:
        """The log-likelihood at some parameters, checked on a finer grid."""
        if conditional:
            self.panel.require_alive("conditional")
        given = self.parameters.named(params, "params", complete=True)
        point, likelihood = (
            self.parameters.point(given),
            self.likelihood(self.panel, conditional),
        )
        value, _, change = likelihood.checked(
            point, 1e-6, likelihood.evaluate(point, level=1)
        )
        if not change <= 1e-3:
            warn(fit_notes.accuracy(change), ConvergenceWarning)
        return value

    def _check_enough(self, free: FreeParameters) -> None:
        count, nobs = len(free.lower), self.panel.nobs
        if count > 1 and nobs <= count:
            names = ", ".join(x for x in self.parameters.names if x not in free.fixed)
            raise DataError(
                Message(
                    f"There are too few transitions: {nobs}, for the {count} "
                    f"parameters {names}. At least {count + 1} are needed. Hold some "
                    "with ",
                    Remedy("fixed"),
                    ", or fit a simpler model.",
                )
            )

    def _start(self, search: Search, start_params: Any) -> Floats:
        parameters, free = self.parameters, search.free
        given = parameters.named(start_params, "start_params", complete=False)
        if len(given) < len(parameters.names):
            guess = free.values(search.around(parameters.curve.guess()))
            usual = np.where(np.isnan(guess), math.inf, guess)
            given = dict(zip(parameters.names, usual.tolist(), strict=True)) | given
        return free.locate(parameters.point(given | free.fixed))

    def _climb(
        self, search: Search, start_params: Any
    ) -> tuple[Maximum, Maximum | None]:
        """The highest peak, and for a conditional fit the plain one it set out from."""
        plain = None
        if search.likelihood.conditional:
            # It is needed only as a start and a comparison, so it can be rough.
            first = Search(search.likelihood.plain(), search.free, tolerance=1e-2)
            plain = first.from_nothing()
            peak = search.from_near(search.free.point(plain.x))
        else:
            peak = search.from_nothing()
        peak = highest(search, peak)
        if start_params is not None:
            peak = best_of([peak, search.climb(self._start(search, start_params))])
        return peak, plain

    def fit(self, method: str, fixed: Any, start_params: Any) -> Estimate:
        """Maximise the plain or the conditional likelihood."""
        conditional, parameters = method == "conditional", self.parameters
        if conditional:
            self.panel.require_alive(method)
        free = FreeParameters(parameters, parameters.held(fixed, argument("fixed")))
        self._check_enough(free)
        search = Search(self.likelihood(self.panel, conditional), free)
        peak, plain = self._climb(search, start_params)
        if peak.value == -math.inf:
            raise fit_notes.impossible(search, peak)
        peak, llf, grid = search.verified(peak)
        estimate = Estimate(
            method,
            "conditional MLE" if conditional else "MLE",
            list(parameters.names),
            free.values(peak.x),
            covariance(free, peak)[None],
            parameters.null,
            self.panel.nobs,
            notes=[],
            process=free.point(peak.x).process,
            options={"fixed": free.fixed},
            llf=llf,
            retvals={
                "converged": bool(peak.converged),
                "iterations": peak.iterations,
                "fcalls": search.calls,
                **grid,
            },
        )
        estimate.notes = fit_notes.notes(estimate, search, peak, plain)
        if not peak.converged:
            warn(fit_notes.unconverged(search), ConvergenceWarning)
        return estimate
