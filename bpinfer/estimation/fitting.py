"""A likelihood fit, from the counts to the estimate and its notes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy, argument
from bpinfer._progress import working
from bpinfer._warnings import warn
from bpinfer.components.part import Params
from bpinfer.components.point import Point
from bpinfer.components.ratios import LogRatios, rough_detection
from bpinfer.data.panel import Panel
from bpinfer.estimation import fit_notes
from bpinfer.estimation.covariance import covariance
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.estimator import Estimator, require_arrivals, require_possible
from bpinfer.estimation.exact_counts import ExactLikelihood
from bpinfer.estimation.hidden_sizes import HiddenLikelihood
from bpinfer.estimation.likelihood import Likelihood
from bpinfer.estimation.parameters import FreeParameters, Parameters
from bpinfer.estimation.search import Maximum, Search, best_of
from bpinfer.estimation.second_maxima import highest
from bpinfer.exceptions import ConvergenceWarning, DataError


class MaximumLikelihood(Estimator):
    """The likelihood of one census under one model."""

    def __init__(self, panel: Panel, parameters: Parameters) -> None:
        self.panel, self.parameters = panel, parameters
        self.description = {
            "Mean": parameters.curve.title,
            "Offspring": parameters.law.title,
        }
        if panel.is_plain:
            require_possible(panel, parameters.law.law)
        elif panel.is_exact:
            require_arrivals(panel, bool(parameters.immigration.names))
        else:
            self.description["Counting"] = (
                parameters.counting.title + ", with se" * panel.has_se
            )
        inflows = ["additions"] * bool(panel.design and panel.design.has_added)
        if inflows := [*inflows, *parameters.immigration.names]:
            self.description["Inflows"] = ", ".join(inflows)
        if names := parameters.effects.names:
            self.description["Covariates"] = ", ".join(names)

    @property
    def nobs(self) -> int:
        """The counts that are terms of the likelihood."""
        if self.parameters.initial.names:
            return sum(len(each.counts) for each in self.panel.populations)
        return self.panel.nobs

    def likelihood(
        self, panel: Panel, conditional: bool, candidates: float
    ) -> Likelihood:
        """The model's likelihood of its own counts, or of others like them."""
        kind = ExactLikelihood if panel.is_plain else HiddenLikelihood
        return kind(panel, conditional, candidates)

    def free(self, panel: Panel, fixed: Params) -> FreeParameters:
        """The parameters that are not fixed, scaled to the sizes of some counts."""
        parameters, detection = self.parameters, 1.0
        if parameters.counting.names == ("detection",):
            detection = fixed.get("detection") or rough_detection(panel)
        if panel is not self.panel or detection != 1:
            parameters = parameters.given(LogRatios(panel, detection))
        return FreeParameters(parameters, fixed)

    @property
    def can_condition(self) -> bool:  # type: ignore[override]
        """Whether the counts are of populations that may be survivors."""
        return self.panel.all_alive and not self.parameters.immigration.names

    def again(self, panel: Panel, estimate: Estimate) -> tuple[Estimator, Estimate]:
        other = MaximumLikelihood(panel, self.parameters.given(LogRatios(panel)))
        return other, other.fit(
            estimate.method, estimate.fixed, None, estimate.candidates
        )

    def point(self, estimate: Estimate) -> Point:
        assert estimate.process is not None
        params = dict(zip(estimate.names, estimate.values.tolist(), strict=True))
        # The names of a curve do not always fix it, so it is kept whole.
        rest = [part.member(params) for part in self.parameters.parts[2:]]
        point = Point(estimate.process.mean, estimate.process.law, *rest)
        return point.shifted(1, ("immigration", "detection"))

    def mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        assert estimate.process is not None
        return estimate.process.mean(sizes)

    def _own_likelihood(self, conditional: bool, candidates: float) -> Likelihood:
        if candidates != math.inf:
            candidates = _checks.real(argument("candidates"), candidates, 1)
            if not conditional and candidates != 1:
                raise ValueError(
                    Message(
                        argument("candidates"),
                        " bounds the correction for survival, so it goes with ",
                        Remedy("method", "conditional"),
                        ".",
                    )
                )
        if conditional and self.parameters.immigration.names:
            raise ValueError(
                Message(
                    "With immigration no fate is final, so there is no survival to "
                    "correct for. Use ",
                    Remedy("method", "mle"),
                    ".",
                )
            )
        if conditional:
            self.panel.require_alive("conditional")
        return self.likelihood(self.panel, conditional, candidates)

    def in_own_terms(
        self, params: Any, conditional: bool, candidates: float
    ) -> tuple[Floats, Callable[[Floats], float]]:
        """Some parameters as a vector, and the log-likelihood as a function of it."""
        given = self.parameters.named(params, "params", complete=False)
        if missing := [x for x in self.parameters.names if x not in given]:
            raise ValueError(f"params lacks {', '.join(missing)}.")
        values = np.array([given[name] for name in self.parameters.names], dtype=float)
        likelihood = self._own_likelihood(conditional, candidates)

        def point(x: Floats) -> Point:
            return self.parameters.point(
                dict(zip(self.parameters.names, x.tolist(), strict=True))
            )

        sums = likelihood.evaluate(point(values), level=2)[1]
        return values, lambda x: likelihood.evaluate(point(x), sums, 2)[0]

    def loglike(self, params: Any, conditional: bool, candidates: float) -> float:
        """The log-likelihood at some parameters, checked on a finer grid."""
        likelihood = self._own_likelihood(conditional, candidates)
        point = self.parameters.point(
            self.parameters.named(params, "params", complete=True)
        )
        value, _, change = likelihood.checked(
            point, 1e-6, likelihood.evaluate(point, level=1)
        )
        if not change <= 1e-3:
            warn(fit_notes.accuracy(change), ConvergenceWarning)
        return value

    def _check_enough(self, free: FreeParameters) -> None:
        count, nobs = len(free.lower), self.nobs
        panel, counting = self.panel, free.parameters.counting
        is_lone = len(panel.populations) == 1 and not panel.has_repeats
        if is_lone and counting.names == ("detection",) and free.positions(counting):
            raise DataError(
                Message(
                    f"The detection cannot be estimated from {panel.name!r}, which is "
                    "one population counted once at each time. Give repeat visits, as "
                    "several counts with one label, or hold it with ",
                    Remedy("fixed", "detection=0.8", 'fixed={"detection": 0.8}'),
                    ".",
                )
            )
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
        parameters, free = search.parameters, search.free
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

    @working("Fit")
    def fit(
        self, method: str, fixed: Any, start_params: Any, candidates: float
    ) -> Estimate:
        """Maximise the plain or the conditional likelihood."""
        conditional, parameters = method == "conditional", self.parameters
        likelihood = self._own_likelihood(conditional, candidates)
        free = self.free(self.panel, parameters.held(fixed, argument("fixed")))
        self._check_enough(free)
        search = Search(likelihood, free)
        bounded = (
            {"candidates": likelihood.candidates}
            if conditional and candidates < math.inf
            else {}
        )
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
            self.nobs,
            notes=[],
            process=free.point(peak.x).process,
            options={"fixed": free.fixed, **bounded},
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
