"""A result's forecasts and risks."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._warnings import warn
from bpinfer.data.population import Population
from bpinfer.estimation import uncertainty
from bpinfer.estimation.parameters import Point
from bpinfer.estimation.prospects import Draw, Projector, Survey
from bpinfer.estimation.true_sizes import size_laws, size_table
from bpinfer.numerics.hidden import Record
from bpinfer.numerics.size_law import SizeLaw
from bpinfer.results import cautions
from bpinfer.results.estimates import Estimates
from bpinfer.results.forecast import Forecast, Origin, checked_mean, risk_table

_LONGEST_FORECAST = 100_000


class Prediction(Estimates):
    """What the fitted process does next."""

    @cached_property
    def _plausible(self) -> list[Point]:
        return uncertainty.plausible_points(self._fit)

    @cached_property
    def _known_draws(self) -> dict[tuple[int, bool], list[Draw]]:
        return {}

    def _draws(
        self, population: Population, uncertain: bool, initial: int | None
    ) -> list[Draw]:
        """The parameters to run forward, each with its law of the present size."""
        points = self._plausible if uncertain else [self._fit.point]
        if initial is None and self._fit.panel.is_exact:
            initial = int(population.counts[-1])
        if initial is not None:
            size = _checks.whole("initial", initial, 0, _checks.LARGEST_COUNT)
            return [Draw(point, SizeLaw.known(float(size))) for point in points]
        if (key := (id(population), uncertain)) not in self._known_draws:
            record, alive = Record.of(population), self._estimate.conditional
            self._known_draws[key] = [
                Draw(
                    x, *size_laws(record, x, [-1], alive, level=-1 if uncertain else 2)
                )
                for x in points
            ]
        return self._known_draws[key]

    def _projector(
        self,
        name: str,
        steps: Any,
        uncertain: bool,
        population: Hashable,
        initial: int | None,
    ) -> tuple[Projector, Population, pd.Index]:
        """What runs a population forward, with the labels of the steps to come."""
        panel, count = self._fit.panel, _checks.whole(name, steps, 1, _LONGEST_FORECAST)
        chosen = panel.population(population)
        draws = self._draws(chosen, uncertain, initial)
        cautions.warn_if_year_as_steps(panel, name, count)
        for note in cautions.luck(self._fit):
            warn(note)
        index = panel.timeline.labels(chosen.time(-1) + np.arange(1, count + 1))
        return Projector(draws, count), chosen, index

    def _size_laws(
        self, population: Population, uncertain: bool
    ) -> list[tuple[float, list[SizeLaw]]]:
        record, alive = Record.of(population), self._estimate.conditional
        points = self._plausible if uncertain else [self._fit.point]
        points, level = points[:: max(len(points) // 64, 1)], 0 if uncertain else 2
        times = range(record.length)
        return [
            (1 / len(points), size_laws(record, x, times, alive, level)) for x in points
        ]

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
        return size_table(
            self._fit.panel,
            population,
            _checks.tail_area(alpha),
            partial(self._size_laws, uncertain=parameter_uncertainty),
        )

    def get_forecast(
        self,
        steps: int = 1,
        *,
        parameter_uncertainty: bool = True,
        population: Hashable = None,
        initial: int | None = None,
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
        true_size : bool, default False
            With counting error: forecast the sizes, and not their counts.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> list(result.get_forecast(3).summary_frame())
        ['mean', 'median', 'lower', 'upper', 'extinction']
        """
        projector, chosen, index = self._projector(
            "steps", steps, parameter_uncertainty, population, initial
        )
        panel, draws = self._fit.panel, projector.draws
        survey = None if true_size or panel.is_exact else Survey.like(chosen)
        prospect = projector.prospect(survey)
        prospect.notes = _notes(draws, survey, chosen) + prospect.notes
        if not any(len(each.start.nodes) for each in draws):
            prospect.notes = ["The population has died out."]
        level = float(np.median([each.start.mean for each in draws]))
        level *= survey.effort * self._fit.point.counting.detection if survey else 1
        return Forecast(prospect, Origin(panel.series(chosen), level, index))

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
            A population whose true size is at or below this has fallen, even if it
            recovers.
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
        floor = math.floor(_checks.real("threshold", threshold))
        alpha = _checks.tail_area(alpha)
        projector, _, index = self._projector(
            "horizon", horizon, parameter_uncertainty, population, initial
        )
        risks = projector.risks(floor)
        table = risk_table(risks, np.full(len(risks), 1 / len(risks)), index, alpha)
        table.attrs["notes"] = projector.notes("risks")
        return table


def _notes(
    draws: list[Draw], survey: Survey | None, population: Population
) -> list[str]:
    notes = [
        "The parameters are held at their estimates."
        if len(draws) == 1
        else f"Parameter uncertainty is included, through {len(draws)} draws. "
        "Any that grow without limit pull up the mean; the median is steadier."
    ]
    if survey:
        made = f", made with an effort of {survey.effort:.3g}" * bool(
            np.ptp(population.efforts)
        )
        made += f", with the median cv of {survey.cv:.2g}" * (survey.cv >= 0)
        notes.append(f"These are the counts to come, with their error{made}.")
    return notes
