"""Several fits to one census, with their forecasts and risks averaged."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._figures import sized
from bpinfer._progress import working
from bpinfer.data.census import Census, panel_of
from bpinfer.data.panel import Panel
from bpinfer.results import storage
from bpinfer.results.comparison import compare, labelled
from bpinfer.results.estimates import fit_of
from bpinfer.results.forecaster import Forecaster
from bpinfer.results.prediction import Members, Prediction
from bpinfer.results.results import Results, forecaster_of, record_of
from bpinfer.workflows import findings, members
from bpinfer.workflows.findings import HORIZONS
from bpinfer.workflows.members import Choices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bpinfer.workflows.plain_summary import PlainSummary


class Assessment(Prediction):
    """The weighted average of some fits, from `assess` or `average`.

    Attributes
    ----------
    results : list of results
    weights : Series
        One for each result, in order and by its name. They add up to 1.
    notes : list of str
        What was left out, dropped or changed.

    Examples
    --------
    >>> import bpinfer as bp
    >>> study = bp.assess(bp.datasets.load("whooping_crane"))
    >>> bool(study.extinction_risk(20).loc[2013, "risk"] < 0.01)
    True
    """

    def __init__(
        self,
        results: Mapping[str, Results],
        weights: Floats,
        notes: list[str],
        recipe: Choices | str | None,
        unit: float = 1.0,
    ) -> None:
        self._unit = unit
        self.results, self.notes = list(results.values()), notes
        self.weights = pd.Series(
            weights, pd.Index(list(results), name="model"), name="weight"
        )
        # How to do it again on other counts: as assess did, by AICc, or as weighted.
        self._recipe = recipe

    def __repr__(self) -> str:
        return (
            f"<Assessment of {self._panel.name}: "
            f"{'; '.join(map(str, self.weights.index))}>"
        )

    @property
    def _members(self) -> Members:
        pairs = zip(self.weights, self.results, strict=True)
        return [(weight, forecaster_of(result)) for weight, result in pairs if weight]

    def _refitted(self, shorten: Callable[[Panel], Panel]) -> Members:
        if isinstance(self._recipe, Choices):
            return _assessed(
                members.scaled_efforts(shorten(self._panel), self._unit), self._recipe
            )._members
        fits = [x.fit.again(shorten(x.fit.panel)) for _, x in self._members]
        weights = np.array([weight for weight, _ in self._members])
        if self._recipe == "aicc":
            criteria = np.array([each.criteria["aicc"] for each in fits])
            weights = np.exp(np.nan_to_num(criteria.min() - criteria, neginf=-1e3) / 2)
        return list(zip(weights / weights.sum(), map(Forecaster, fits), strict=True))

    def true_size(
        self,
        alpha: float = 0.05,
        *,
        population: Hashable = None,
        parameter_uncertainty: bool = True,
    ) -> pd.DataFrame:
        """Return the true size at every time, over the members and their parameters.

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
    def _own_hindcast(self) -> pd.DataFrame | str:
        return findings.own_hindcast(self)

    def _findings(
        self, horizons: Sequence[int], population: Hashable, scenario: dict[str, Any]
    ) -> findings.Findings:
        steps = sorted(
            {
                _checks.whole("A horizon", x, 1, 1000)
                for x in np.ravel(horizons).tolist()
            }
        )
        named = dict(
            zip(self.weights.index[self.weights > 0], self._members, strict=True)
        )
        return findings.Findings(
            named, self.notes, steps, population, scenario, self._unit
        )

    @working("Assessment")
    def summary(
        self,
        horizons: Sequence[int] = HORIZONS,
        *,
        population: Hashable = None,
        **scenario: Any,
    ) -> PlainSummary:
        """Return what the fits say, in plain words and on one screen.

        Parameters
        ----------
        horizons : sequence of int, default (5, 10, 20)
            The steps ahead at which to give the risks.
        population : label, optional
            Which to describe, where several were fitted together.
        **scenario
            ``exog`` and ``added``, as in `get_forecast`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> "Trend" in str(bp.assess(bp.datasets.load("whooping_crane")).summary())
        True
        """
        from bpinfer.workflows.plain_summary import PlainSummary

        return PlainSummary(
            self._findings(horizons, population, scenario), self._own_hindcast
        )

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

        found, (left, right) = (
            self._findings([horizon], population, scenario),
            panels(fig),
        )
        self._draw_sizes(found, left)
        return found.plot_risks(right)

    def _draw_sizes(self, found: findings.Findings, ax: Any) -> Figure:
        from bpinfer.graphics.assessment import plot_sizes

        name, steps = found.population.name, found.horizons[-1]
        ahead = self.get_forecast(
            steps, population=name, true_size=True, **found.scenario
        )
        return plot_sizes(
            self.true_size(population=name),
            self._scaled_counts(name),
            ahead.summary_frame,
            ax,
        )

    @working("Report")
    def to_html(
        self,
        path: str | PathLike[str] | None = None,
        horizons: Sequence[int] = HORIZONS,
        *,
        population: Hashable = None,
        **scenario: Any,
    ) -> str | None:
        """Write one self-contained page: the summary, pictures, tables and methods.

        Parameters
        ----------
        path : str or path, optional
            Without one, the page is returned.
        horizons, population, **scenario
            As in `summary`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> model = bp.GaltonWatson([20, 31, 24, 35, 29, 33], "poisson")
        >>> bp.average([model.fit()]).to_html()[:15]
        '<!DOCTYPE html>'
        """
        from bpinfer.workflows.report import page

        summary = self.summary(horizons, population=population, **scenario)
        tables = dict(zip(self.weights.index, self.results, strict=True))
        text = page(
            summary,
            lambda ax: self._draw_sizes(summary.findings, ax),
            tables,
            self.weights,
        )
        if path is None:
            return text
        storage.write_text(text, Path(path))
        return None

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fits and their weights as JSON, for `load`.

        Examples
        --------
        >>> import tempfile
        >>> import bpinfer as bp
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bp.assess([20, 31, 24, 35, 29, 33]).save(f"{folder}/study.json")
        ...     len(bp.load(f"{folder}/study.json").results)
        3
        """
        recipe = (
            self._recipe._asdict()
            if isinstance(self._recipe, Choices)
            else self._recipe
        )
        model = {
            "class": "Assessment",
            "names": list(self.weights.index),
            "weights": self.weights.to_numpy(),
            "notes": self.notes,
            "recipe": recipe,
            "unit": self._unit,
            "members": [record_of(x) for x in self.results],
        }
        storage.write({"model": model}, path)


def findings_of(study: Assessment, horizon: int) -> findings.Findings:
    """The figures of an assessment of one population."""
    return study._findings([horizon], None, {})


@working("Fits")
def _assessed(panel: Panel, choices: Choices) -> Assessment:
    results, weights, notes, unit = members.fit_all(panel, choices)
    return Assessment(results, weights, [*panel.notes, *notes], choices, unit)


def assess(
    counts: Any,
    candidates: float = 1,
    se: Any = None,
    *,
    counting: str | None = None,
    effort: Any = None,
    missing_se: str | float | None = None,
    zeros: str = "extinct",
    rounding: bool = False,
    step: str | int | None = None,
) -> Assessment:
    """Fit a standard set of models with counting error, and average them.

    The members are a population with a carrying capacity, one with a steady trend and
    one with no trend, each in a varying environment. There is nothing to choose.
    Small counts that persist as no whole population of their size could are taken as
    a sample of a larger one, with a note, unless ``counting`` is given.

    Parameters
    ----------
    counts : Series, list, array or Census
        One population. Zeros are counts, NaN is a gap, and a time may repeat.
    candidates : float, default 1
        Above 1, correct for this being one survivor of that many like populations.
    se, effort, missing_se
        As in `ParametricPSDBP`.
    counting : str, optional
        By default "negative-binomial", or "lognormal" with ``se`` or fractions.
    zeros, rounding, step
        As in `Census`.

    Returns
    -------
    Assessment

    Raises
    ------
    DataError
        If the counts are too few, or no member can be fitted.

    Examples
    --------
    >>> import bpinfer as bp
    >>> study = bp.assess(bp.datasets.load("whooping_crane"))
    >>> list(study.weights.index)
    ['carrying capacity', 'steady trend', 'no trend']
    """
    panel = panel_of(
        Census(counts, zeros, rounding, step=step, exact=False, se=se, effort=effort)
    )
    return _assessed(panel, Choices.checked(panel, candidates, counting, missing_se))


def _weights(results: dict[str, Results], weights: Any) -> Floats:
    if isinstance(weights, str):
        _checks.choice("weights, unless they are numbers,", weights, ("equal", "aicc"))
        if weights == "aicc":
            return compare(results)["weight"][list(results)].to_numpy()
        weights = np.ones(len(results))
    if hasattr(weights, "keys") and set(weights.keys()) == set(results):
        weights = [weights[name] for name in results]
    values = np.array(weights, dtype=float)
    if values.shape != (len(results),) or not (
        (values >= 0).all() and 0 < values.sum() < np.inf
    ):
        raise ValueError(
            f"weights must be {len(results)} numbers of 0 or more, not all 0, and not "
            f"{weights!r}."
        )
    return values / values.sum()


def _ends(result: Results) -> dict[Hashable, Any]:
    """Where each population's forecast starts, by its name if there are several."""
    panel = fit_of(result).panel
    return {
        each.name if len(panel.populations) > 1 else None: (
            panel.timeline.label(each.time(-1)),
            panel.timeline.stride,
            round(float(each.counts[-1])),
        )
        for each in panel.populations
    }


def average(
    results: Iterable[Any] | Mapping[str, Any], weights: Any = "equal"
) -> Assessment:
    """Mix the forecasts and risks of some fits to the same population.

    Parameters
    ----------
    results : list or dict of results
        A dict's keys name them. Each needs an offspring law.
    weights : "equal", "aicc" or numbers, default "equal"
        On real series, equal weights forecast better than those of the likelihood.

    Returns
    -------
    Assessment

    Examples
    --------
    >>> import bpinfer as bp
    >>> counts = bp.datasets.load("whooping_crane")
    >>> models = [bp.ParametricPSDBP(counts), bp.GaltonWatson(counts, "poisson")]
    >>> bp.average([x.fit() for x in models], weights="aicc").weights.round(2).tolist()
    [0.27, 0.73]
    """
    named = labelled(results, "average")
    for position, each in enumerate(named.values()):
        _ = each.process
        if _ends(each) != _ends(next(iter(named.values()))):
            raise ValueError(
                f"Fits 0 and {position} do not end on the same count at the same time, "
                "so their forecasts cannot be mixed."
            )
    recipe = "aicc" if isinstance(weights, str) and weights == "aicc" else None
    return Assessment(named, _weights(named, weights), [], recipe)
