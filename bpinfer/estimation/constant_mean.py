"""The closed forms for a Galton-Watson mean, with their checks and their bootstrap."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._messages import InPython, Message, Remedy
from bpinfer._warnings import warn
from bpinfer.components.curves.base import Constant
from bpinfer.components.law_part import law_title
from bpinfer.components.laws import LawChoice, OffspringLaw, limits_of, open_parameter
from bpinfer.components.reproduction import Reproduction
from bpinfer.data.panel import Panel
from bpinfer.estimation import closed_forms
from bpinfer.estimation.bootstrap import over_replicates
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.estimator import Estimator, require_possible
from bpinfer.estimation.replicates import replicate
from bpinfer.estimation.sufficient import SizeTable, single
from bpinfer.exceptions import BPInferWarning, DataError
from bpinfer.process.process import process_of

_CONDITIONAL = Remedy("method", "conditional")


class ConstantMean(Estimator):
    """The closed forms of one census, with an offspring law or without."""

    def __init__(self, panel: Panel, law: LawChoice | None) -> None:
        require_possible(panel, law)
        self.panel, self.law = panel, law
        self.description = {"Mean": "constant", "Offspring": law_title(law)}

    @cached_property
    def table(self) -> SizeTable:
        """The sufficient statistics."""
        return SizeTable.of(self.panel)

    @property
    def _stated_law(self) -> OffspringLaw | None:
        if isinstance(self.law, type):
            raise ValueError(
                Message(
                    f"A closed form cannot estimate {open_parameter(self.law)}. Use ",
                    _CONDITIONAL,
                    ', or give a law with no free parameter, such as "poisson"',
                    InPython(" or NegativeBinomial(dispersion=0.5)"),
                    ".",
                )
            )
        return self.law

    def _constants(self, a: float | None, b: float | None) -> dict[str, float]:
        law = self._stated_law
        known = limits_of(law).linear_variance if law else None
        if (a, b) != (None, None):
            given = _checks.real("a", a, -math.inf), _checks.real("b", b, -math.inf)
            if law and given != known:
                raise ValueError(f"(a, b) = {given} contradicts the {law.name} law.")
            known = given
        if known is None:
            raise ValueError(
                Message(
                    "The size-biased estimator needs variance / m = a m + b. Give ",
                    InPython("a= and b=, or "),
                    "a law that has them, such as ",
                    Remedy("offspring", "poisson"),
                    "; birth-death has none, but can use ",
                    _CONDITIONAL,
                    ".",
                )
            )
        if sum(known) <= 0:
            raise ValueError(
                f"The size-biased estimator needs a + b > 0, and (a, b) = {known}. A "
                "plain Bernoulli law is not allowed."
            )
        return dict(zip("ab", known, strict=True))

    def _formula(
        self, table: SizeTable, method: str, options: dict[str, float]
    ) -> Estimate:
        if method == "mle":
            return closed_forms.harris(table)
        if method == "size-biased":
            return closed_forms.size_biased(table, **options, law=self._stated_law)
        return closed_forms.moments(table, method)

    def fit(
        self, method: str, a: float | None, b: float | None, cov_type: str
    ) -> Estimate:
        """Harris's estimate, or one of the paper's."""
        options = self._constants(a, b) if method == "size-biased" else {}
        table, law = self.table, self._stated_law
        if method != "mle":
            self.panel.require_alive(method)
        estimate = self._formula(table, method, options)
        estimate.options, m = options, float(estimate.values[0])
        if law and 0 < m <= limits_of(law).largest_mean:
            estimate.process = Reproduction(Constant(m), law)
        elif law and m > 0:
            estimate.notes.append(f"The estimate of m is more than {law.name} allows.")
        if cov_type == "asymptotic":
            _use_limits(estimate)
        estimate.notes += closed_forms.cautions(estimate, table) + table.gap_notes(
            self.panel
        )
        if method == "moments" and (caution := closed_forms.growth_warning(table)):
            estimate.notes.append(caution)
            warn(caution, BPInferWarning)
        return estimate

    def again(self, panel: Panel, estimate: Estimate) -> tuple[Estimator, Estimate]:
        other, (a, b) = ConstantMean(panel, self.law), map(estimate.options.get, "ab")
        return other, other.fit(estimate.method, a, b, "observed")

    def polished(self, estimate: Estimate) -> Estimate:
        """Put Harris's formula in place of the search's last digits, where it holds."""
        law, table = self.law, self.table
        if estimate.conditional or estimate.fixed or table.pairs < estimate.nobs:
            return estimate
        if isinstance(law, OffspringLaw) and limits_of(law).linear_variance:
            m = closed_forms.harris_mean(table)
            estimate.values, estimate.process = (
                np.array([m]),
                Reproduction(Constant(m), law),
            )
            if 0 < m < limits_of(law).largest_mean:
                estimate.blocks = single(law.variance(m) / (table.visits @ table.sizes))
        return estimate

    def _pivots(self, estimate: Estimate, truth: Floats, panel: Panel) -> Floats:
        try:
            again = self._formula(
                SizeTable.of(panel), estimate.method, estimate.options
            )
        except DataError:
            return np.full(len(truth), np.nan)
        errors = np.maximum(again.errors, 1e-300)
        # Where only sigma2 is undefined, its replicate counts as a gross underestimate.
        return np.nan_to_num((again.values - truth) / errors, nan=-1e300)

    def bootstrap_limits(
        self,
        estimate: Estimate,
        alpha: float,
        repetitions: int,
        rng: np.random.Generator,
        n_jobs: int,
    ) -> Floats:
        """The bootstrap-t interval."""
        process = estimate.process
        if process is None:
            return super().bootstrap_limits(estimate, alpha, repetitions, rng, n_jobs)
        truth = np.array([process.mean(1), *process.variance(np.ones(1))])[
            : len(estimate.names)
        ]
        panels = replicate(self.panel, self.point(estimate), True, repetitions, rng)
        pivots = over_replicates(partial(self._pivots, estimate, truth), panels, n_jobs)
        tails = np.quantile(
            pivots, [1 - alpha / 2, alpha / 2], axis=0, method="weibull"
        ).T
        tails = np.where(np.abs(tails) > 1e100, np.copysign(np.inf, tails), tails)
        return np.maximum(
            estimate.values[:, None] - tails * estimate.errors[:, None], 0
        )

    def mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        return np.full(len(sizes), estimate.values[0])

    def expected(self, estimate: Estimate, sizes: Floats) -> Floats:
        m, options, table = estimate.values[0], estimate.options, self.table
        if estimate.method == "size-biased":
            return m * (sizes + options["a"]) + options["b"]
        if "sigma2" in estimate.names:
            mean = table.visits @ table.sizes / table.pairs
            return mean + m * (sizes - mean)
        return m * sizes


def _use_limits(estimate: Estimate) -> None:
    """Replace the variance of m by the paper's, keeping its correlation with sigma2."""
    m = estimate.values[0]
    if estimate.process is None or m >= 1:
        raise ValueError(
            f'cov_type="asymptotic" needs an offspring law and 0 < m < 1; here '
            f"m = {m:.4g}"
            + ("" if estimate.process else " with no such law")
            + '. Use cov_type="observed".'
        )
    variance = (
        process_of(estimate.process).asymptotic_variance(estimate.method)
        / estimate.nobs
    )
    scales = np.ones(len(estimate.names))
    scales[0] = math.sqrt(variance) / (estimate.errors[0] or math.inf)
    estimate.blocks = estimate.blocks * np.outer(scales, scales)
    estimate.blocks[0, 0, 0], estimate.cov_type = variance, "asymptotic"
    estimate.notes.append(
        "The standard error of m is the paper's limit, which assumes that the series "
        "has settled down; it is too wide for a short decline from a large start."
        + " The paper gives none for sigma2, so that is the observed one."
        * (len(scales) > 1)
    )
