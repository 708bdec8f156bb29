"""The true sizes, forecasts and risks of a result or an assessment."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._figures import sized
from bpinfer._progress import working
from bpinfer.data.covariates import steps_of
from bpinfer.data.panel import Panel
from bpinfer.estimation.prospects import Prospect, Scenario, Survey
from bpinfer.estimation.true_sizes import size_table
from bpinfer.numerics.hidden import Record
from bpinfer.numerics.size_law import SizeLaw
from bpinfer.results import cautions
from bpinfer.results.forecast import Forecast, Origin, Risks, checked_mean, risk_table
from bpinfer.results.forecaster import Forecaster, Request
from bpinfer.results.hindcast import hindcast_table, require_estimable, without_last
from bpinfer.results.scenarios import Observed, has_covariates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGEST_FORECAST = 100_000


Members = list[tuple[float, Forecaster]]


class Prediction:
    """What some weighted fits, or just one, say of the sizes and of the future."""

    _unit = 1.0  # the members' individuals for each that the user is told of

    @property
    def _members(self) -> Members:
        raise NotImplementedError

    def _refitted(self, shorten: Callable[[Panel], Panel]) -> Members:
        """The members, fitted again to fewer counts."""
        raise NotImplementedError

    @property
    def _panel(self) -> Panel:
        return self._members[0][1].fit.panel

    def _steps(self, name: str, steps: Any) -> int:
        count = _checks.whole(name, steps, 1, _LONGEST_FORECAST)
        cautions.warn_if_year_as_steps(self._panel, name, count)
        return count

    def _scaled_counts(self, name: Hashable) -> pd.Series:
        """The counts over their efforts or detection, to show beside the true sizes."""
        fit = self._members[0][1].fit
        chosen = fit.panel.population(name)
        counts = fit.panel.series(chosen) / (
            shares := Record.of(chosen).errors(fit.point)[0] * self._unit
        )
        counts.attrs["is_scaled"] = not np.allclose(shares, 1)
        return counts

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

        def laws_of(name: Hashable) -> list[tuple[float, list[SizeLaw]]]:
            return [
                (weight / len(drawn), laws)
                for weight, member in self._members
                for drawn in [member.size_laws(name, parameter_uncertainty)]
                for laws in drawn
            ]

        table = size_table(self._panel, population, _checks.tail_area(alpha), laws_of)
        return table if self._unit == 1 else table / self._unit

    def get_forecast(
        self,
        steps: int = 1,
        *,
        parameter_uncertainty: bool = True,
        population: Hashable = None,
        initial: int | None = None,
        exog: Any = None,
        added: Any = None,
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
            population,
            parameter_uncertainty,
            initial,
            exog,
            added,
            self._unit,
        )
        return _forecast(self._members, request, true_size)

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
        parameter_uncertainty, population, initial, exog, added
            As in `get_forecast`.

        Returns
        -------
        DataFrame
            ``risk`` is averaged over the plausible parameters, and ``lower`` and
            ``upper`` hold 1 - alpha of them. Below about 0.001 that average is rough,
            and a risk below about 1e-12 may show as 0.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> bool(result.extinction_risk(20, threshold=50).loc[2013, "risk"] < 0.05)
        True
        """
        floor = math.floor(_checks.real("threshold", threshold) * self._unit)
        alpha = _checks.tail_area(alpha)
        request = Request(
            self._steps("horizon", horizon),
            population,
            parameter_uncertainty,
            initial,
            exog,
            added,
            self._unit,
        )
        risks, notes = _risks(self._members, request, floor)
        has_more = parameter_uncertainty and any(
            x.fit.panel.is_exact for _, x in self._members
        )
        finer = (
            _risks(self._members, request._replace(is_fine=True), floor)[0]
            if has_more
            else risks
        )
        table = risk_table(risks, finer, _coming(self._panel, request), alpha)
        table.attrs["notes"] = [
            *dict.fromkeys(notes),
            *cautions.beyond(self._panel, request.steps),
        ]
        return table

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
        count = _checks.whole("steps", steps, 1)
        for _, member in self._members:
            require_estimable(member.fit, count)
        members = self._refitted(lambda panel: without_last(panel, count))
        return hindcast_table(
            [member.fit.panel for _, member in self._members],
            members[0][1].fit.panel,
            lambda request, survey: _forecast(members, request, False, survey),
        )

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
        return plot_true_size(sizes, self._scaled_counts(name), alpha, ax)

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


def _coming(panel: Panel, request: Request) -> pd.Index:
    last = panel.population(request.population).time(-1)
    return panel.timeline.labels(last + np.arange(1, request.steps + 1))


def _own(request: Request, member: Forecaster, members: Members) -> Request:
    """In an average, covariates are for the members that have any."""
    is_for_others = not has_covariates(member.fit) and any(
        has_covariates(other.fit) for _, other in members
    )
    if is_for_others and not isinstance(request.exog, Observed | Scenario):
        return request._replace(exog=None)
    return request


def _risks(members: Members, request: Request, floor: float) -> tuple[Risks, list[str]]:
    rows, weights, notes = [], [], []
    for weight, member in members:
        projector = member.projector(_own(request, member, members), weight)
        rows.append(projector.risks(floor))
        weights += [weight / len(rows[-1])] * len(rows[-1])
        notes += projector.notes("risks")
    return Risks(np.vstack(rows), np.array(weights)), notes


@working("Forecast")
def _forecast(
    members: Members, request: Request, true_size: bool, survey: Survey | None = None
) -> Forecast:
    parts, levels, weights = [], [], [weight for weight, _ in members]
    for weight, member in members:
        chosen = member.fit.panel.population(request.population)
        part, level = member.prospect(
            _own(request, member, members),
            weight,
            None if true_size else survey or Survey.like(chosen),
        )
        parts.append(part)
        levels.append(level)
    prospect, panel = Prospect.mixture(weights, parts), members[0][1].fit.panel
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    prospect.notes = [
        *cautions.beyond(panel, request.steps) * bool(prospect.mean.any()),
        *notes,
    ]
    history = panel.series(panel.population(request.population))
    level = float(np.dot(weights, levels)) if len(levels) > 1 else levels[0]
    unit = request.unit if true_size else 1
    return Forecast(
        prospect, Origin(history, level / unit, _coming(panel, request), unit)
    )
