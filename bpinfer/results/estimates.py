"""The estimates of a fit, and what follows from them with no further fitting."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Seed
from bpinfer.data.census import Census
from bpinfer.estimation.fit import Fit
from bpinfer.process.process import Process, process_of
from bpinfer.results import cautions, wald
from bpinfer.results import paths as simulated


class Model(Protocol):
    """The public model that a result came from, which it only keeps."""

    census: Census
    endog_names: str
    exog_names: list[str]


@lru_cache(64)
def _index(*names: str) -> pd.Index:
    """Kept, since an index of strings takes a tenth of a small fit's time."""
    return pd.Index(names)


class Estimates:
    """The part of a result that intervals, forecasts and tables are built on."""

    def __init__(
        self, model: Model, fit: Fit, specification: Callable[[], dict[str, Any]]
    ) -> None:
        self.model, self._fit, self._estimate = model, fit, fit.estimate
        self._specification = specification  # the model's arguments, for a saved file

    def __reduce__(self) -> tuple[Any, ...]:
        fresh = Fit(self._fit.estimator, self._estimate)
        return type(self), (self.model, fresh, self._specification)

    def __repr__(self) -> str:
        shown = zip(self._estimate.names[:6], self._estimate.values, strict=False)
        listed = ", ".join(f"{name}={value:.5g}" for name, value in shown)
        more = ", ..." if len(self._estimate.names) > 6 else ""
        return f"<{type(self).__name__}: {listed}{more}>"

    @cached_property
    def _names(self) -> pd.Index:
        return _index(*self._estimate.names).copy(deep=True)

    def _labelled(self, values: Any) -> pd.Series:
        return pd.Series(values, index=self._names, copy=True)

    @property
    def method(self) -> str:
        """The name of the estimator, as given to ``fit``."""
        return self._estimate.method

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._labelled(self._estimate.values)

    @property
    def bse(self) -> pd.Series:
        """The standard errors. A note explains each that is NaN."""
        return self._labelled(self._estimate.errors)

    @property
    def null_params(self) -> pd.Series:
        """What `tvalues` test against: 1 for m and r, 0 for a covariate, or NaN."""
        return self._labelled(self._estimate.null)

    @property
    def tvalues(self) -> pd.Series:
        """Standard errors from `null_params` to the estimates."""
        return self._labelled(wald.statistics(self._estimate))

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`."""
        return self._labelled(wald.pvalues(self._estimate))

    @property
    def nobs(self) -> int:
        """The number of transitions used."""
        return self._estimate.nobs

    def cov_params(self, column: Any = None) -> pd.DataFrame:
        """Return the covariance matrix; beyond 2,000 rows, with sparse columns.

        Parameters
        ----------
        column : list of str, optional
            The parameters wanted.

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.GaltonWatson([10, 12, 9, 14]).fit().cov_params().round(3)
               m
        m  0.055
        """
        return wald.covariance(self._estimate, self._positions(column))

    def _positions(self, names: Any) -> list[int]:
        if names is None:
            return list(range(len(self._names)))
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in self._names:
                _checks.choice("A parameter's name", name, self._estimate.names[:12])
        return [self._names.get_loc(name) for name in names]

    def t_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses one by one, as in statsmodels.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Such as ``"m = 0.9"``; or R, or (R, q), for R params = q.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.GaltonWatson(bp.datasets.load("whooping_crane")).fit()
        >>> round(float(result.t_test("m = 1").pvalue), 3)
        0.023
        """
        return wald.t_test(self._estimate, r_matrix)

    def wald_test(self, r_matrix: Any, *, scalar: bool = True) -> Any:
        """Test linear hypotheses jointly by chi-square, as in statsmodels.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("simulated_ricker")).fit()
        >>> bool(result.wald_test("r = 1.2, K = 12").pvalue < 0.5)
        True
        """
        return wald.wald_test(self._estimate, r_matrix, scalar)

    def f_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses jointly by F, on `df_resid`, as in statsmodels.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.GaltonWatson(bp.datasets.load("whooping_crane")).fit()
        >>> round(float(result.f_test("m = 1").pvalue), 3)
        0.037
        """
        return wald.wald_test(self._estimate, r_matrix, True, max(self.df_resid, 1))

    def _criterion(self, name: str) -> float:
        self._fit.require_likelihood(name, AttributeError)
        return self._fit.criteria[name]

    @property
    def llf(self) -> float:
        """The maximised log-likelihood, with all its constants."""
        return self._criterion("llf")

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """How the search ended, and how the state space was treated."""
        self._fit.require_likelihood("mle_retvals", AttributeError)
        return dict(self._estimate.retvals or {})

    @property
    def df_model(self) -> int:
        """The number of parameters estimated, those on an edge included."""
        return self._fit.df_model

    @property
    def df_resid(self) -> int:
        """The transitions less the parameters estimated."""
        return self.nobs - self.df_model

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._criterion("aic")

    @property
    def aicc(self) -> float:
        """AIC corrected for a small sample; inf with too few transitions."""
        return self._criterion("aicc")

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return self._criterion("bic")

    @cached_property
    def process(self) -> Process:
        """The fitted `Process`, at the means of any covariates.

        It needs an offspring law and a mean at every size.
        """
        return process_of(self._fit.process, self._fit.point.immigration)

    @property
    def survival_probability(self) -> float:
        """The fitted chance of surviving the study; for several, the mean chance."""
        return self._fit.survival_probability

    def simulate(
        self,
        nsimulations: int | None = None,
        initial: int | None = None,
        repetitions: int | None = None,
        condition: str | None = None,
        method: str = "exact",
        rng: Seed = None,
        n_jobs: int = 1,
        *,
        tol: float | None = None,
        anchor: str = "start",
        population: Hashable = None,
        exog: Any = None,
        added: Any = None,
        true_size: bool = False,
    ) -> Any:
        """Draw from the fitted process, by default over the study's span and start.

        Parameters
        ----------
        nsimulations, initial, repetitions, condition, method, rng, n_jobs, tol
            As in `Process.simulate`.
        anchor : {"start", "end"}
            Start from the first size, with the covariates and additions observed; or
            from the last, with ``exog`` and ``added``.
        population, exog, added
            As in `get_forecast`.
        true_size : bool, default False
            With counting error: give the sizes, and not counts of them.

        Returns
        -------
        Series or DataFrame
            As from `Process.simulate`. ``attrs["notes"]`` says what was assumed, if
            anything was.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> result.simulate(repetitions=3, rng=1).shape
        (18, 3)
        """
        _checks.choice("anchor", anchor, ("start", "end"))
        fit, panel, generator = self._fit, self._fit.panel, np.random.default_rng(rng)
        process, is_end = self.process, anchor == "end"
        is_shared = population is None and panel.design is None and added is None
        chosen = panel.populations[0] if is_shared else panel.population(population)
        span = panel.starts[1].max() if is_shared else chosen.time(-1) - chosen.time(0)
        steps = _checks.whole(
            "nsimulations", span if nsimulations is None else nsimulations
        )
        initial = (
            simulated.start(fit, population, -is_end) if initial is None else initial
        )
        ahead = None
        if steps:
            ahead = simulated.conditions(fit, chosen, steps, is_end, exog, added)
        if ahead:
            _checks.choice("method, where steps differ,", method, ("exact",))
            paths = simulated.driven(
                fit, ahead, initial, repetitions, condition, generator
            )
        else:
            paths = process.simulate(
                steps,
                initial,
                repetitions,
                condition,
                method,
                generator,
                n_jobs,
                tol=tol,
            )
        notes = list(ahead.notes) if ahead else []
        if not (true_size or panel.is_exact):
            notes += simulated.count(fit, chosen, paths, is_end, exog, generator)
        if notes:
            paths.attrs["notes"] = notes
        return paths

    @property
    def fittedvalues(self) -> pd.Series:
        """Each count's mean given those before.

        For exact counts and a corrected fit, it is also given survival.
        """
        return self._fit.residuals.labelled(self._fit.residuals.fitted)

    @property
    def resid(self) -> pd.Series:
        """The counts less `fittedvalues`."""
        residuals = self._fit.residuals
        return residuals.labelled(residuals.steps.count - residuals.fitted)

    @property
    def resid_pearson(self) -> pd.Series:
        """`resid` over its standard deviation."""
        return self._fit.residuals.labelled(self._fit.residuals.pearson)

    def resid_quantile(self, rng: Seed = 0) -> pd.Series:
        """Return randomised quantile residuals: standard normal if the model is right.

        They follow Dunn and Smyth (1996), and stop at 12 either way.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> int(result.resid_quantile().idxmax())
        1987
        """
        _ = self.process
        return self._fit.residuals.labelled(self._fit.residuals.quantile(rng))

    def predict(self, sizes: Any = None, which: str = "count") -> Any:
        """Return what the fitted process expects of a population of some size.

        Parameters
        ----------
        sizes : array_like, optional
            Without them, the result is `fittedvalues`.
        which : {"count", "growth"}
            The next count z m(z), or the mean offspring m(z). Neither is
            conditioned on survival.

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.GaltonWatson([10, 20, 40]).fit().predict([5, 50]).to_dict()
        {5: 10.0, 50: 100.0}
        """
        _checks.choice("which", which, ("count", "growth"))
        if sizes is None and which == "count":
            return self.fittedvalues
        if isinstance(sizes, pd.DataFrame) and sizes.shape[1] > 1:
            raise ValueError(
                "predict() takes population sizes, not a table: give one column of it. "
                "For the years to come, use forecast()."
            )
        flat = (
            self._fit.residuals.steps.size
            if sizes is None
            else _checks.sizes("sizes", sizes)
        )
        values = self._fit.estimator.mean_at(self._estimate, flat) * (
            flat if which == "count" else 1
        )
        if which == "count" and "immigration" in self._estimate.names:
            values = values + self._fit.point.immigration
        if sizes is None:
            return self._fit.residuals.labelled(values)
        cautions.warn_if_years_as_sizes(self._fit.panel, flat)
        if not np.ndim(sizes):
            return float(values[0])
        index = pd.Index(flat.astype(np.int64), name="size")
        return pd.Series(values, sizes.index if isinstance(sizes, pd.Series) else index)


def fit_of(result: Estimates) -> Fit:
    """The inside of a result."""
    return result._fit
