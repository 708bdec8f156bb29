"""The true sizes, forecasts and risks of a result or an assessment."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._figures import sized
from bpinfer._progress import working
from bpinfer.data.covariates import steps_of
from bpinfer.data.panel import Panel
from bpinfer.results import cautions
from bpinfer.results.forecast import Forecast, checked_mean
from bpinfer.results.predictor import LONGEST_FORECAST, Predictor, Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Prediction:
    """What a fit, an average or an assessment says of the sizes and of the future."""

    @property
    def _predictor(self) -> Predictor:
        raise NotImplementedError

    @property
    def _panel(self) -> Panel:
        return self._predictor.panel

    def _steps(self, name: str, steps: Any, least: int = 1) -> int:
        count = _checks.whole(name, steps, least, LONGEST_FORECAST)
        cautions.warn_if_year_as_steps(self._panel, name, count)
        return count

    @working("True sizes")
    def true_size(
        self,
        alpha: float = 0.05,
        *,
        population: Hashable = None,
        parameter_uncertainty: bool = False,
    ) -> pd.DataFrame:
        """Return the true size at every time, gaps included, given all the counts.

        Parameters
        ----------
        alpha : float, default 0.05
        population : label, optional
            One of several. By default all are given, indexed by name and time.
        parameter_uncertainty : bool, default False
            Mix over the plausible parameters, in place of holding their estimates.
            That widens the band most where little of the scatter is real change.

        Returns
        -------
        DataFrame
            ``mean``, ``median``, and ``lower`` and ``upper``, which hold 1 - alpha.

        Examples
        --------
        >>> import bpinfer as bp
        >>> counts = [20, 31, None, 24, 35]
        >>> result = bp.GaltonWatson(counts, "poisson", counting="poisson").fit()
        >>> result.true_size().shape
        (5, 4)
        """
        return self._predictor.true_sizes(
            population, _checks.tail_area(alpha), parameter_uncertainty
        )

    def get_forecast(
        self,
        steps: int = 1,
        *,
        parameter_uncertainty: bool = True,
        population: Hashable = None,
        initial: int | None = None,
        exog: Any = None,
        added: Any = None,
        trend: str | None = None,
        true_size: bool = False,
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
            A size to start from in place of the last count, or of the size behind it.
        exog : DataFrame or "resample", optional
            The covariates of the steps to come, a row each. "resample" draws whole
            years at random from those observed. A covariate of detection that is not
            given keeps the last count's value, and a note says so.
        added : number or Series, optional
            Releases less removals, in every step or by time. By default none.
        trend : {"fades", "continues", "stops"}, optional
            For `assess` alone. By default the present trend fades, as most do. It can
            instead be held as it is, or held at zero.
        true_size : bool, default False
            With counting error: forecast the sizes, and not their counts.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> list(result.get_forecast(3).summary_frame())
        ['mean', 'median', 'lower', 'upper', 'extinction']
        """
        request = Request(
            self._steps("steps", steps),
            population=population,
            parameter_uncertainty=parameter_uncertainty,
            initial=initial,
            exog=exog,
            added=added,
            trend=trend,
        )
        return self._predictor.forecast(request, true_size)

    def get_prediction(
        self, start: Any = None, end: Any = None, **options: Any
    ) -> Forecast:
        """Return `get_forecast` up to the time ``end``, as in statsmodels.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> result.get_prediction(1994, 1995).predicted_mean.index.tolist()
        [1994, 1995]
        """
        panel = self._panel
        last, timeline = (
            panel.population(options.get("population")).time(-1),
            panel.timeline,
        )
        is_label = end is not None and np.ndim(end) == 0 and np.ndim(start) == 0
        first, final = (
            steps_of(timeline, pd.Index([end if start is None else start, end]), "end")
            - last
            if is_label
            else (0, 0)
        )
        if final < 1 or (start is not None and first != 1):
            raise ValueError(
                f"get_prediction() runs from {timeline.label(last + 1)} to end=, as "
                "get_forecast(steps) does. For the times counted, use fittedvalues or "
                "true_size(); for given sizes, predict()."
            )
        return self.get_forecast(int(final), **options)

    def forecast(self, steps: int = 1, **options: Any) -> pd.Series:
        """Return the mean of `get_forecast`, which takes the same arguments.

        It warns where the mean is far above the median, and so is no typical outcome.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.GaltonWatson([10, 20, 40], "poisson").fit()
        >>> result.forecast(2, parameter_uncertainty=False).round().to_dict()
        {3: 80.0, 4: 160.0}
        """
        return checked_mean(self.get_forecast(steps, **options))

    @working("Risk")
    def extinction_risk(
        self,
        horizon: int,
        threshold: float = 0,
        *,
        alpha: float = 0.05,
        parameter_uncertainty: bool = True,
        population: Hashable = None,
        initial: int | None = None,
        exog: Any = None,
        added: Any = None,
        trend: str | None = None,
    ) -> pd.DataFrame:
        """Return the chance, by each coming year, of having fallen to a threshold.

        Parameters
        ----------
        horizon : int
            The number of steps ahead.
        threshold : float, default 0
            A population whose true size is at or below this has fallen, even if it
            recovers.
        alpha : float, default 0.05
        parameter_uncertainty, population, initial, exog, added, trend
            As in `get_forecast`.

        Returns
        -------
        DataFrame
            ``risk`` is averaged over the plausible parameters, and ``lower`` and
            ``upper`` hold 1 - alpha of them. Below about 0.001 that average is rough,
            and a risk below about 1e-12 may show as 0. The risks of `assess` are
            simulated, so one below about 0.00002 may show as 0.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> bool(result.extinction_risk(20, threshold=50).loc[2013, "risk"] < 0.05)
        True
        """
        threshold, alpha = (
            _checks.real("threshold", threshold),
            _checks.tail_area(alpha),
        )
        request = Request(
            self._steps("horizon", horizon),
            population=population,
            parameter_uncertainty=parameter_uncertainty,
            initial=initial,
            exog=exog,
            added=added,
            trend=trend,
        )
        return self._predictor.risks(request, threshold, alpha)

    @working("Hindcast")
    def hindcast(self, steps: int = 5) -> pd.DataFrame:
        """Fit again without the last steps, and score the forecast of their counts.

        Returns
        -------
        DataFrame
            For each count held back: the ``count``, the forecast's ``median`` and 95%
            ``lower`` and ``upper`` limits, its ``score``, and the ``random_walk_score``
            of a walk with no drift. A score is about the error in log(1 + count).

        Examples
        --------
        >>> import bpinfer as bp
        >>> counts = bp.datasets.load("whooping_crane")
        >>> result = bp.GaltonWatson(counts, "poisson").fit()
        >>> result.hindcast(2)[["count", "median"]]
              count  median
        year
        1992  136.0   138.0
        1993  143.0   143.0
        """
        return self._predictor.hindcast(_checks.whole("steps", steps, 1))

    @sized
    def plot_true_size(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        population: Hashable = None,
    ) -> Figure:
        """Draw the counts over the band of `true_size`, with parameter uncertainty.

        Examples
        --------
        >>> import bpinfer as bp
        >>> model = bp.GaltonWatson([20, 31, None, 24], "poisson", counting="poisson")
        >>> figure = model.fit().plot_true_size()
        """
        from bpinfer.graphics.true_size import plot_true_size

        name = self._panel.population(population).name
        sizes = self.true_size(alpha, population=name, parameter_uncertainty=True)
        return plot_true_size(sizes, self._predictor.scaled_counts(name), alpha, ax)

    @sized
    def plot_forecast(
        self, steps: int, ax: Axes | None = None, **options: Any
    ) -> Figure:
        """Draw the counts and a fan of `get_forecast`, which takes the options.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> figure = result.plot_forecast(5, parameter_uncertainty=False)
        """
        return self.get_forecast(steps, **options).plot(ax)

    @sized
    def plot_extinction_risk(
        self, horizon: int, threshold: float = 0, ax: Axes | None = None, **options: Any
    ) -> Figure:
        """Draw the curve of `extinction_risk`, which takes the options.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> figure = result.plot_extinction_risk(10, threshold=100)
        """
        from bpinfer.graphics.risk import plot_risk

        risk = self.extinction_risk(horizon, threshold, **options)
        return plot_risk(risk, threshold, options.get("alpha", 0.05), ax)
