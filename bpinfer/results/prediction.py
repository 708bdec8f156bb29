"""A result's forecasts and risks."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer.components.reproduction import Reproduction
from bpinfer.estimation import uncertainty
from bpinfer.estimation.parameters import Point
from bpinfer.results.estimates import Estimates
from bpinfer.results.forecast import Forecast, Origin, risk_table

_LONGEST_FORECAST = 100_000


class Prediction(Estimates):
    """What the fitted process does next."""

    @cached_property
    def _plausible(self) -> list[Point]:
        return uncertainty.plausible_points(self._fit)

    def _processes(self, uncertain: bool) -> list[Reproduction]:
        return (
            [x.process for x in self._plausible] if uncertain else [self._fit.process]
        )

    def _origin(
        self, name: str, steps: Any, population: Hashable, initial: Any
    ) -> Origin:
        panel = self._fit.panel
        chosen = panel.population(population)
        coming = np.arange(1, _checks.whole(name, steps, 1, _LONGEST_FORECAST) + 1)
        size = int(chosen.counts[-1]) if initial is None else initial
        return Origin(
            panel.series(chosen),
            float(_checks.whole("initial", size, 0, _checks.LARGEST_COUNT)),
            panel.timeline.labels(chosen.time(-1) + coming),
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
