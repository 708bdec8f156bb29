"""The estimates of a fit, and what follows from them with no further fitting."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Seed
from bpinfer.process.process import Process
from bpinfer.results import wald
from bpinfer.results.estimate import Estimate
from bpinfer.results.protocols import Model, Surface
from bpinfer.results.residuals import Residuals


class Fit:
    """The part of a result that intervals, forecasts and tables are built on."""

    def __init__(self, model: Model, estimate: Estimate) -> None:
        if model.exog_names != estimate.names:
            # summary_col reads the names from the model, and they vary by method.
            model = copy.copy(model)
            model.exog_names = list(estimate.names)
        self.model, self._estimate = model, estimate

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self._estimate)

    def __repr__(self) -> str:
        shown = zip(self._estimate.names[:6], self._estimate.values, strict=False)
        listed = ", ".join(f"{name}={value:.5g}" for name, value in shown)
        more = ", ..." if len(self._estimate.names) > 6 else ""
        return f"<{type(self).__name__}: {listed}{more}>"

    @cached_property
    def _names(self) -> pd.Index:
        return pd.Index(self._estimate.names)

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
        """What `tvalues` test against: 1 for m and r, and NaN for the rest."""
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

    @property
    def _is_likelihood(self) -> bool:
        return self._estimate.llf is not None

    def _require_likelihood(
        self, what: str, error: type[Exception] = ValueError
    ) -> None:
        if not self._is_likelihood:
            raise error(
                f"{what} needs a likelihood fit, and this is a closed form. Use "
                "ParametricPSDBP, or GaltonWatson with an offspring law and the method "
                '"mle" or "conditional".'
            )

    @cached_property
    def _surface(self) -> Surface:
        return self.model._surface(self._estimate)

    @property
    def llf(self) -> float:
        """The maximised log-likelihood, with all its constants."""
        self._require_likelihood("llf", AttributeError)
        return float(self._estimate.llf or 0.0)

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """How the search ended, and how the state space was treated."""
        self._require_likelihood("mle_retvals", AttributeError)
        return dict(self._estimate.retvals or {})

    @property
    def df_model(self) -> int:
        """The number of parameters estimated, those on an edge included."""
        return len(self._estimate.names) - len(self._estimate.fixed)

    @property
    def df_resid(self) -> int:
        """The transitions less the parameters estimated."""
        return self.nobs - self.df_model

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def aicc(self) -> float:
        """AIC corrected for a small sample; inf with too few transitions."""
        spare = self.df_resid - 1
        penalty = 2 * self.df_model * (self.df_model + 1)
        return self.aic + (penalty / spare if spare > 0 else math.inf if penalty else 0)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return self.df_model * math.log(self.nobs) - 2 * self.llf

    @property
    def process(self) -> Process:
        """The fitted `Process`. It needs an offspring law and a mean at every size."""
        if self._estimate.process is None:
            raise NoProcess(
                "This fit defines no process: that takes an offspring law, and a mean "
                "at every size which the law can have. Use ParametricPSDBP, or "
                'GaltonWatson with a law such as offspring="poisson".'
            )
        return self._estimate.process

    @cached_property
    def survival_probability(self) -> float:
        """The fitted chance of surviving the study; for several, the mean chance."""
        firsts, spans = self.model.census._starts
        return float(self.process.survival_probability(spans, firsts).mean())

    def simulate(
        self, nsimulations: int | None = None, initial: int | None = None, *args: Any,
        **options: Any,
    ) -> Any:  # fmt: skip
        """Draw from the fitted process, by default over the study's span and start.

        The arguments are those of `Process.simulate`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> result.simulate(repetitions=3, rng=1).shape
        (18, 3)
        """
        firsts, spans = self.model.census._starts
        if initial is None and np.ptp(firsts):
            raise ValueError(
                "The populations start from different sizes: give initial=."
            )
        return self.process.simulate(
            spans.max() if nsimulations is None else nsimulations,
            firsts[0] if initial is None else initial,
            *args,
            **options,
        )

    @cached_property
    def _residuals(self) -> Residuals:
        return Residuals(self.model, self._estimate)

    @property
    def fittedvalues(self) -> pd.Series:
        """Each count's mean given the count before; if C-consistent, given survival."""
        return self._residuals.labelled(self._residuals.fitted)

    @property
    def resid(self) -> pd.Series:
        """The counts less `fittedvalues`."""
        residuals = self._residuals
        return residuals.labelled(residuals.steps.count - residuals.fitted)

    @property
    def resid_pearson(self) -> pd.Series:
        """`resid` over its standard deviation."""
        return self._residuals.labelled(self._residuals.pearson)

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
        return self._residuals.labelled(self._residuals.quantile(rng))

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
        flat = (
            self._residuals.steps.size
            if sizes is None
            else _checks.sizes("sizes", sizes)
        )
        values = self.model._mean_at(self._estimate, flat) * (
            flat if which == "count" else 1
        )
        if sizes is None:
            return self._residuals.labelled(values)
        if not np.ndim(sizes):
            return float(values[0])
        index = pd.Index(flat.astype(np.int64), name="size")
        return pd.Series(values, sizes.index if isinstance(sizes, pd.Series) else index)


class NoProcess(AttributeError, ValueError):
    """Something was asked that needs a fitted process."""
