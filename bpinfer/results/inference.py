"""A result's intervals and tests."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Seed
from bpinfer._parallel import mapped, workers
from bpinfer.estimation.bootstrap import inverted, require_enough
from bpinfer.estimation.profile import Profile
from bpinfer.results import diagnostics, wald
from bpinfer.results.comparison import check_comparable, labelled
from bpinfer.results.estimates import Estimates
from bpinfer.results.ratio_test import lr_test


class Inference(Estimates):
    """How sure the estimates are, and whether the model fits."""

    @cached_property
    def _profiles(self) -> dict[tuple[str, float], tuple[float, float]]:
        return {}

    def _interval_method(self, method: str | None) -> str:
        _checks.choice("method", method, (None, "wald", "profile", "bootstrap"))
        if method == "profile":
            self._fit.require_likelihood("A profile interval")
        return method or ("profile" if self._fit.is_likelihood else "wald")

    def _profile_interval(self, name: str, alpha: float) -> tuple[float, float]:
        if (name, alpha) not in self._profiles:
            self._profiles[name, alpha] = Profile(self._fit.likelihood, name).interval(
                alpha
            )
        return self._profiles[name, alpha]

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        cols: Any = None,
        repetitions: int = 199,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Return confidence intervals, with the limits in columns 0 and 1.

        Parameters
        ----------
        alpha : float, default 0.05
        method : {"profile", "wald", "bootstrap"}, optional
            By default profile for a likelihood fit, and Wald for a closed form. A
            profile or bootstrap interval ends at 0 or inf where the data cannot bound
            a parameter. Below about 50 counts, the bootstrap covers best.
        cols : list of str, optional
            The parameters wanted.
        repetitions, rng, n_jobs
            For the bootstrap: the series behind each limit, the seed, and the
            number of worker processes.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> float(result.conf_int().loc["K", 1])
        inf
        """
        alpha, method = _checks.tail_area(alpha), self._interval_method(method)
        positions, estimate = self._positions(cols), self._estimate
        if method == "wald":
            limits = wald.limits(estimate, alpha)[positions]
            return pd.DataFrame(limits, index=self._names[positions])
        count, jobs = (
            _checks.whole("repetitions", repetitions, 1),
            workers(n_jobs),
        )
        if method == "bootstrap":
            require_enough(count, alpha if self._fit.is_likelihood else alpha / 2)
        generator = np.random.default_rng(rng)
        if not self._fit.is_likelihood:
            limits = self._fit.estimator.bootstrap_limits(
                estimate, alpha, count, generator, jobs
            )
            return pd.DataFrame(limits[positions], index=self._names[positions])
        seed = int(generator.integers(2**63)) if method == "bootstrap" else 0

        def interval(name: str) -> tuple[float, float]:
            if name in estimate.fixed:
                return math.nan, math.nan
            if method == "profile":
                return self._profile_interval(name, alpha)
            return inverted(
                Profile(self._fit.likelihood, name), alpha, count, seed, jobs
            )

        names = self._names[positions]
        return pd.DataFrame(
            mapped(interval, list(names), 1, "Intervals"), names, [0, 1]
        )

    def profile(self, name: str, values: Any = None) -> pd.DataFrame:
        """Return a parameter's profile: ``llf``, and the ratio test's ``statistic``.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> result.profile("K", [100, 200])["statistic"].round(1).tolist()
        [6.0, 0.1]
        """
        self._fit.require_likelihood("A profile")
        for value in [1.0] if values is None else np.ravel(values).tolist():
            self._fit.likelihood.held({name: value})
        chosen = None if values is None else np.array(values, dtype=float).ravel()
        return Profile(self._fit.likelihood, name).table(chosen)

    def lr_test(
        self, hypothesis: Any, bootstrap: int = 0, rng: Seed = None, n_jobs: int = 1
    ) -> Any:
        """Test the values of some parameters by their likelihood ratio.

        Parameters
        ----------
        hypothesis : dict
            Values by name. ``{"K": inf}`` is the test for density dependence.
        bootstrap : int, default 0
            The number of series to draw under the hypothesis, with the data's own
            gaps and conditioning. With 0 the p-value is from chi-square.
        rng, n_jobs
            The seed, and the number of worker processes.

        Returns
        -------
        object
            With ``statistic``, ``pvalue``, ``df``, and the bootstrap's ``replicates``.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> round(result.lr_test({"K": float("inf")}).pvalue, 2)
        0.3
        """
        self._fit.require_likelihood("A likelihood ratio test")
        count, jobs = _checks.whole("bootstrap", bootstrap), workers(n_jobs)
        return lr_test(self._fit.likelihood, hypothesis, count, rng, jobs)

    def compare_lr_test(self, restricted: Any) -> tuple[float, float, int]:
        """Test a fit with fewer parameters against this one, as in statsmodels.

        Returns
        -------
        tuple
            The likelihood ratio, its chi-square p-value, and the degrees of freedom.

        Examples
        --------
        >>> import bpinfer as bp
        >>> model = bp.ParametricPSDBP(bp.datasets.load("whooping_crane"))
        >>> round(model.fit().compare_lr_test(model.fit(fixed={"K": 200}))[0], 1)
        0.1
        """
        from scipy.special import chdtrc

        check_comparable(list(labelled([self, restricted], "compare").values()))
        if (
            df := self.df_model - restricted.df_model
        ) < 1 or restricted.llf > self.llf + 1e-3:
            raise ValueError(
                "The other fit must be this model with fewer parameters. For models "
                "that are not nested, use bp.compare()."
            )
        statistic = max(2 * (self.llf - restricted.llf), 0.0)
        return statistic, float(chdtrc(df, statistic)), df

    def test_dispersion(self, rng: Seed = 0) -> diagnostics.TestResult:
        """Test whether the counts vary as much as the law says.

        The ``statistic`` is the variance of `resid_quantile`: above 1 for
        overdispersion. The ``pvalue`` is two-sided.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.GaltonWatson([100, 160, 70, 130, 60, 150], "poisson").fit()
        >>> result.test_dispersion().pvalue < 0.001
        True
        """
        _ = self.process
        return diagnostics.dispersion(self._fit, self._fit.residuals, rng)

    def test_serial_correlation(
        self, lags: int = 1, rng: Seed = 0
    ) -> diagnostics.TestResult:
        """Test whether residuals up to ``lags`` steps apart are correlated (Ljung-Box).

        It uses the quantile residuals, or with no law the Pearson residuals.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> round(result.test_serial_correlation().pvalue, 1)
        0.1
        """
        residuals, has_law = self._fit.residuals, self._estimate.process is not None
        scores = residuals.quantile(rng) if has_law else residuals.pearson
        lags = _checks.whole("lags", lags, 1, max(self.nobs, 1))
        return diagnostics.serial_correlation(residuals, scores, lags)
