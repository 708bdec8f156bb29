"""A counting law and a first size, as parts of a model."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from bpinfer import _checks
from bpinfer._messages import Message, Remedy, argument
from bpinfer.components.counting import (
    COUNTING_LAWS,
    EXACT,
    BinomialCounting,
    CountingLaw,
    LognormalCounting,
    checked_parameter,
)
from bpinfer.components.part import FAR, Axis, Params, ScalarPart, log_axis
from bpinfer.components.ratios import LogRatios
from bpinfer.data.panel import Panel
from bpinfer.exceptions import DataError

# Beyond this cv the first size's weights, P(count | z) / z, hardly add up.
LARGEST_CV = 3.0
LEAST_DETECTION = 1e-3
_LOGNORMAL = Remedy("counting", "lognormal")


class CountingPart(ScalarPart[CountingLaw]):
    """The laws of one class, or with ``usual`` just that one."""

    def __init__(self, usual: CountingLaw, is_free: bool, ratios: LogRatios) -> None:
        self.usual, self.ratios = usual, ratios
        self.names = (usual.parameter,) if is_free and usual.parameter else ()
        self.title = usual.name

    @property
    def scale(self) -> Axis:
        if self.names == ("detection",):
            return log_axis(math.log(LEAST_DETECTION), 0.0, 1.0)
        unit = max(self.ratios.unit_variance, 1 / self.ratios.sizes.typical**2)
        return Axis(
            lambda cv: math.log1p(cv**2 / unit),
            lambda x: math.sqrt(unit * math.expm1(max(x, 0))),
            (0.0, math.log1p(LARGEST_CV**2 / unit)),
            (0.0, math.inf),
        )

    def member(self, params: Params) -> CountingLaw:
        if not self.names:
            return self.usual
        return type(self.usual)(**{x: self.check(x, params[x]) for x in self.names})

    def values(self, member: CountingLaw) -> list[float]:
        return [getattr(member, name) for name in self.names]

    def check(self, name: str, value: float) -> float:
        return checked_parameter(name, value)

    def guess(self, share: float) -> CountingLaw:
        """A law to which this share of the scatter in the log ratios is due."""
        cv = math.sqrt(math.expm1(min(share * self.ratios.log_variance / 2, 1.5)))
        return self.member({"count_cv": cv, "detection": self.ratios.detection})

    def edge_notes(self, member: CountingLaw, fixed: Params) -> list[str]:
        if not self.names or self.names[0] in fixed:
            return []
        if self.names == ("detection",):
            if member.detection < 1.001 * LEAST_DETECTION:
                return [
                    Message(
                        "detection is on its edge near 0: the counts fit as well from "
                        "ever more individuals that are ever less often seen, so the "
                        "true sizes are unknown but for a factor. Hold it with ",
                        Remedy("fixed"),
                        ".",
                    )
                ]
            return ["detection is on its edge at 1: none is missed."] * (
                member.detection == 1
            )
        if member.count_cv > 0.999 * LARGEST_CV:
            return [
                f"count_cv is on its edge at {LARGEST_CV:g}, the most that is allowed: "
                "these counts say next to nothing of the true size."
            ]
        beyond = "" if isinstance(member, LognormalCounting) else " beyond Poisson's"
        return [
            "count_cv is on its edge at 0, with no standard error: no counting error"
            f"{beyond} is seen."
        ] * (member.count_cv == 0)


class FirstSizePart(ScalarPart[float]):
    """The mean of a Poisson first size, or 0 to condition on the first count."""

    def __init__(self, is_poisson: bool, ratios: LogRatios) -> None:
        self.names, self.ratios = ("initial",) if is_poisson else (), ratios

    @property
    def scale(self) -> Axis:
        return log_axis(-FAR, math.log(1e3 * _checks.LARGEST_COUNT))

    def member(self, params: Params) -> float:
        return self.check("initial", params["initial"]) if self.names else 0.0

    def values(self, member: float) -> list[float]:
        return [member] * len(self.names)

    def check(self, name: str, value: float) -> float:
        return _checks.real(name, value, above=True)

    def guess(self) -> float:
        """A mean to start from."""
        return self.member({"initial": self.ratios.first})


def _first_place(panel: Panel, found: list[np.ndarray]) -> str | None:
    """The first count that is marked, with its place; None if there is none."""
    for position, (each, marks) in enumerate(
        zip(panel.populations, found, strict=True)
    ):
        if marks.any():
            at = int(marks.argmax())
            return f"{each.counts[at]:.12g} at {panel.place(position, each.time(at))}"
    return None


def _assumed_cv(panel: Panel, missing_se: str | float | None) -> float | None:
    """The cv of a count with no standard error; None where it is to be estimated."""
    place = _first_place(panel, [np.isnan(x.cvs) for x in panel.populations])
    if missing_se is None and place:
        raise DataError(
            Message(
                f"The count {place} has no standard error. Give it one, 0 if it is "
                "exact, or say what to assume: ",
                Remedy("missing_se", "estimate"),
                " for one cv of all such counts, or a cv such as ",
                Remedy("missing_se", 0.1),
                ".",
            )
        )
    if isinstance(missing_se, Real):
        return _checks.real(argument("missing_se"), missing_se)
    _checks.choice(argument("missing_se"), missing_se, (None, "estimate"))
    return None if place else 0.0


def counting_part(
    panel: Panel,
    counting: str | None,
    missing_se: str | float | None,
    ratios: LogRatios,
) -> CountingPart:
    """The part that a model's arguments ask for, if the counts allow it."""
    if missing_se is not None and not panel.has_se:
        raise ValueError(
            Message(argument("missing_se"), " goes with ", Remedy("se"), ".")
        )
    if panel.is_exact:
        return CountingPart(EXACT, False, ratios)
    if panel.has_se:
        if counting not in (None, "lognormal"):
            raise ValueError(
                Message(
                    argument("se"), " goes with ", _LOGNORMAL, f", not {counting!r}."
                )
            )
        cv = _assumed_cv(panel, missing_se)
        return CountingPart(LognormalCounting(cv or 0.0), cv is None, ratios)
    if counting is None:
        raise ValueError(
            Message(
                "Counts with an effort or an error need a counting law, such as ",
                Remedy("counting", "negative-binomial"),
                ".",
            )
        )
    family = COUNTING_LAWS[counting]
    fraction = _first_place(panel, [x.counts % 1 != 0 for x in panel.populations])
    if fraction and family is not LognormalCounting:
        raise DataError(
            Message(
                f"The count {fraction} is not a whole number. For estimates, use ",
                _LOGNORMAL,
                ", or round them with ",
                Remedy("rounding", True),
                ".",
            )
        )
    if family is BinomialCounting and any(
        (x.efforts != 1).any() for x in panel.populations
    ):
        raise ValueError(
            Message(
                argument("effort"),
                " does not go with ",
                Remedy("counting", "binomial"),
                ", whose share is the detection. Use ",
                Remedy("counting", "poisson"),
                ".",
            )
        )
    return CountingPart(family(), True, ratios)
