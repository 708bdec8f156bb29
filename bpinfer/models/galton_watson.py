"""A population whose offspring law does not depend on its size."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._warnings import warn
from bpinfer.data.census import Census
from bpinfer.exceptions import BPInferWarning, DataError
from bpinfer.models import closed_forms
from bpinfer.models.base import Model, law_title, require_possible
from bpinfer.models.fitting import Fitter, chosen_law
from bpinfer.models.forms import ConstantForm
from bpinfer.models.growth import Growth
from bpinfer.models.sufficient import SizeTable, single
from bpinfer.models.surface import Surface
from bpinfer.process.laws import OffspringLaw
from bpinfer.process.process import Process
from bpinfer.results.bootstrap import over_replicates, replicate
from bpinfer.results.estimate import Estimate
from bpinfer.results.results import CConsistentResults, MLEResults, result_of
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
        require_possible(self.census, self._law)
        self.offspring, self.environment = offspring, environment
        self.exog_names = ["m"]
        if isinstance(self._law, type):
            self.exog_names.append(str(self._law._free))

    @cached_property
    def _table(self) -> SizeTable:
        return SizeTable.of(self.census)

    @cached_property
    def _fitter(self) -> Fitter:
        if self._law is None:
            raise ValueError(
                "A likelihood needs an offspring law: give one, as in "
                'GaltonWatson(counts, offspring="birth-death").'
            )
        return Fitter(
            self.census, Growth(self.census._steps), ConstantForm(), self._law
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
            return result_of(
                self, self._exact(self._fitter.fit(method, fixed, start_params))
            )
        if has_options:
            raise ValueError(
                f'fixed and start_params go with a likelihood, not "{method}".'
            )
        options = self._constants(a, b) if method == "size-biased" else {}
        return result_of(self, self._closed_form(method, options, cov_type))

    def loglike(self, params: Any, conditional: bool = False) -> float:
        """Return the log-likelihood, as in `ParametricPSDBP.loglike`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> round(bp.GaltonWatson([2, 1], "poisson").loglike([1.0]), 4)
        -1.3069
        """
        return self._fitter.loglike(params, conditional)

    def _exact(self, estimate: Estimate) -> Estimate:
        """Put Harris's formula in place of the search's last digits, where it holds."""
        law, table = self._law, self._table
        if estimate.conditional or estimate.fixed or table.pairs < estimate.nobs:
            return estimate
        if isinstance(law, OffspringLaw) and law._linear_variance:
            m = closed_forms.harris_mean(table)
            estimate.values, estimate.process = np.array([m]), Process(m, law)
            if 0 < m < law._largest_mean:
                estimate.blocks = single(law.variance(m) / (table.visits @ table.sizes))
        return estimate

    @property
    def _stated_law(self) -> OffspringLaw | None:
        if isinstance(self._law, type):
            raise ValueError(
                f"A closed form cannot estimate {self._law._free}. Use "
                'method="conditional", or give a law with no free parameter, such as '
                '"poisson" or NegativeBinomial(dispersion=0.5).'
            )
        return self._law

    def _constants(self, a: float | None, b: float | None) -> dict[str, float]:
        law = self._stated_law
        known = law._linear_variance if law else None
        if (a, b) != (None, None):
            given = _checks.real("a", a, -math.inf), _checks.real("b", b, -math.inf)
            if law and given != known:
                raise ValueError(f"(a, b) = {given} contradicts the {law.name} law.")
            known = given
        if known is None:
            raise ValueError(
                "The size-biased estimator needs variance / m = a m + b. Give "
                'a= and b=, or a law that has them, such as offspring="poisson"; '
                'birth-death has none, but can use method="conditional".'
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

    def _closed_form(
        self, method: str, options: dict[str, float], cov_type: str
    ) -> Estimate:
        table, law = self._table, self._stated_law
        if method != "mle":
            self.census._require_alive(method)
        estimate = self._formula(table, method, options)
        estimate.options, m = options, float(estimate.values[0])
        if law and 0 < m <= law._largest_mean:
            estimate.process = Process(m, law)
        elif law and m > 0:
            estimate.notes.append(f"The estimate of m is more than {law.name} allows.")
        if cov_type == "asymptotic":
            _use_limits(estimate)
        estimate.notes += closed_forms.cautions(estimate, table) + table.gap_notes(
            self.census
        )
        if method == "moments" and (caution := closed_forms.growth_warning(table)):
            estimate.notes.append(caution)
            warn(caution, BPInferWarning)
        return estimate

    def _pivots(self, estimate: Estimate, truth: Floats, census: Census) -> Floats:
        try:
            again = self._formula(
                SizeTable.of(census), estimate.method, estimate.options
            )
        except DataError:
            return np.full(len(truth), np.nan)
        errors = np.maximum(again.errors, 1e-300)
        # Where only sigma2 is undefined, its replicate counts as a gross underestimate.
        return np.nan_to_num((again.values - truth) / errors, nan=-1e300)

    def _bootstrap_limits(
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
            return super()._bootstrap_limits(estimate, alpha, repetitions, rng, n_jobs)
        truth = np.array([process.mean(1), process.variance(1)])[: len(estimate.names)]
        censuses = replicate(self.census, process, True, repetitions, rng)
        pivots = over_replicates(
            partial(self._pivots, estimate, truth), censuses, n_jobs
        )
        tails = np.quantile(
            pivots, [1 - alpha / 2, alpha / 2], axis=0, method="weibull"
        ).T
        tails = np.where(np.abs(tails) > 1e100, np.copysign(np.inf, tails), tails)
        return np.maximum(
            estimate.values[:, None] - tails * estimate.errors[:, None], 0
        )

    def _describe(self) -> dict[str, str]:
        return {"Mean": "constant", "Offspring": law_title(self._law)}

    def _specification(self) -> dict[str, Any]:
        return {
            "class": "GaltonWatson",
            "offspring": law_record(self.offspring),
            "environment": self.environment,
        }

    def _mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        return np.full(len(sizes), estimate.values[0])

    def _expected(self, estimate: Estimate, sizes: Floats) -> Floats:
        m, options, table = estimate.values[0], estimate.options, self._table
        if estimate.method == "size-biased":
            return m * (sizes + options["a"]) + options["b"]
        if "sigma2" in estimate.names:
            mean = table.visits @ table.sizes / table.pairs
            return mean + m * (sizes - mean)
        return m * sizes

    def _surface(self, estimate: Estimate) -> Surface:
        return self._fitter.surface(estimate)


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
    variance = estimate.process.asymptotic_variance(estimate.method) / estimate.nobs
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
