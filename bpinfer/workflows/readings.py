"""Checking what the user says of the counts to be assessed."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from bpinfer import _checks
from bpinfer._messages import InPython, Message, Remedy, argument
from bpinfer.components.counting import COUNTING_LAWS
from bpinfer.components.counting_part import counting_part
from bpinfer.components.ratios import LogRatios
from bpinfer.data.panel import Panel
from bpinfer.exceptions import DataError
from bpinfer.results.posterior_predictor import NO_ADDITIONS
from bpinfer.statespace.posterior import MOST_CANDIDATES
from bpinfer.statespace.surveys import Reading
from bpinfer.workflows.familiar_fits import usual_law

LEAST_TIMES = 5
_LARGEST_INDEX = 10  # fractions with a smaller median are no numbers of individuals
_LEAST_SHARE = 1e-6
_AS_INDEX = Message(
    "The counts are small fractions, so they are taken as an index, such as a density "
    "or an area. If they are estimates of a number of individuals, give ",
    Remedy("counted", "all"),
    ".",
)
_AS_ESTIMATES = Message(
    "The counts are not whole numbers, and are taken as estimates of the whole "
    "population. If they are a density, an area or another index, give ",
    Remedy("counted", "index"),
    ".",
)
_NO_SURVIVOR = (
    "The last count is 0, so the population was not chosen for being alive, and there "
    "is no correction for survival."
)


def check_exact_visits(panel: Panel) -> None:
    """Refuse exact counts of one time that disagree."""
    (population,) = panel.populations
    is_exact = population.cvs == 0
    times, rates = (
        population.times[is_exact],
        (population.counts / population.efforts)[is_exact],
    )
    for at in np.flatnonzero(
        (np.diff(times) == 0) & ~np.isclose(rates[1:], rates[:-1])
    ):
        raise DataError(
            f"Two counts at {panel.timeline.label(times[at])} differ, though both have "
            "a standard error of 0. Correct one, or give them a standard error."
        )


def _check_extent(panel: Panel) -> None:
    if len(panel.populations) > 1:
        raise DataError(
            Message(
                f"There are {len(panel.populations)} populations, and an assessment "
                "is of one. ",
                InPython("Use assess_many() for a row each, or pass one column. "),
                "If they are sites of one population, use ",
                Remedy("total", True, "assess_total()"),
                ".",
            )
        )
    if (times := len(np.unique(panel.populations[0].times))) < LEAST_TIMES:
        raise DataError(
            f"There are counts at {times} times, and an assessment needs at least "
            f"{LEAST_TIMES}."
        )


def _counted(panel: Panel, counted: object) -> tuple[str | float, list[str]]:
    """What the counts are of, with a note where that had to be assumed."""
    if isinstance(counted, str) and counted in ("all", "index"):
        return counted, []
    if counted is None:
        counts = panel.populations[0].counts
        if panel.has_se or not (counts % 1).any():
            return "all", []
        if np.median(counts) < _LARGEST_INDEX:
            return "index", [_AS_INDEX]
        return "all", [_AS_ESTIMATES]
    is_number = isinstance(counted, Real) and not isinstance(counted, bool)
    if is_number and _LEAST_SHARE <= (share := float(counted)) <= 1:  # type: ignore[arg-type]
        return ("all" if share == 1 else share), []
    raise ValueError(
        Message(
            argument("counted"),
            f' must be "all", "index" or a share from {_LEAST_SHARE:g} to 1, such as '
            f"0.1 for a tenth, not {counted!r}.",
        )
    )


def _candidates_notes(reading: Reading) -> list[str]:
    if reading.is_index and reading.candidates > 1:
        return [
            "An index cannot show how likely the population was to survive, so there "
            "is no correction for that."
        ]
    if reading.candidates > MOST_CANDIDATES:
        return [f"The correction for survival stops at {MOST_CANDIDATES} candidates."]
    return []


def checked_reading(panel: Panel, given: Reading) -> tuple[Reading, list[str]]:
    """The user's options, checked against the counts; and notes on any assumption."""
    _check_extent(panel)
    candidates = given.candidates
    if candidates != math.inf:
        candidates = _checks.real(argument("candidates"), candidates, 1)
    _checks.choice(argument("counting"), given.counting, (None, *COUNTING_LAWS))
    law = usual_law(panel, given.counting)
    counting_part(panel, law, given.missing_se, LogRatios(panel))
    counted, notes = _counted(panel, given.counted)
    population = panel.populations[0]
    if (
        candidates > 1
        and not population.counts[population.times == population.time(-1)].any()
    ):
        candidates = 1
        notes.append(_NO_SURVIVOR)
    reading = given._replace(counted=counted, candidates=candidates)
    drivers = population.drivers
    if reading.is_index and drivers and drivers.added.any():
        raise ValueError(NO_ADDITIONS)
    if panel.design and any(panel.design.terms.values()):
        notes.append("An assessment does not use the covariates of these counts.")
    return reading, [*notes, *_candidates_notes(reading)]
