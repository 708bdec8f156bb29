"""What `assess` and `average` return: forecasts and risks, a summary and a report."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._figures import sized
from bpinfer._progress import working
from bpinfer._warnings import gathering
from bpinfer.exceptions import DataError, NumericalError
from bpinfer.results import storage
from bpinfer.results.predictor import Request
from bpinfer.results.questions import Questions, draw_red_list
from bpinfer.results.results import Results
from bpinfer.workflows.account import HELD_BACK, Account
from bpinfer.workflows.answers import Answers, Asked
from bpinfer.workflows.findings import HORIZONS
from bpinfer.workflows.plain_summary import PlainSummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LONGEST_HORIZON = 1000


class Assessment(Questions, ABC):
    """What is known of a population and of its future, from `assess` or `average`.

    Attributes
    ----------
    results : list of results
        The fits of an average. For `assess` they are three fits by maximum likelihood,
        with a carrying capacity, a steady trend and no trend. They are made when first
        asked for, and its forecasts do not use them.
    weights : Series
        One for each result, in order and by its name. They add up to 1. For `assess`
        they are the posterior chances of those three kinds of population.
    notes : list of str
        What was assumed, dropped or changed.

    Examples
    --------
    >>> import bpinfer as bp
    >>> study = bp.assess(bp.datasets.load("whooping_crane"))
    >>> bool(study.extinction_risk(20).loc[2013, "risk"] < 0.01)
    True
    """

    results: list[Results]
    weights: pd.Series
    notes: list[str]

    @abstractmethod
    def _account_of(self, request: Request, horizons: list[int]) -> Account:
        """What puts the findings into words."""

    @abstractmethod
    def _record(self) -> dict[str, Any]:
        """What is saved."""

    def __repr__(self) -> str:
        return (
            f"<Assessment of {self._panel.name}: "
            f"{'; '.join(map(str, self.weights.index))}>"
        )

    def true_size(
        self,
        alpha: float = 0.05,
        *,
        population: Hashable = None,
        parameter_uncertainty: bool = True,
    ) -> pd.DataFrame:
        """Return the true size at every time, over the plausible parameters.

        Examples
        --------
        >>> import bpinfer as bp
        >>> list(bp.assess([20, 31, None, 24, 35, 29, 33]).true_size())
        ['mean', 'median', 'lower', 'upper']
        """
        return super().true_size(
            alpha, population=population, parameter_uncertainty=parameter_uncertainty
        )

    @cached_property
    def _own_hindcast(self) -> pd.DataFrame | None:
        try:
            with gathering():
                return self.hindcast(HELD_BACK)
        except (DataError, NumericalError):
            return None

    def _account(
        self, horizons: Sequence[int], population: Hashable, scenario: dict[str, Any]
    ) -> Account:
        given = np.ravel(horizons).tolist()
        steps = sorted(
            {_checks.whole("A horizon", x, 1, LONGEST_HORIZON) for x in given}
        )
        return self._account_of(Request(steps[-1], population, **scenario), steps)

    def _answers(
        self, account: Account, asked: Asked, scenario: dict[str, Any]
    ) -> Answers:
        request = Request(account.horizons[-1], account.population.name, **scenario)
        return Answers(self._predictor, request, asked)

    def _summary(self, account: Account, answers: Answers) -> PlainSummary:
        summary = account.summary(self._own_hindcast, self.notes)
        return answers.added_to(summary, account)

    @working("Assessment")
    def summary(
        self,
        horizons: Sequence[int] = HORIZONS,
        *,
        population: Hashable = None,
        generation_time: float | None = None,
        mature: float | None = None,
        target: float | None = None,
        **scenario: Any,
    ) -> PlainSummary:
        """Return the findings, in plain words and on one screen.

        Parameters
        ----------
        horizons : sequence of int, default (5, 10, 20)
            The steps ahead at which to give the risks.
        population : label, optional
            Which to describe, where several were fitted together.
        generation_time, mature : float, optional
            With a generation time in years, add the table of `red_list`.
        target : float, optional
            Add the chances of `recovery` to this size.
        **scenario
            ``added``, and ``trend`` or ``exog``, as in `get_forecast`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> "Trend" in str(bp.assess(bp.datasets.load("whooping_crane")).summary())
        True
        """
        asked = Asked(generation_time, mature, target)
        account = self._account(horizons, population, scenario)
        return self._summary(account, self._answers(account, asked, scenario))

    @sized
    @working("Assessment")
    def plot(
        self,
        fig: Figure | None = None,
        *,
        horizon: int = 20,
        population: Hashable = None,
        **scenario: Any,
    ) -> Figure:
        """Draw the true size with its forecast, and the risks of halving and of dying.

        Examples
        --------
        >>> import bpinfer as bp
        >>> len(bp.assess(bp.datasets.load("whooping_crane")).plot().axes)
        2
        """
        from bpinfer.graphics.assessment import panels

        account = self._account([horizon], population, scenario)
        left, right = panels(fig)
        self._draw_sizes(account, scenario, left)
        return self._draw_risks(account, right)

    def _draw_sizes(
        self, account: Account, scenario: dict[str, Any], ax: Axes
    ) -> Figure:
        from bpinfer.graphics.assessment import plot_sizes

        name, steps = account.population.name, account.horizons[-1]
        ahead = self.get_forecast(steps, population=name, true_size=True, **scenario)
        return plot_sizes(
            self.true_size(population=name),
            self._predictor.scaled_counts(name),
            ahead.summary_frame,
            ax,
        )

    def _draw_risks(self, account: Account, ax: Axes) -> Figure:
        from bpinfer.graphics.assessment import plot_risks

        request = Request(account.horizons[-1], account.population.name)
        times = self._predictor.coming(request)
        return plot_risks(times, account.risk_curves(), account.band, ax)

    def _more_drawings(self) -> dict[str, Callable[[Axes], object]]:
        """Those that one kind of assessment adds to its report, by their words."""
        return {}

    @working("Report")
    def to_html(
        self,
        path: str | PathLike[str] | None = None,
        horizons: Sequence[int] = HORIZONS,
        *,
        population: Hashable = None,
        generation_time: float | None = None,
        mature: float | None = None,
        target: float | None = None,
        **scenario: Any,
    ) -> str | None:
        """Write one self-contained page: the summary, pictures, tables and methods.

        Parameters
        ----------
        path : str or path, optional
            Without one, the page is returned.
        horizons, population, generation_time, mature, target, **scenario
            As in `summary`. A generation time also adds `plot_red_list`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> model = bp.GaltonWatson([20, 31, 24, 35, 29, 33], "poisson")
        >>> bp.average([model.fit()]).to_html()[:15]
        '<!DOCTYPE html>'
        """
        from bpinfer.workflows.report import page

        asked = Asked(generation_time, mature, target)
        account = self._account(horizons, population, scenario)
        answers = self._answers(account, asked, scenario)
        drawings: dict[str, Callable[[Axes], object]] = {
            "The counts, the true size and its forecast": partial(
                self._draw_sizes, account, scenario
            ),
            "The risks of halving and of extinction": partial(
                self._draw_risks, account
            ),
        }
        if answers.red_list is not None:
            words = "The change over each window, against the Red List thresholds"
            drawings[words] = partial(draw_red_list, answers.red_list)
        drawings |= self._more_drawings()
        text = page(account, self._summary(account, answers), drawings, asked)
        if path is None:
            return text
        storage.write_text(text, Path(path))
        return None

    def save(self, path: str | PathLike[str]) -> None:
        """Write the counts and what was found as JSON, for `load`.

        Examples
        --------
        >>> import tempfile
        >>> import bpinfer as bp
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bp.assess([20, 31, 24, 35, 29, 33]).save(f"{folder}/study.json")
        ...     len(bp.load(f"{folder}/study.json").results)
        3
        """
        storage.write(self._record(), path)
