"""The true sizes, forecasts and risks that the posterior of an assessment gives."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy, argument
from bpinfer._warnings import warn
from bpinfer.data.panel import Panel
from bpinfer.exceptions import DataError
from bpinfer.numerics.projection import Sample
from bpinfer.results import cautions
from bpinfer.results.forecast import Forecast, Origin, Prospect, Risks, risk_table
from bpinfer.results.hindcast import hindcast_table, without_last
from bpinfer.results.predictor import Event, Predictor, Request, so_far
from bpinfer.results.scenarios import Survey, additions_ahead
from bpinfer.statespace.future import BLOCK, TRENDS, Present, counts_of, future_sizes
from bpinfer.statespace.posterior import PATHS, Posterior
from bpinfer.statespace.surveys import errors_of, known_cvs

_CELLS = 2**22  # steps times paths; a longer horizon gets fewer paths
_LEAST_PATHS, _ROUGH_PATHS = 256, 8192
_DRAWS, _PATHS_A_DRAW = 256, 128  # for the limits of a risk
_HELD = {
    "continues": "The present trend is held for ever.",
    "stops": "The trend is held at zero for ever.",
}
NO_EXTINCTION = Message(
    "An index does not say how many individuals there are, so the chance of "
    "extinction is unknown. Use decline_risk() for the chance of losing a share of "
    "the population, or say what share was counted, as in ",
    Remedy("counted", 0.1),
    ".",
)
NO_ADDITIONS = Message(
    argument("added"),
    " is a number of individuals, and an index is not. Say what share of the "
    "population was counted, as in ",
    Remedy("counted", 0.1),
    ".",
)


class PosteriorPredictor(Predictor):
    """Runs whole-number paths from draws of the parameters and the present state."""

    def __init__(self, panel: Panel, posterior: Posterior, paths: int = PATHS) -> None:
        self._panel, self.posterior, self._paths = panel, posterior, paths
        self.is_index, self.unit = posterior.reading.is_index, posterior.surveys.unit

    @property
    def panel(self) -> Panel:
        return self._panel

    def quickly(self, panel: Panel, **changes: str | float) -> PosteriorPredictor:
        """A rougher one for other counts, or for another reading of them."""
        reading = self.posterior.reading._replace(**changes)  # type: ignore[arg-type]
        posterior = Posterior.of(
            panel.populations[0], reading, self.posterior.seed, effective_points=512
        )
        return PosteriorPredictor(panel, posterior, self._paths // 4)

    def _posterior(self, parameter_uncertainty: bool) -> Posterior:
        return self.posterior if parameter_uncertainty else self.posterior.at_mean

    def true_sizes(
        self, population: Hashable, alpha: float, parameter_uncertainty: bool
    ) -> pd.DataFrame:
        chosen = self.panel.population(population)
        sizes = self._posterior(parameter_uncertainty).past.sizes
        levels = [0.5, alpha / 2, 1 - alpha / 2]
        quantiles = np.quantile(sizes, levels, axis=1, method="inverted_cdf").T
        table = pd.DataFrame(
            quantiles / self.unit if self.is_index else quantiles.astype(np.int64),
            self.panel.timeline.labels(np.arange(chosen.time(0), chosen.time(-1) + 1)),
            ["median", "lower", "upper"],
        )
        table.insert(0, "mean", sizes.mean(axis=1) / self.unit)
        return table

    def _shares(self, efforts: Floats) -> Floats:
        """The share of the population that some efforts count."""
        posterior = self.posterior
        usual = np.median(posterior.population.efforts)
        detection = np.median(posterior.past.present.parameters.detection)
        return posterior.reading.share * detection * efforts / usual

    def scaled_counts(self, population: Hashable) -> pd.Series:
        chosen = self.panel.population(population)
        shares = self._shares(chosen.efforts)
        counts = self.panel.series(chosen) / shares
        counts.attrs["is_scaled"] = not np.allclose(shares, 1)
        return counts

    def _additions(self, request: Request) -> Floats:
        population = self.panel.population(request.population)
        if request.exog is not None:
            raise ValueError(
                Message(
                    argument("exog"),
                    " goes with a fit that has covariates, and an assessment has none.",
                )
            )
        added = additions_ahead(self.panel, population, request.added, request.steps)
        if self.is_index and added.any():
            raise ValueError(NO_ADDITIONS)
        return np.ascontiguousarray(added, dtype=float)

    def _starting(self, request: Request, present: Present) -> Present:
        """Some draws of the present, as a request would have them."""
        _checks.choice(argument("trend"), request.trend, (None, *TRENDS))
        if request.initial is not None:
            size = (
                round(_checks.real("initial", request.initial) * self.unit)
                if self.is_index
                else _checks.whole("initial", request.initial, 0, _checks.LARGEST_COUNT)
            )
            present = present._replace(size=np.full(len(present.size), float(size)))
        return present.where_trend(request.trend or "fades")

    def _present(self, request: Request) -> Present:
        most = max(_CELLS // request.steps // BLOCK * BLOCK, _LEAST_PATHS)
        if request.is_rough:
            most = min(most, _ROUGH_PATHS)
        posterior = self._posterior(request.parameter_uncertainty)
        return self._starting(request, posterior.present(min(self._paths, most)))

    def _run(self, request: Request, present: Present) -> Floats:
        """Paths in the model's individuals, whose first row is the present."""
        sizes = future_sizes(present, self._additions(request), self.posterior.seed)
        return np.vstack([present.size, sizes])

    def future(self, request: Request) -> Floats:
        """Paths in the user's units, whose first row is the present."""
        return self._run(request, self._present(request)) / self.unit

    def joint_paths(
        self, request: Request, count: int, rng: np.random.Generator
    ) -> Floats:
        posterior = self._posterior(request.parameter_uncertainty)
        # Only one of each mirrored pair is kept, so that the paths are independent.
        present = posterior.present(2 * -(-count // BLOCK) * BLOCK, rng)
        kept = 2 * rng.permutation(len(present.size) // 2)[:count]
        past = posterior.past_of(present.take(kept), rng).sizes
        ahead = self._ahead(request, present, int(rng.integers(2**62)))
        return np.vstack([past, ahead[:, kept]]) / self.unit

    def usual_paths(self, request: Request) -> Floats:
        """The paths of `true_sizes` and of the summary, carried on."""
        past = self._posterior(request.parameter_uncertainty).past
        ahead = self._ahead(request, past.present, self.posterior.seed)
        return np.vstack([past.sizes, ahead]) / self.unit

    def _ahead(self, request: Request, present: Present, seed: int) -> Floats:
        """The sizes after the present, of which there may be no rows."""
        starting = self._starting(request, present)
        if not request.steps:
            return np.empty((0, len(present.size)))
        return future_sizes(starting, self._additions(request), seed)

    def assumptions(self, request: Request) -> list[str]:
        notes = [_HELD[request.trend]] if request.trend in _HELD else []
        if self.posterior.surveys.added.any() and request.added is None:
            notes.append("No future releases or removals are assumed.")
        return notes

    def _notes(self, request: Request, what: str, paths: int) -> list[str]:
        notes = [
            *cautions.beyond(self.panel, request.steps),
            f"The {what} rest on {paths:,} simulated paths.",
            *self.assumptions(request),
        ]
        if not request.parameter_uncertainty:
            notes.append("The parameters are held at their posterior means.")
        return notes

    def _usual_cv(self) -> float:
        """That of the counts to come, or NaN where it is left to the model."""
        population = self.posterior.population
        cvs = known_cvs(population, self.posterior.reading)[population.counts > 0]
        return float(np.median(cvs[cvs >= 0])) if (cvs >= 0).any() else math.nan

    def forecast(
        self, request: Request, true_size: bool, effort: float | None = None
    ) -> Forecast:
        posterior, present = self.posterior, self._present(request)
        paths, population = self._run(request, present), posterior.population
        notes = self._notes(request, "limits", paths.shape[1])
        extinct = (paths[1:] == 0).mean(axis=1)
        if self.is_index:
            extinct[:] = np.nan
        values, level = paths[1:], float(np.median(paths[0]))
        if not true_size:
            effort = population.efforts[-1] if effort is None else effort
            relative = np.array([effort / np.median(population.efforts)])
            errors = errors_of(
                posterior.reading, relative, np.array([self._usual_cv()])
            )
            values = counts_of(values, present.parameters, errors, posterior.seed)
            level *= errors.share[0] * np.median(present.parameters.detection)
            made = (
                f", at an effort of {effort:.3g}" if np.ptp(population.efforts) else ""
            )
            notes.append(f"These are the counts to come, with their error{made}.")
        values.sort()
        prospect = Prospect(
            [(1.0, Sample(values))], values.mean(axis=1), extinct, notes
        )
        history = self.panel.series(population)
        return Forecast(
            prospect,
            Origin(history, level / self.unit, self.coming(request), self.unit),
        )

    def chances(self, request: Request, event: Event, alpha: float) -> pd.DataFrame:
        """The chance of an event by each step, with its limits.

        The limits are those of the chance if the parameters and the present state were
        known, so they take paths of their own: many from each of a few draws.
        """
        paths = self.future(request)
        mean = Risks(so_far(event(paths)).mean(axis=1)[None], np.ones(1))
        by_draw = mean
        if request.parameter_uncertainty:
            each = min(_PATHS_A_DRAW, max(_CELLS // request.steps // _DRAWS, 8))
            if request.is_rough:
                each = min(each, _ROUGH_PATHS // _DRAWS)
            draws = self.posterior.present(2 * _DRAWS).take(slice(None, None, 2))
            repeated = draws.take(np.arange(_DRAWS).repeat(each))
            sizes = self._run(request, self._starting(request, repeated)) / self.unit
            happened = so_far(event(sizes)).reshape(request.steps, _DRAWS, each)
            by_draw = Risks(happened.mean(axis=2).T, np.full(_DRAWS, 1 / _DRAWS))
        table = risk_table(mean, by_draw, self.coming(request), alpha)
        table.attrs["notes"] = self._notes(request, "chances", paths.shape[1])
        return table

    def risks(self, request: Request, threshold: float, alpha: float) -> pd.DataFrame:
        table = self.chances(request, lambda sizes: sizes <= threshold, alpha)
        if self.is_index and threshold == 0:
            warn(NO_EXTINCTION)
            table.loc[:, :] = np.nan
            table.attrs["notes"] = [NO_EXTINCTION]
        return table

    def hindcast(self, steps: int) -> pd.DataFrame:
        shortened = without_last(self.panel, steps)
        if not shortened.populations[0].counts.any():
            raise DataError(f"Without the last {steps} steps, every count is zero.")
        earlier = self.quickly(shortened)
        known = len(earlier.posterior.surveys.added_by_step)
        added = self.posterior.surveys.added_by_step[known:]

        def forecast(request: Request, survey: Survey) -> Forecast:
            told = replace(request, exog=None, added=added[: request.steps])
            return earlier.forecast(told, False, survey.effort)

        return hindcast_table([self.panel], shortened, forecast)
