"""The two classes that ``fit`` returns, and the base that they share."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Floats, Seed
from bpinfer.exceptions import NumericalError
from bpinfer.process.process import Process
from bpinfer.results import diagnostics, explanations, storage, uncertainty, wald
from bpinfer.results.bootstrap import inverted, lr_test, require_enough
from bpinfer.results.estimate import Estimate
from bpinfer.results.fit import Fit
from bpinfer.results.forecast import Forecast, Origin, risk_table
from bpinfer.results.profile import Profile
from bpinfer.results.protocols import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_LONGEST_FORECAST = 100_000


class Results(Fit):
    """Estimates, with their intervals, tests, forecasts and pictures."""

    def __init__(self, model: Model, estimate: Estimate) -> None:
        super().__init__(model, estimate)
        self._profiles: dict[tuple[str, float], tuple[float, float]] = {}

    def _interval_method(self, method: str | None) -> str:
        _checks.choice("method", method, (None, "wald", "profile", "bootstrap"))
        if method == "profile":
            self._require_likelihood("A profile interval")
        return method or ("profile" if self._is_likelihood else "wald")

    def _profile_interval(self, name: str, alpha: float) -> tuple[float, float]:
        if (name, alpha) not in self._profiles:
            self._profiles[name, alpha] = Profile(self, name).interval(alpha)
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
            For the bootstrap: the series drawn at each value tried, the seed, and
            the number of worker processes.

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
            _checks.workers(n_jobs),
        )
        if method == "bootstrap":
            require_enough(count, alpha if self._is_likelihood else alpha / 2)
        generator = np.random.default_rng(rng)
        if not self._is_likelihood:
            limits = self.model._bootstrap_limits(
                estimate, alpha, count, generator, jobs
            )
            return pd.DataFrame(limits[positions], index=self._names[positions])
        seed = int(generator.integers(2**63)) if method == "bootstrap" else 0

        def interval(name: str) -> tuple[float, float]:
            if name in estimate.fixed:
                return math.nan, math.nan
            if method == "profile":
                return self._profile_interval(name, alpha)
            return inverted(Profile(self, name), alpha, count, seed, jobs)

        names = self._names[positions]
        return pd.DataFrame([interval(name) for name in names], names, [0, 1])

    def profile(self, name: str, values: Any = None) -> pd.DataFrame:
        """Return a parameter's profile: ``llf``, and the likelihood ratio ``statistic``.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> result.profile("K", [100, 200])["statistic"].round(1).tolist()
        [6.0, 0.1]
        """
        self._require_likelihood("A profile")
        for value in [1.0] if values is None else np.ravel(values).tolist():
            self._surface.held({name: value})
        chosen = None if values is None else np.array(values, dtype=float).ravel()
        return Profile(self, name).table(chosen)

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
        self._require_likelihood("A likelihood ratio test")
        count, jobs = _checks.whole("bootstrap", bootstrap), _checks.workers(n_jobs)
        return lr_test(self, hypothesis, count, rng, jobs)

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
        return diagnostics.dispersion(self, self._residuals, rng)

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
        residuals, has_law = self._residuals, self._estimate.process is not None
        scores = residuals.quantile(rng) if has_law else residuals.pearson
        lags = _checks.whole("lags", lags, 1, max(self.nobs, 1))
        return diagnostics.serial_correlation(residuals, scores, lags)

    @cached_property
    def _survival_shown(self) -> float | None:
        try:
            return None if self._estimate.process is None else self.survival_probability
        except (NumericalError, MemoryError, ValueError):
            return None

    @cached_property
    def _fit_notes(self) -> list[str]:
        """The notes that are particular to this fit, and need no profile."""
        return [
            *explanations.survival(self, self._survival_shown),
            *self._estimate.notes,
            *self.model.census.notes,
            *explanations.criteria(self),
            *diagnostics.notes(self),
        ]

    def _notes(self, intervals: pd.DataFrame | None) -> list[str]:
        limits = [] if intervals is None else explanations.limits(self, intervals)
        return [explanations.consistency(self), *self._fit_notes, *limits]

    @property
    def notes(self) -> list[str]:
        """The sentences under the summary's table."""
        return self._notes(self.conf_int() if self._is_likelihood else None)

    @property
    def by_size(self) -> pd.DataFrame:
        """For `PSDBP` and `FamilyTree`: visits and estimates, with a row a size."""
        table = self.model._by_size(self._estimate)
        if table is None:
            raise AttributeError(
                "by_size belongs to fits with an estimate at each size."
            )
        return table

    def summary_frame(
        self, alpha: float = 0.05, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return the summary's table; the arguments are those of `conf_int`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> list(bp.GaltonWatson([10, 12, 9, 14]).fit().summary_frame())
        ['coef', 'std err', 'z', 'P>|z|', 'lower', 'upper']
        """
        letter = "z" if self._estimate.dof is None else "t"
        limits = self.conf_int(alpha, method, **options)
        frame = pd.DataFrame({
            "coef": self.params, "std err": self.bse, letter: self.tvalues,
            f"P>|{letter}|": self.pvalues, "lower": limits[0], "upper": limits[1],
        }, index=limits.index)  # fmt: skip
        if (table := self.model._by_size(self._estimate)) is not None:
            visits = np.repeat(
                table["visits"].to_numpy(), len(self._names) // len(table)
            )
            frame["visits"] = self._labelled(visits)
        return frame

    def summary(
        self, alpha: float = 0.05, method: str | None = None, **options: Any
    ) -> Summary:
        """Return a statsmodels Summary; the arguments are those of `conf_int`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> "Q-consistent" in str(bp.GaltonWatson([10, 12, 9, 14]).fit().summary())
        True
        """
        from bpinfer.results.tables import summary

        method = self._interval_method(method)
        frame = self.summary_frame(alpha, method, **options)
        searched = self._is_likelihood and method != "wald"
        notes = self._notes(frame[["lower", "upper"]] if searched else None)
        label = "Wald" if method == "wald" else method
        return summary(self, frame, alpha, label, self._survival_shown, notes)

    @cached_property
    def _plausible(self) -> list[Process]:
        return uncertainty.plausible_processes(self)

    def _processes(self, uncertain: bool) -> list[Process]:
        return self._plausible if uncertain else [self.process]

    def _origin(
        self, name: str, steps: Any, population: Hashable, initial: Any
    ) -> Origin:
        census = self.model.census
        chosen = census._population(population)
        coming = np.arange(1, _checks.whole(name, steps, 1, _LONGEST_FORECAST) + 1)
        size = int(chosen.counts[-1]) if initial is None else initial
        return Origin(
            census._series(chosen),
            float(_checks.whole("initial", size, 0, _checks.LARGEST_COUNT)),
            census._timeline.labels(chosen.time(-1) + coming),
        )

    def get_forecast(
        self,
        steps: int = 1,
        *,
        parameter_uncertainty: bool = True,
        population: Hashable = None,
        initial: int | None = None,
    ) -> Forecast:
        """Run the fitted process forward from the last count, unconditioned.

        Parameters
        ----------
        steps : int, default 1
        parameter_uncertainty : bool, default True
            Mix over the parameters that the likelihood makes plausible.
        population : label, optional
            Which to follow, where several were fitted.
        initial : int, optional
            A size to start from in place of the last count.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> list(result.get_forecast(3).summary_frame())
        ['mean', 'median', 'lower', 'upper', 'extinction']
        """
        origin = self._origin("steps", steps, population, initial)
        return Forecast(self._processes(parameter_uncertainty), origin)

    def forecast(self, steps: int = 1, **options: Any) -> pd.Series:
        """Return the mean of `get_forecast`, which takes the same arguments.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.GaltonWatson([10, 20, 40], "poisson").fit()
        >>> result.forecast(2, parameter_uncertainty=False).round().to_dict()
        {3: 80.0, 4: 160.0}
        """
        return self.get_forecast(steps, **options).predicted_mean

    def extinction_risk(
        self,
        horizon: int,
        threshold: float = 0,
        *,
        alpha: float = 0.05,
        parameter_uncertainty: bool = True,
        population: Hashable = None,
        initial: int | None = None,
    ) -> pd.DataFrame:
        """Return the chance, by each coming year, of having fallen to a threshold.

        Parameters
        ----------
        horizon : int
            The number of steps ahead.
        threshold : float, default 0
            A population at or below this size has fallen, even if it recovers.
        alpha : float, default 0.05
        parameter_uncertainty, population, initial
            As in `get_forecast`.

        Returns
        -------
        DataFrame
            ``risk`` is averaged over the plausible parameters, and ``lower`` and
            ``upper`` hold 1 - alpha of them. A risk below about 1e-12 may show as 0.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> bool(result.extinction_risk(20, threshold=50).loc[2013, "risk"] < 0.05)
        True
        """
        origin = self._origin("horizon", horizon, population, initial)
        floor = math.floor(_checks.real("threshold", threshold))
        alpha = _checks.tail_area(alpha)
        return risk_table(self._processes(parameter_uncertainty), origin, floor, alpha)

    def _growth_curve(self, sizes: Floats, alpha: float) -> pd.DataFrame:
        draws = self._plausible if self._is_likelihood else None
        return uncertainty.growth_curve(self, draws, sizes, alpha)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the counts, the model and the estimates as JSON, for `load`.

        Examples
        --------
        >>> import tempfile
        >>> import bpinfer as bp
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bp.GaltonWatson([10, 20, 40]).fit().save(f"{folder}/fit.json")
        ...     bp.load(f"{folder}/fit.json")
        <MLEResults: m=2>
        """
        storage.write(self.model, self._estimate, path)

    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05) -> Figure:
        """Draw the fitted m(z), with its uncertainty, over the observed ratios."""
        from bpinfer.graphics import plot_fit

        return plot_fit(self, ax, _checks.tail_area(alpha))

    def plot_diagnostics(self, fig: Figure | None = None, *, rng: Seed = 0) -> Figure:
        """Draw the residuals over time and size, their quantiles and correlations."""
        from bpinfer.graphics import plot_diagnostics

        return plot_diagnostics(self, fig, rng)

    def plot_profile(
        self, name: str, ax: Axes | None = None, *, alpha: float = 0.05
    ) -> Figure:
        """Draw a parameter's profile likelihood, with its interval."""
        from bpinfer.graphics import plot_profile

        return plot_profile(self, name, ax, _checks.tail_area(alpha))

    def plot_forecast(
        self, steps: int, ax: Axes | None = None, **options: Any
    ) -> Figure:
        """Draw the counts and a fan of `get_forecast`, which takes the options."""
        return self.get_forecast(steps, **options).plot(ax)

    def plot_extinction_risk(
        self, horizon: int, threshold: float = 0, ax: Axes | None = None, **options: Any
    ) -> Figure:
        """Draw the curve of `extinction_risk`, which takes the options."""
        from bpinfer.graphics import plot_risk

        risk = self.extinction_risk(horizon, threshold, **options)
        return plot_risk(risk, threshold, options.get("alpha", 0.05), ax)


class MLEResults(Results):
    """A maximum likelihood fit, which takes no account of the population's survival.

    It is Q-consistent: given survival, it converges to the value in the Q-process.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.GaltonWatson(bp.datasets.load("whooping_crane")).fit()
    <MLEResults: m=1.0431>
    """


class CConsistentResults(Results):
    """A fit that allows for the population being alive at its last census.

    It is C-consistent: given survival, it converges to the true value.

    Examples
    --------
    >>> import bpinfer as bp
    >>> counts = bp.datasets.load("simulated_subcritical")
    >>> bp.GaltonWatson(counts, "geometric").fit("size-biased")
    <CConsistentResults: m=0.79672>
    """


def result_of(model: Model, estimate: Estimate) -> MLEResults | CConsistentResults:
    """Wrap an estimate in the class for its kind."""
    return (CConsistentResults if estimate.conditional else MLEResults)(model, estimate)
