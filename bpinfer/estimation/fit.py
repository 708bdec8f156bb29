"""An estimate with its estimator, and the figures that are derived from the two."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import pandas as pd

from bpinfer._messages import Message, Remedy
from bpinfer.components.point import Point
from bpinfer.components.reproduction import Reproduction
from bpinfer.data.panel import Panel, Steps
from bpinfer.data.population import CountErrors
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.estimator import Estimator
from bpinfer.estimation.fitting import MaximumLikelihood
from bpinfer.estimation.refitting import FittedLikelihood
from bpinfer.estimation.residuals import Residuals
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.hidden import Record
from bpinfer.numerics.survival import survival_probability

PARAMETRIC = Remedy("mean", "ricker", "ParametricPSDBP")
GALTON_WATSON = Remedy("mean", "constant", "GaltonWatson")


class NoProcess(AttributeError, ValueError):
    """Something was asked that needs a fitted process."""


class Fit:
    """The inside of a result. Each figure is computed once, when first asked for."""

    def __init__(self, estimator: Estimator, estimate: Estimate) -> None:
        self.estimator, self.estimate, self.panel = estimator, estimate, estimator.panel

    def again(self, panel: Panel) -> Fit:
        """The same fit, to other counts."""
        return Fit(*self.estimator.again(panel, self.estimate))

    def by(self, method: str, candidates: float = math.inf) -> Fit:
        """The same likelihood fit, by another method."""
        estimator = self.likelihood.estimator
        return Fit(
            estimator, estimator.fit(method, self.estimate.fixed, None, candidates)
        )

    @property
    def is_likelihood(self) -> bool:
        """Whether a likelihood was maximised, and not a closed form used."""
        return self.estimate.llf is not None

    def require_likelihood(
        self, what: str, error: type[Exception] = ValueError
    ) -> None:
        """Refuse what a closed form cannot give."""
        if not self.is_likelihood:
            raise error(
                Message(
                    f"{what} needs a likelihood fit, and this is a closed form. Use ",
                    PARAMETRIC,
                    ", or ",
                    GALTON_WATSON,
                    ' with an offspring law and the method "mle" or "conditional".',
                )
            )

    @cached_property
    def likelihood(self) -> FittedLikelihood:
        """The likelihood around its maximum."""
        assert isinstance(self.estimator, MaximumLikelihood)
        return FittedLikelihood(self.estimator, self.estimate)

    @property
    def process(self) -> Reproduction:
        """The fitted curve and law."""
        if self.estimate.process is None:
            raise NoProcess(
                Message(
                    "This fit defines no process: that takes an offspring law, and a "
                    "mean at every size which the law can have. Use ",
                    PARAMETRIC,
                    ", or ",
                    GALTON_WATSON,
                    " with a law such as ",
                    Remedy("offspring", "poisson"),
                    ".",
                )
            )
        return self.estimate.process

    @cached_property
    def point(self) -> Point:
        """The fitted process, with how it is counted."""
        _ = self.process
        return self.estimator.point(self.estimate)

    @property
    def rests_on_luck(self) -> bool:
        """Whether it corrects for a chance of survival below 1%."""
        corrects = self.is_likelihood and self.estimate.conditional
        if not corrects or self.estimate.candidates == 1:
            return False
        return (chance := self.survival_if_known) is not None and chance < 0.01

    @property
    def df_model(self) -> int:
        """The number of parameters estimated, those on an edge included."""
        return len(self.estimate.names) - len(self.estimate.fixed)

    @cached_property
    def criteria(self) -> dict[str, float]:
        """llf, aic, aicc and bic; NaN for a closed form."""
        llf, count = self.estimate.llf, self.df_model
        llf = math.nan if llf is None else float(llf)
        aic, penalty = 2 * count - 2 * llf, 2 * count * (count + 1)
        spare = self.estimate.nobs - count - 1
        extra = penalty / spare if spare > 0 else math.inf if penalty else 0
        bic = count * math.log(self.estimate.nobs) - 2 * llf
        return {"llf": llf, "aic": aic, "aicc": aic + extra, "bic": bic}

    @cached_property
    def survival_probability(self) -> float:
        """The fitted chance of surviving the study; for several, the mean chance."""
        if self.is_likelihood:
            return float(self.likelihood.likelihood.survival(self.point).mean())
        firsts, spans = self.panel.starts
        return float(survival_probability(self.process, spans, firsts).mean())

    @cached_property
    def survival_if_known(self) -> float | None:
        """That chance, or None where there is no process or it cannot be computed."""
        if "immigration" in self.estimate.names:
            return None
        try:
            return self.survival_probability
        except (NumericalError, MemoryError, ValueError):
            return None

    @cached_property
    def residuals(self) -> Residuals:
        """Every count that was used, and its law."""
        return Residuals(self.estimator, self.estimate)

    @property
    def growth_steps(self) -> Steps:
        """The steps that were fitted, on the scale of the true sizes."""
        if self.panel.is_plain:
            return self.residuals.steps
        if self.panel.is_exact:
            return self.panel.size_steps
        # Each count's share of the size stands in for its effort.
        return self.panel.of(
            replace(each, errors=CountErrors(*Record.of(each).errors(self.point)))
            for each in self.panel.populations
        ).size_steps

    def last_residuals(self, most: int) -> Residuals:
        """The residuals of a long series' last steps."""
        if len(self.residuals.steps.size) <= most:
            return self.residuals
        return Residuals(self.estimator, self.estimate, most)

    @property
    def by_size(self) -> pd.DataFrame | None:
        """Visits and estimates at each size, where there are any."""
        return self.estimator.by_size(self.estimate)
