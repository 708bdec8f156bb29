"""What people ask of a census: its change, its recovery and its category."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Seed
from bpinfer._figures import sized
from bpinfer._progress import working
from bpinfer.results import changes
from bpinfer.results.changes import JointPaths
from bpinfer.results.prediction import Prediction
from bpinfer.results.predictor import LONGEST_FORECAST, Request
from bpinfer.results.red_list import CATEGORIES, RedList

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A path through the past cannot jump to an ``initial`` size.
_JOINT = ("added", "exog", "trend", "population", "parameter_uncertainty")
_AHEAD = (*_JOINT, "initial")


def _request(steps: int, scenario: dict[str, Any], known: tuple[str, ...]) -> Request:
    for name in scenario.keys() - known:
        raise TypeError(
            f"{name!r} is no keyword of this question. Those of its scenario are "
            f"{', '.join(known)}."
        )
    return Request(steps, **scenario)


class Questions(Prediction):
    """Each answer comes from joint paths of the true size, so that they all agree."""

    @working("Paths")
    def paths(
        self, horizon: int = 0, n: int = 1000, rng: Seed = None, **scenario: Any
    ) -> pd.DataFrame:
        """Draw whole paths of the true size, through the counts and on beyond them.

        Each path has its own plausible parameters. It passes through exact counts, and
        bridges any gaps.

        Parameters
        ----------
        horizon : int, default 0
            The steps to run on after the last count.
        n : int, default 1000
            The number of paths.
        rng : int, Generator or None
        **scenario
            ``added``, ``exog``, ``trend``, ``population`` and
            ``parameter_uncertainty``, as in `get_forecast`.

        Returns
        -------
        DataFrame
            A row a time, and a column a path.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.GaltonWatson([20, 31, None, 24, 35], "poisson").fit()
        >>> paths = result.paths(2, n=100, rng=1)
        >>> paths.shape, paths.loc[1].unique().tolist()
        ((7, 100), [31.0])
        """
        request = _request(self._steps("horizon", horizon, 0), scenario, _JOINT)
        predictor, count = self._predictor, _checks.whole("n", n, 1)
        changes.require_room(predictor, request, count)
        sizes = predictor.joint_paths(request, count, np.random.default_rng(rng))
        drawn = JointPaths(predictor, request, sizes)
        table = pd.DataFrame(sizes, drawn.index).rename_axis(columns="path")
        table.attrs["notes"] = drawn.notes()
        return table

    def _window(
        self, start: Any, end: Any, population: Hashable
    ) -> tuple[int | None, int]:
        """Two labels, as steps from the first count."""
        chosen, timeline = self._panel.population(population), self._panel.timeline
        first, last = chosen.time(0), chosen.time(-1)
        begin, finish = (
            usual if label is None else changes.time_of(timeline, name, label, last)
            for name, label, usual in [("start", start, first), ("end", end, last)]
        )
        if min(begin, finish) < first:
            raise ValueError(
                f"The counts begin in {timeline.label(first)}, so the size in "
                f"{timeline.label(min(begin, finish))} is unknown."
            )
        if finish <= begin:
            raise ValueError(
                f"The end, {timeline.label(finish)}, must come after the start, "
                f"{timeline.label(begin)}."
            )
        if finish - last > LONGEST_FORECAST:
            raise ValueError(
                f"The end must be within {LONGEST_FORECAST:,} steps of the last count."
            )
        return None if start is None else begin - first, finish - first

    @working("Change")
    def change(
        self, start: Any = None, end: Any = None, alpha: float = 0.05, **scenario: Any
    ) -> pd.Series:
        """Return the relative change in the true size between two times.

        Parameters
        ----------
        start, end : label, optional
            Times such as 2005, which may lie in gaps or in the future. By default they
            are those of the first and the last count. Where the counts open with none,
            the start is the first time that there probably were some.
        alpha : float, default 0.05
        **scenario
            As in `paths`.

        Returns
        -------
        Series
            The ``median``, its ``lower`` and ``upper`` limits, and ``p_decline``, the
            chance that the size fell. A halving is -0.5, and a doubling 1.

        Raises
        ------
        ValueError
            If the size at the start is probably zero.

        Examples
        --------
        >>> import bpinfer as bp
        >>> change = bp.assess(bp.datasets.load("whooping_crane")).change(1976, 1993)
        >>> bool(0.8 < change["median"] < 1.3), bool(change["p_decline"] < 0.01)
        (True, True)
        """
        alpha, request = _checks.tail_area(alpha), _request(0, scenario, _JOINT)
        begin, finish = self._window(start, end, request.population)
        chosen = self._panel.population(request.population)
        ahead = max(finish - (chosen.time(-1) - chosen.time(0)), 0)
        paths = JointPaths.usual(self._predictor, replace(request, steps=ahead))
        return changes.change_between(paths, begin, finish, alpha)

    @working("Risk")
    def decline_risk(
        self, horizon: int, by: float = 0.5, *, alpha: float = 0.05, **scenario: Any
    ) -> pd.DataFrame:
        """Return the chance, by each coming year, of having lost a share of the size.

        Parameters
        ----------
        horizon : int
            The number of steps ahead.
        by : float, default 0.5
            The share of the present true size. A population that loses it has declined,
            even if it recovers. A share of 1 is extinction.
        alpha : float, default 0.05
        **scenario
            As in `paths`, and ``initial``.

        Returns
        -------
        DataFrame
            ``risk``, ``lower`` and ``upper``, as in `extinction_risk`. They are
            simulated, so a risk below about 0.00002 may show as 0.

        Examples
        --------
        >>> import bpinfer as bp
        >>> study = bp.assess(bp.datasets.load("whooping_crane"))
        >>> bool(study.decline_risk(10, by=0.3).loc[2003, "risk"] < 0.25)
        True
        """
        share, alpha = _checks.share("by", by), _checks.tail_area(alpha)
        request = _request(self._steps("horizon", horizon), scenario, _AHEAD)
        if share == 1:
            return self._predictor.risks(request, 0, alpha)
        return self._predictor.chances(request, changes.losing(share), alpha)

    @working("Recovery")
    def recovery(
        self, horizon: int, target: float, *, alpha: float = 0.05, **scenario: Any
    ) -> pd.DataFrame:
        """Return the chance, by each coming year, of having reached a size.

        Parameters
        ----------
        horizon : int
            The number of steps ahead.
        target : float
            A true size. A population that is this large now, or at any later time, has
            reached it, even if it falls again.
        alpha : float, default 0.05
        **scenario
            As in `paths`, and ``initial``.

        Returns
        -------
        DataFrame
            ``chance``, with ``lower`` and ``upper`` as in `extinction_risk`. It is
            simulated, and good to about 0.005.

        Examples
        --------
        >>> import bpinfer as bp
        >>> study = bp.assess(bp.datasets.load("whooping_crane"))
        >>> plain = study.recovery(20, target=250).loc[2013, "chance"]
        >>> bool(study.recovery(20, target=250, added=5).loc[2013, "chance"] > plain)
        True
        """
        target = _checks.real("target", target, above=True)
        request = _request(self._steps("horizon", horizon), scenario, _AHEAD)
        alpha = _checks.tail_area(alpha)
        return changes.recovery_table(self._predictor, request, target, alpha)

    @working("Red List")
    def red_list(
        self, generation_time: float, mature: float | None = None, **scenario: Any
    ) -> pd.DataFrame:
        """Return the chances of meeting the thresholds of the IUCN Red List.

        This is evidence for an assessor, and not a listing. The thresholds are those of
        the criteria's version 3.1, and the present is the time of the last count.

        Parameters
        ----------
        generation_time : float
            In years. It may be a fraction.
        mature : float, optional
            The share of the individuals that are mature, which C1 and D need.
        **scenario
            As in `paths`.

        Returns
        -------
        DataFrame
            A row for each of A2, A3, A4, C1, D and E. ``CR``, ``EN``, ``VU`` and
            ``none`` are the chances that this is the gravest category met; for E, the
            one that the risk reaches has 1. ``estimate``, with its 95% ``lower`` and
            ``upper`` limits, is the change from ``start`` to ``end``; for D it is the
            mature individuals, and for E the risk. ``note`` says what was
            extrapolated, or why the row is empty.

        Examples
        --------
        >>> import bpinfer as bp
        >>> study = bp.assess(bp.datasets.load("whooping_crane"))
        >>> table = study.red_list(generation_time=5, mature=0.7)
        >>> table.loc[["A2", "D"], ["CR", "EN", "VU", "none"]].idxmax(axis=1).to_dict()
        {'A2': 'none', 'D': 'EN'}
        """
        request = _request(0, scenario, _JOINT)
        found = RedList(self._predictor, request, generation_time, mature)
        return found.table(found.criteria())

    @sized
    def plot_red_list(
        self, generation_time: float, ax: Axes | None = None, **scenario: Any
    ) -> Figure:
        """Draw the changes of `red_list` against the thresholds of criterion A.

        Examples
        --------
        >>> import bpinfer as bp
        >>> figure = bp.assess(bp.datasets.load("whooping_crane")).plot_red_list(5)
        """
        request = _request(0, scenario, _JOINT)
        found = RedList(self._predictor, request, generation_time, None)
        return draw_red_list(found.table(found.reductions()), ax)


def draw_red_list(table: pd.DataFrame, ax: Axes | None) -> Figure:
    """Draw the rows of criterion A."""
    from bpinfer.graphics.red_list import plot_reductions

    declines = {each.name: each.a_decline for each in CATEGORIES}
    return plot_reductions(table.loc[["A2", "A3", "A4"]], declines, ax)
