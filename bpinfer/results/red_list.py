"""The chances of meeting the thresholds of the IUCN's criteria, version 3.1."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy, argument
from bpinfer.data.timeline import Timeline
from bpinfer.results.changes import ROUNDING, JointPaths, median_and_limits
from bpinfer.results.predictor import LONGEST_FORECAST, Predictor, Request

FURTHEST = 100  # years ahead


class Window(NamedTuple):
    """It lasts the longer of these."""

    years: float
    generations: float


class Category(NamedTuple):
    """What each criterion asks of one category."""

    name: str
    a_decline: float
    c_mature: int
    c_decline: float
    c_window: Window
    d_mature: int
    e_risk: float
    e_window: Window


A_WINDOW = Window(10, 3)
CATEGORIES = (
    Category("CR", 0.8, 250, 0.25, Window(3, 1), 50, 0.5, Window(10, 3)),
    Category("EN", 0.5, 2_500, 0.2, Window(5, 2), 250, 0.2, Window(20, 5)),
    Category("VU", 0.3, 10_000, 0.1, Window(10, 3), 1_000, 0.1, Window(FURTHEST, 0)),
)
OUTCOMES = [*(x.name for x in CATEGORIES), "none"]
NO_LISTING = (
    "This is evidence for an assessor, and not a listing. It compares the true size "
    "with the thresholds of the IUCN's criteria, version 3.1, and leaves out their "
    "other conditions."
)
_NO_INDIVIDUALS = Message(
    "An index does not say how many individuals there are. If the share counted is "
    "known, give it, as in ",
    Remedy("counted", 0.1),
    ".",
)
_NO_MATURE = Message(
    "This needs ", Remedy("mature"), ", the share of the individuals that are mature."
)
_FEWEST_STEPS = 2  # from which a rate and its scatter can be extended back


class Evidence(NamedTuple):
    """One criterion's row. With only a note, that says why it is empty."""

    note: str
    chances: list[float] | None = None  # of each of `OUTCOMES`
    figures: list[float] | None = None  # the estimate and its 95% limits
    steps: list[float] | None = None  # the start and the end


def _chances(met: list[NDArray[np.bool_]]) -> list[float]:
    """From where each category is met, the chances that it is the gravest one met."""
    gravest = np.argmax([*met, np.ones_like(met[0])], axis=0)
    return (np.bincount(gravest, minlength=len(OUTCOMES)) / len(gravest)).tolist()


def _fell(changes: Floats, share: float) -> NDArray[np.bool_]:
    return changes <= ROUNDING - share


def _in_words(chance: float) -> str:
    if chance < 0.001:
        return "under 0.1%"
    return "over 99.9%" if chance > 0.999 else f"{chance:.1%}"


def _sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


class RedList:
    """Takes the last count for the present, and counts steps from the first."""

    def __init__(
        self,
        predictor: Predictor,
        request: Request,
        generation_time: float,
        mature: float | None,
    ) -> None:
        if request.initial is not None:
            raise ValueError("The Red List starts from the counts: leave out initial.")
        self.generation_time = checked_generation_time(generation_time)
        self.mature = None if mature is None else checked_mature(mature)
        self.predictor, self.request = predictor, request
        timeline = predictor.panel.timeline
        first = predictor.panel.population(request.population).time(0)
        known = timeline.years_a_step(first)
        self.step_years = known or float(timeline.stride)
        self.step_note = "" if known else _unknown_step(timeline)
        self.furthest = self._in_steps(FURTHEST)
        if self.furthest > LONGEST_FORECAST:
            raise ValueError(
                f"The criteria look {FURTHEST} years ahead, which is "
                f"{self.furthest:,.0f} of these steps. Assess counts with longer steps."
            )

    def _in_steps(self, years: float) -> float:
        # Three generations of 10/3 years must not become 11 steps.
        return round(years / self.step_years, 9)

    def _length(self, window: Window) -> float:
        years = max(window.years, window.generations * self.generation_time)
        return self._in_steps(years)

    def _years(self, steps: float) -> str:
        years = f"{round(steps * self.step_years, 1):g}"
        return "1 year" if years == "1" else f"{years} years"

    @cached_property
    def paths(self) -> JointPaths:
        """Those that reach to the end of A3's window."""
        steps = math.ceil(min(self._length(A_WINDOW), self.furthest))
        return JointPaths.usual(self.predictor, replace(self.request, steps=steps))

    @cached_property
    def _past_rate(self) -> tuple[Floats, Floats]:
        """Each path's mean log step; and its steps' sd, times a draw of Student's t."""
        paths = self.paths
        steps = np.diff(np.log(np.maximum(paths.sizes[: paths.now + 1], paths.least)).T)
        luck = np.random.default_rng(0).standard_t(paths.now - 1, len(steps) // 2)
        return steps.mean(axis=1), steps.std(axis=1, ddof=1) * np.r_[luck, -luck]

    def _changes(self, start: float, end: float) -> Floats:
        """Before the first count, a path is a random walk at its own rate."""
        if start >= 0:
            return self.paths.changes(start, end)
        rate, scatter = self._past_rate
        # The variance is that of the unseen steps, and of the rate that is lent them.
        logs = -start * rate + scatter * math.sqrt(-start + start**2 / self.paths.now)
        return (self.paths.changes(0, end) + 1) * np.exp(np.clip(logs, -200, 200)) - 1

    def _obstacle(self, start: float) -> str:
        """Why no change can be measured from a step, if none can."""
        if self.paths.is_absent(counted := max(start, 0)):
            return (
                f"The size in {self.paths.label(counted)} is probably zero, and a "
                "change from zero has no per cent."
            )
        if start < 0 and self.paths.now < _FEWEST_STEPS:
            return "The counts are too few for their rate to be extended back."
        return ""

    def _extrapolation(self, start: float, end: float) -> str:
        """What of a window lies outside the counts."""
        now, parts = self.paths.now, []
        if start < 0:
            parts.append(
                f"The counts begin in {self.paths.label(0)}, so "
                f"{self._years(-start)} ({-start / (end - start):.0%} of the window) "
                "are extrapolated back at their average rate."
            )
        if end - now > now:
            parts.append(
                f"It is extrapolated {self._years(end - now)} ahead from "
                f"{self._years(now)} of counts."
            )
        return _sentences(*parts, *self.paths.absence(max(start, 0)))

    def _reduction(self, start: float, end: float, what: str) -> Evidence:
        if obstacle := self._obstacle(start):
            return Evidence(obstacle)
        changes = self._changes(start, end)
        return Evidence(
            _sentences(what, self._extrapolation(start, end)),
            _chances([_fell(changes, x.a_decline) for x in CATEGORIES]),
            median_and_limits(changes),
            [start, end],
        )

    def a2(self) -> Evidence:
        """The reduction in the window that ends now."""
        length, now = self._length(A_WINDOW), self.paths.now
        what = f"The change over the past {self._years(length)}."
        return self._reduction(now - length, now, what)

    def a3(self) -> Evidence:
        """The reduction in the window that begins now."""
        length, now = min(self._length(A_WINDOW), self.furthest), self.paths.now
        what = f"The change that is projected over the next {self._years(length)}."
        return self._reduction(now, now + length, what)

    def a4(self) -> Evidence:
        """The reduction in the worst window that has both past and future in it.

        On any one path the worst of many windows is low by chance, so all paths share
        one window: that with the lowest median.
        """
        length, now = self._length(A_WINDOW), self.paths.now
        reaches = range(1, min(math.ceil(length), math.floor(self.furthest) + 1))
        # A window of one step or less is taken half in the past and half in the future.
        ahead = [*map(float, reaches)] or [min(length / 2, self.furthest)]
        ends = [now + each for each in ahead]
        usable = [end for end in ends if not self._obstacle(end - length)] or ends[:1]
        end = usable[0]
        if len(usable) > 1:
            end = min(usable, key=lambda x: np.median(self._changes(x - length, x)))
        what = (
            f"The change over the worst {self._years(length)} that span past and "
            f"future, with {self._years(end - now)} projected."
        )
        return self._reduction(end - length, end, what)

    @property
    def _uncountable(self) -> str:
        """Why the mature individuals are unknown, if they are."""
        if self.predictor.is_index:
            return _NO_INDIVIDUALS
        return _NO_MATURE if self.mature is None else ""

    @property
    def _mature_now(self) -> Floats:
        assert self.mature is not None
        return self.mature * self.paths.at(self.paths.now)

    def _fewer_than(self, number: int) -> NDArray[np.bool_]:
        return self._mature_now < number * (1 - ROUNDING)

    def c1(self) -> Evidence:
        """A small population, which has declined in the window that ends now."""
        if self._uncountable:
            return Evidence(self._uncountable)
        now = self.paths.now
        starts = {x: now - self._length(x.c_window) for x in CATEGORIES}
        if obstacle := next(filter(None, map(self._obstacle, starts.values())), ""):
            return Evidence(obstacle)
        changes = {x: self._changes(start, now) for x, start in starts.items()}
        chances = _chances(
            [
                self._fewer_than(x.c_mature) & _fell(changes[x], x.c_decline)
                for x in CATEGORIES
            ]
        )
        # The figures are of the likeliest category's window, or if none has any, VU's.
        shown = max(CATEGORIES[::-1], key=lambda x: chances[CATEGORIES.index(x)])
        what = (
            f"The change over the past {self._years(now - starts[shown])}, which is "
            f"the window of {shown.name}. Each category has its own, and a limit on "
            "the mature individuals."
        )
        return Evidence(
            _sentences(what, self._extrapolation(starts[shown], now)),
            chances,
            median_and_limits(changes[shown]),
            [starts[shown], now],
        )

    def d(self) -> Evidence:
        """A very small population."""
        if self._uncountable:
            return Evidence(self._uncountable)
        return Evidence(
            f"The mature individuals, taken as {self.mature:.3g} of all.",
            _chances([self._fewer_than(x.d_mature) for x in CATEGORIES]),
            median_and_limits(self._mature_now),
            [self.paths.now] * 2,
        )

    def e(self) -> Evidence:
        """The chance of extinction, as `extinction_risk` gives it."""
        if self.predictor.is_index:
            return Evidence(_NO_INDIVIDUALS)
        request = replace(self.request, steps=math.ceil(self.furthest), is_rough=True)
        table, now = self.predictor.risks(request, 0, 0.05), self.paths.now
        steps = np.arange(1, len(table) + 1)
        lengths = {x: min(self._length(x.e_window), self.furthest) for x in CATEGORIES}
        risks = {
            x: [float(np.interp(length, steps, table[name])) for name in table]
            for x, length in lengths.items()
        }
        met = {x: risks[x][0] >= x.e_risk for x in CATEGORIES}
        shown = next((x for x in CATEGORIES if met[x]), CATEGORIES[-1])
        listed = dict.fromkeys(
            f"{_in_words(risks[x][0])} in {self._years(lengths[x])}" for x in CATEGORIES
        )
        return Evidence(
            _sentences(
                f"The chance of extinction is {', '.join(listed)}.",
                self._extrapolation(now, now + lengths[shown]),
            ),
            _chances([np.array([each]) for each in met.values()]),
            risks[shown],
            [now, now + lengths[shown]],
        )

    def _times(self, rows: list[Evidence], position: int) -> pd.Series:
        steps = [x.steps[position] if x.steps else 0 for x in rows]
        times = pd.Series(self.paths.labels(steps)).convert_dtypes()
        return times.where([bool(x.steps) for x in rows])

    def reductions(self) -> dict[str, Evidence]:
        """The rows of criterion A."""
        return {"A2": self.a2(), "A3": self.a3(), "A4": self.a4()}

    def criteria(self) -> dict[str, Evidence]:
        """All the rows."""
        return self.reductions() | {"C1": self.c1(), "D": self.d(), "E": self.e()}

    def table(self, criteria: dict[str, Evidence]) -> pd.DataFrame:
        """Some rows, as `Questions.red_list` gives them."""
        rows = list(criteria.values())
        table = pd.DataFrame(
            [[*(x.chances or []), *(x.figures or [])] or [math.nan] * 7 for x in rows],
            columns=[*OUTCOMES, "estimate", "lower", "upper"],
        )
        table["start"], table["end"] = self._times(rows, 0), self._times(rows, 1)
        notes = [
            _sentences(x.note, self.step_note) if x.steps else x.note for x in rows
        ]
        table["note"] = pd.Series(notes, dtype=object)
        table.index = pd.Index(list(criteria), name="criterion")
        table.attrs["extended_back"] = [
            name for name, x in criteria.items() if x.steps and x.steps[0] < 0
        ]
        table.attrs["notes"] = [
            NO_LISTING,
            f"A generation is {self.generation_time:g} years, and the present is "
            f"{self.paths.label(self.paths.now)}. The mature individuals are taken to "
            "change as the whole population does.",
            *self.paths.notes(),
        ]
        return table


def _unknown_step(timeline: Timeline) -> str:
    unit = "A step" if timeline.stride == 1 else "One unit of time"
    return f"{unit} is taken for a year."


def checked_generation_time(years: float) -> float:
    """A generation time, which no calendar year can pass for."""
    name = argument("generation_time")
    if _checks.real(name, years, above=True) > 1000:
        raise ValueError(Message(name, f" must be at most 1000 years, not {years}."))
    return float(years)


def checked_mature(share: float) -> float:
    """The share of the individuals that are mature."""
    return _checks.share(argument("mature"), share)
