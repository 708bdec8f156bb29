"""`assess`: one model of a population, integrated over a prior from real series."""

from __future__ import annotations

import base64
from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer._checks import Floats, Seed
from bpinfer._messages import Message, Remedy
from bpinfer._progress import working
from bpinfer._warnings import warn
from bpinfer.data.census import Census, panel_of
from bpinfer.data.covariates import attached
from bpinfer.data.panel import Panel
from bpinfer.data.tables import as_pandas
from bpinfer.exceptions import DataError, NumericalError
from bpinfer.numerics.importance import WeightedPoints
from bpinfer.results import storage
from bpinfer.results.posterior_predictor import PosteriorPredictor
from bpinfer.results.predictor import Request
from bpinfer.results.results import Results
from bpinfer.statespace.model import COORDINATES, KINDS
from bpinfer.statespace.posterior import Posterior
from bpinfer.statespace.surveys import Reading
from bpinfer.workflows.assessment import Assessment
from bpinfer.workflows.familiar_fits import familiar_fits
from bpinfer.workflows.findings import Findings
from bpinfer.workflows.model_account import ModelAccount
from bpinfer.workflows.readings import check_exact_visits, checked_reading

_FEW_POINTS = 1000  # with fewer effective, another seed may move a risk by 0.01 or more


def packed(values: Floats, kind: str) -> str:
    """A posterior has too many numbers to write out in decimals."""
    return base64.b64encode(values.astype(kind).tobytes()).decode()


def unpacked(text: str, kind: str) -> NDArray[np.float64]:
    """The inverse of `packed`."""
    return np.frombuffer(base64.b64decode(text), kind).astype(float)


class ModelAssessment(Assessment):
    """What `assess` returns."""

    def __init__(self, panel: Panel, posterior: Posterior, notes: list[str]) -> None:
        self._own_predictor, self.notes = PosteriorPredictor(panel, posterior), notes
        self._posterior = posterior
        kinds = pd.Index(KINDS, name="model")
        self.weights = pd.Series(posterior.kind_shares, kinds, name="weight")

    @property
    def _predictor(self) -> PosteriorPredictor:
        return self._own_predictor

    @cached_property
    def results(self) -> list[Results]:  # type: ignore[override]
        """Three fits by maximum likelihood, in the order of ``weights``."""
        with working("Fits"):
            return familiar_fits(self._panel, self._posterior.reading)

    def _account_of(self, request: Request, horizons: list[int]) -> ModelAccount:
        return ModelAccount(Findings(self._predictor, request), horizons)

    def _record(self) -> dict[str, Any]:
        posterior = self._posterior
        model = {
            "class": "Posterior",
            "reading": posterior.reading._asdict(),
            "seed": posterior.seed,
            "notes": self.notes,
        }
        estimate = {
            "points": packed(posterior.sample.points, "<f2"),
            "weights": packed(posterior.sample.weights, "<f8"),
            "log_evidence": posterior.sample.log_evidence,
        }
        census = storage.census_record(self._panel)
        return {"model": model, "census": census, "estimate": estimate}

    @classmethod
    def from_record(cls, document: dict[str, Any]) -> Self:
        """The assessment that a saved file holds."""
        model, estimate = document["model"], document["estimate"]
        panel = panel_of(storage.census_from(document["census"]))
        weights = unpacked(estimate["weights"], "<f8")
        points = unpacked(estimate["points"], "<f2")
        sample = WeightedPoints(
            points.reshape(len(COORDINATES), len(weights)),
            weights,
            estimate["log_evidence"],
        )
        reading = Reading(**model["reading"])
        posterior = Posterior(panel.populations[0], reading, sample, model["seed"])
        return cls(panel, posterior, model["notes"])


def account_of(study: Assessment, request: Request) -> ModelAccount:
    """The findings of `assess` at one horizon."""
    assert isinstance(study, ModelAssessment)
    return study._account_of(request, [request.steps])


def seed_of(rng: Seed) -> int:
    """A number that can be saved, and gives the same draws again."""
    generator = np.random.default_rng(rng)  # which refuses what is no seed
    return int(rng) if isinstance(rng, Integral) else int(generator.integers(2**62))


def checked_posterior(sample: Callable[[], Posterior], notes: list[str]) -> Posterior:
    """Sample a posterior. If it is rough, warn and add that to the notes."""
    try:
        posterior = sample()
    except NumericalError:
        raise DataError(
            Message(
                "No population could have given these counts, as when one that is "
                "known to be gone returns. If some were released, give ",
                Remedy("added"),
                ". If a count was not exact, give it a standard error above 0.",
            )
        ) from None
    if (points := posterior.effective_points) < _FEW_POINTS:
        notes.append(
            f"The posterior rests on only {points:,.0f} effective draws, so its "
            "figures are rough. Counts that no real population would give, such as a "
            "fitted curve, can cause this."
        )
        warn(notes[-1])
    return posterior


@working("Assessment")
def assess(
    counts: Any,
    candidates: float = 1,
    se: Any = None,
    *,
    counted: str | float | None = None,
    added: Any = None,
    counting: str | None = None,
    effort: Any = None,
    missing_se: str | float | None = None,
    lower: Any = None,
    upper: Any = None,
    level: float = 0.95,
    zeros: str = "extinct",
    rounding: bool = False,
    step: str | int | None = None,
    rng: Seed = 0,
) -> Assessment:
    """Find how a population has changed, and its risks. There is no model to choose.

    One model allows for a trend that comes and goes, a carrying capacity, good and bad
    years, crashes, chance births and deaths, and counting error. Its parameters are
    averaged over, with a prior that was learned from real series.

    Parameters
    ----------
    counts : Series, list, array or Census
        One population. Zeros are counts, NaN is a gap, and a time may repeat.
    candidates : float, default 1
        Above 1, correct for this being one survivor of that many like populations.
    se, missing_se, lower, upper, level
        As in `ParametricPSDBP`.
    counted : "all", float or "index", optional
        What the counts are of: the whole population, about this share of it, or
        something that is only proportional to it. An index has no risk of extinction.
        The default is "all", but fractions with a median under 10 and no ``se`` are
        taken as an index, with a note.
    added : Series, optional
        Past releases less removals. Those of a time arrive in the step that leads to
        it, before breeding. For planned ones, give ``added`` to a forecast.
    counting : str, optional
        A counting law, as in `ParametricPSDBP`. By default the counts decide between
        anything from no error to far more than Poisson's.
    effort : number or Series, optional
        In any unit. ``counted`` holds at the median effort.
    zeros, rounding, step
        As in `Census`.
    rng : int, Generator or None, default 0
        The seed of the draws. Another moves a risk by about 0.002.

    Returns
    -------
    Assessment

    Raises
    ------
    DataError
        If the counts are too few.

    Examples
    --------
    >>> import bpinfer as bp
    >>> study = bp.assess(bp.datasets.load("whooping_crane"))
    >>> list(study.weights.index)
    ['carrying capacity', 'steady trend', 'no trend']
    """
    census = Census(
        counts, zeros, rounding, step=step, exact=False, se=se, effort=effort,
        lower=lower, upper=upper, level=level,
    )  # fmt: skip
    panel = panel_of(census)
    if added is not None:
        given = counts.counts if isinstance(counts, Census) else as_pandas(counts)
        panel = attached(panel, None, added, given.index)
    reading = Reading(counted, counting, missing_se, candidates)  # type: ignore[arg-type]
    reading, notes = checked_reading(panel, reading)
    check_exact_visits(panel)
    posterior = checked_posterior(
        lambda: Posterior.of(panel.populations[0], reading, seed_of(rng)), notes
    )
    return ModelAssessment(panel, posterior, [*panel.notes, *notes])
