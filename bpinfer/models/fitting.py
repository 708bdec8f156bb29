"""A likelihood fit, from the counts to the estimate and its notes."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer._warnings import warn
from bpinfer.data.census import Census
from bpinfer.exceptions import ConvergenceWarning, DataError
from bpinfer.models import fit_notes
from bpinfer.models.base import require_possible
from bpinfer.models.forms import Form
from bpinfer.models.growth import Growth
from bpinfer.models.likelihood import Likelihood
from bpinfer.models.newton import Peak
from bpinfer.models.rivals import highest
from bpinfer.models.search import Search, best_of, covariance, kernel, verified
from bpinfer.models.space import Chart, Space
from bpinfer.models.surface import Surface
from bpinfer.process.laws import GammaEnvironment, OffspringLaw, Poisson, law_or_family
from bpinfer.process.process import Process
from bpinfer.results.estimate import Estimate


def chosen_law(offspring: Any, environment: Any) -> OffspringLaw | type[OffspringLaw]:
    """The law of a model, or its class where a parameter is to be estimated."""
    law = law_or_family(offspring)
    if environment is None:
        return law
    if environment != "gamma":
        raise ValueError(f'environment must be None or "gamma", not {environment!r}.')
    if law != Poisson():
        raise ValueError(
            f'environment="gamma" goes with Poisson offspring, not {law.name}.'
        )
    return GammaEnvironment


class Fitter:
    """The likelihood of one census under one model."""

    def __init__(
        self,
        census: Census,
        growth: Growth,
        form: Form,
        law: OffspringLaw | type[OffspringLaw],
    ) -> None:
        require_possible(census, law)
        self.census, self.growth = census, growth
        self.space = Space(form, law, growth.sizes)
        if len(set(self.space.names)) < len(self.space.names):
            raise ValueError(
                f"{self.space.names[-1]} is the law's parameter; rename the curve's."
            )

    @cached_property
    def likelihood(self) -> Likelihood:
        """The census, reduced to what the likelihood needs."""
        return Likelihood(self.census)

    def surface(self, estimate: Estimate) -> Surface:
        """The likelihood around an estimate."""
        return Surface(self.likelihood, self.growth, self.space, estimate)

    def loglike(self, params: Any, conditional: bool) -> float:
        """The log-likelihood at some parameters, checked on a finer grid."""
        if conditional:
            self.census._require_alive("conditional")
        point = self.space.point(self.space.named(params, "params", complete=True))
        first = self.likelihood.evaluate(*kernel(point), conditional, level=1)
        value, _, change = self.likelihood.checked(
            *kernel(point), conditional, 1e-6, first
        )
        if not change <= 1e-3:
            warn(fit_notes.accuracy(change), ConvergenceWarning)
        return value

    def _check_enough(self, chart: Chart) -> None:
        free, nobs = len(chart.lower), self.census.nobs
        if free > 1 and nobs <= free:
            names = ", ".join(x for x in self.space.names if x not in chart.fixed)
            raise DataError(
                f"There are too few transitions: {nobs}, for the {free} parameters "
                f"{names}. At least {free + 1} are needed. Hold some with fixed=, or "
                "fit a simpler model."
            )

    def _start(self, chart: Chart, start_params: Any) -> Floats:
        given = self.space.named(start_params, "start_params", complete=False)
        if len(given) < len(self.space.names):
            search = Search(self.likelihood, chart, False)
            guess = chart.values(
                search.around(self.space.form.guess(self.growth), self.growth)
            )
            usual = np.where(np.isnan(guess), math.inf, guess)
            given = dict(zip(self.space.names, usual.tolist(), strict=True)) | given
        return chart.locate(self.space.point(given | chart.fixed))

    def _climb(self, search: Search, start_params: Any) -> tuple[Peak, Peak | None]:
        """The highest peak, and for a conditional fit the plain one it set out from."""
        plain = None
        if search.conditional:
            # It is needed only as a start and a comparison, so it can be rough.
            first = Search(self.likelihood, search.chart, conditional=False)
            plain = first.from_nothing(self.growth, tolerance=1e-2)
            peak = search.from_near(search.chart.point(plain.x), self.growth)
        else:
            peak = search.from_nothing(self.growth)
        peak = highest(search, peak, self.growth)
        if start_params is not None:
            peak = best_of(
                [peak, search.climb(self._start(search.chart, start_params))]
            )
        return peak, plain

    def fit(self, method: str, fixed: Any, start_params: Any) -> Estimate:
        """Maximise the plain or the conditional likelihood."""
        conditional = method == "conditional"
        if conditional:
            self.census._require_alive(method)
        chart = Chart(self.space, self.space.held(fixed, "fixed"))
        self._check_enough(chart)
        search = Search(self.likelihood, chart, conditional)
        peak, plain = self._climb(search, start_params)
        if peak.value == -math.inf:
            raise fit_notes.impossible(search, peak)
        peak, llf, grid = verified(search, peak)
        names = list(self.space.names)
        estimate = Estimate(
            method,
            "conditional MLE" if conditional else "MLE",
            names,
            chart.values(peak.x),
            covariance(chart, peak)[None],
            np.array([self.space.form.null.get(name, math.nan) for name in names]),
            self.census.nobs,
            notes=[],
            process=Process._of(*chart.point(peak.x)),
            options={"fixed": chart.fixed},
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
