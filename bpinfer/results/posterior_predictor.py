"""The true sizes, forecasts and risks that the posterior of an assessment gives."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer import _checks
from bpinfer._checks import Floats, Singles
from bpinfer._messages import Message, Remedy, argument
from bpinfer._warnings import warn
from bpinfer.data.panel import Panel
from bpinfer.exceptions import DataError
from bpinfer.numerics.projection import Sample
from bpinfer.results import cautions
from bpinfer.results.forecast import Forecast, Origin, Prospect, Risks, risk_table
from bpinfer.results.hindcast import hindcast_table, without_last
from bpinfer.results.predictor import Event, Predictor, Request, share_of, so_far
from bpinfer.results.scenarios import Survey, additions_ahead
from bpinfer.statespace.future import (
    BLOCK,
    TRENDS,
    Present,
    counts_of,
    future_sizes,
)
from bpinfer.statespace.posterior import PATHS, Posterior
from bpinfer.statespace.surveys import Errors, errors_of, known_cvs

_CELLS = 2**22  # steps times paths; a longer horizon gets fewer paths
_LEAST_PATHS, _ROUGH_PATHS = 256, 8192
_LIMIT_PATHS = 16_384  # for the limits of a forecast
_DRAWS, _PATHS_A_DRAW = 128, 128  # for the limits of a risk
_CAPPED = 0.005  # the share of the paths that are held down in a mean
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


class _Course(NamedTuple):
    """A request's scenario, checked and in the model's individuals."""

    initial: float | None
    trend: str
    added: tuple[float, ...]

    def run(self, present: Present, seed: int) -> Singles:
        """Paths whose first row is the present."""
        if self.initial is not None:
            present = present.from_size(self.initial)
        return future_sizes(present.where_trend(self.trend), np.array(self.added), seed)


# A forecast, a risk and a summary are mostly asked for together. Few paths are kept,
# so that a list of many assessments stays small.
@lru_cache(maxsize=2)
def _present(posterior: Posterior, paths: int) -> Present:
    return posterior.present(paths)


@lru_cache(maxsize=2)
def _future(posterior: Posterior, paths: int, course: _Course) -> Singles:
    sizes = course.run(_present(posterior, paths), posterior.seed)
    sizes.flags.writeable = False
    return sizes


def _some_pairs(paths: int, most: int) -> NDArray[np.intp]:
    """Evenly spread places among some paths, which keep mirrored pairs together."""
    pairs = min(paths, most) // 2
    firsts = 2 * (np.arange(pairs) * (paths // 2) // pairs)
    return np.column_stack([firsts, firsts + 1]).ravel()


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
        return PosteriorPredictor(panel, posterior, self._paths // 8)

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
        usual = np.median(self.posterior.population.efforts)
        return self.posterior.reading.share * self._detection * efforts / usual

    @property
    def _detection(self) -> float:
        """The typical chance of being seen. It is 1 but under the binomial law."""
        posterior = self.posterior
        logs = np.log(posterior.parameters.detection)
        return math.exp(posterior.weights @ logs)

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

    def _course(self, request: Request) -> _Course:
        _checks.choice(argument("trend"), request.trend, (None, *TRENDS))
        initial = request.initial
        if initial is not None and self.is_index:
            initial = round(_checks.real("initial", initial) * self.unit)
        elif initial is not None:
            initial = _checks.whole("initial", initial, 0, _checks.LARGEST_COUNT)
        added = self._additions(request).tolist() if request.steps else []
        return _Course(initial, request.trend or "fades", tuple(added))

    def _path_count(self, request: Request) -> int:
        most = max(_CELLS // request.steps // BLOCK * BLOCK, _LEAST_PATHS)
        return min(most, _ROUGH_PATHS if request.is_rough else most, self._paths)

    def _in_users_units(self, sizes: Singles) -> Floats:
        """They stay in single precision, which is plenty for comparing them."""
        return cast("Floats", sizes / self.unit if self.is_index else sizes)

    def future(self, request: Request) -> Floats:
        """Paths in the user's units, whose first row is the present."""
        posterior = self._posterior(request.parameter_uncertainty)
        sizes = _future(posterior, self._path_count(request), self._course(request))
        return self._in_users_units(sizes)

    def points_of(self, request: Request) -> NDArray[np.intp]:
        """The parameter point of each path of `future`."""
        posterior = self._posterior(request.parameter_uncertainty)
        return _present(posterior, self._path_count(request)).points

    def joint_paths(
        self, request: Request, count: int, rng: np.random.Generator
    ) -> Floats:
        posterior = self._posterior(request.parameter_uncertainty)
        # Only one of each mirrored pair is kept, so that the paths are independent.
        present = posterior.present(2 * -(-count // BLOCK) * BLOCK, rng)
        kept = 2 * rng.permutation(len(present.size) // 2)[:count]
        past = posterior.past_of(present.take(kept), rng).sizes
        ahead = self._course(request).run(present, int(rng.integers(2**62)))
        return np.vstack([past, ahead[1:, kept]]) / self.unit

    def usual_paths(self, request: Request) -> Floats:
        """The paths of `true_sizes` and of the summary, carried on."""
        past = self._posterior(request.parameter_uncertainty).past
        ahead = self._course(request).run(past.present, self.posterior.seed)
        return np.vstack([past.sizes, ahead[1:]]) / self.unit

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

    def _survey(self, effort: float | None) -> tuple[Errors, str]:
        """How the counts to come are made, by default as the last was; and a note."""
        efforts = self.posterior.population.efforts
        effort = efforts[-1] if effort is None else effort
        relative = np.array([effort / np.median(efforts)])
        cvs = np.array([self._usual_cv()])
        made = f", at an effort of {effort:.3g}" if np.ptp(efforts) else ""
        note = f"These are the counts to come, with their error{made}."
        return errors_of(self.posterior.reading, relative, cvs), note

    def forecast(
        self, request: Request, true_size: bool, effort: float | None = None
    ) -> Forecast:
        posterior = self._posterior(request.parameter_uncertainty)
        count = self._path_count(request)
        paths = _future(posterior, count, self._course(request))
        extinct = share_of(paths[1:] == 0)
        if self.is_index:
            extinct[:] = np.nan
        chosen = _some_pairs(count, _LIMIT_PATHS)
        values = paths[1:].take(chosen, axis=1)
        level = float(np.median(paths[0, chosen]))
        notes = self._notes(request, "limits", len(chosen))
        if not true_size:
            errors, note = self._survey(effort)
            present = _present(posterior, count).take(chosen)
            values = counts_of(values, present, errors, posterior.seed)
            level *= errors.share[0] * self._detection
            notes.append(note)
        law = Sample(np.sort(values).astype(float))
        highest = law.rows[:, [int((1 - _CAPPED) * len(chosen))]]
        mean = np.minimum(law.rows, highest).mean(axis=1)
        notes.append(
            f"In the mean, the highest {_CAPPED:.1%} of the paths are held down to the "
            "next highest, since a few slips or booms would otherwise decide it."
        )
        history = self.panel.series(posterior.population)
        origin = Origin(history, level / self.unit, self.coming(request), self.unit)
        return Forecast(Prospect([(1.0, law)], mean, extinct, notes), origin)

    def chances(self, request: Request, event: Event, alpha: float) -> pd.DataFrame:
        """The chance of an event by each step, with its limits.

        The limits are those of the chance if the parameters and the present state were
        known, so they take paths of their own: many from each of a few draws.
        """
        paths = self.future(request)
        mean = Risks(share_of(so_far(event(paths)))[None], np.ones(1))
        by_draw = mean
        if request.parameter_uncertainty:
            each = min(_PATHS_A_DRAW, max(_CELLS // request.steps // _DRAWS, 8))
            if request.is_rough:
                each = min(each, _ROUGH_PATHS // _DRAWS)
            draws = self.posterior.present(2 * _DRAWS).take(slice(None, None, 2))
            repeated = draws.take(np.arange(_DRAWS).repeat(each))
            sizes = self._in_users_units(
                self._course(request).run(repeated, self.posterior.seed)
            )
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
        return self._scored(self.quickly(shortened), self.panel)

    def _scored(self, earlier: PosteriorPredictor, whole: Panel) -> pd.DataFrame:
        """The later counts, beside an earlier forecast that is told of the releases."""
        known = len(earlier.posterior.surveys.added_by_step)
        added = self.posterior.surveys.added_by_step[known:]

        def forecast(request: Request, survey: Survey) -> Forecast:
            told = replace(request, exog=None, added=added[: request.steps])
            return earlier.forecast(told, False, survey.effort)

        return hindcast_table([whole], earlier.panel, forecast)
