"""The parts of a model, joined into one vector of parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._messages import Message
from bpinfer._messages import Part as Words
from bpinfer.components.counting_part import CountingPart, FirstSizePart
from bpinfer.components.curves.base import CurvePart, MeanCurve, safe_log, scaled
from bpinfer.components.curves.own import OwnCurve
from bpinfer.components.effects import EffectsPart, ImmigrationPart
from bpinfer.components.law_part import LawPart
from bpinfer.components.part import FAR, Axis, Params, Part, log_axis
from bpinfer.components.point import Point
from bpinfer.components.ratios import LogRatios
from bpinfer.exceptions import DataError


class Parameters:
    """The parts of a model, in the order of a `Point`, and their names in a row."""

    def __init__(
        self,
        curve: CurvePart,
        law: LawPart,
        counting: CountingPart,
        initial: FirstSizePart,
        immigration: ImmigrationPart,
        effects: EffectsPart,
    ) -> None:
        self.curve, self.law, self.counting, self.initial = (
            curve,
            law,
            counting,
            initial,
        )
        self.immigration, self.effects = immigration, effects
        self.parts: tuple[Part[Any], ...] = (
            curve,
            law,
            counting,
            initial,
            immigration,
            effects,
        )
        self.names = tuple(name for part in self.parts for name in part.names)
        self.owners = {name: part for part in self.parts for name in part.names}
        if len(self.owners) < len(self.names) or "crowding" in effects.names:
            name = next(
                x
                for x in (*self.names, "crowding")
                if self.names.count(x) > 1 or x == "crowding"
            )
            if name in effects.names:
                raise DataError(
                    f"The covariate {name!r} has the name of a parameter, or of "
                    "another. Rename it."
                )
            raise ValueError(f"{name} is the law's parameter; rename the curve's.")

    def given(self, ratios: LogRatios) -> Parameters:
        """The same model, with starts and scales that suit other ratios."""
        parts: list[Any] = [part.given(ratios) for part in self.parts]
        return Parameters(*parts)

    def replacing(self, curve: CurvePart, law: LawPart) -> Parameters:
        """The same model, with another curve and law."""
        rest: tuple[Any, ...] = self.parts[2:]
        return Parameters(curve, law, *rest)

    def guess(self, curve: MeanCurve, widen: float = 1, counted: float = 0.5) -> Point:
        """A start near a curve, where a share of the scatter may be in the counting."""
        share = counted if self.counting.names == ("count_cv",) else 0
        law = self.law.guess(curve, widen * (1 - share))
        if arrivals := self.immigration.guess():
            curve = scaled(
                curve, math.log1p(-arrivals / self.curve.ratios.to_sizes.mean())
            )
            curve = (
                self.curve.member(curve.params)
                if isinstance(curve, OwnCurve)
                else curve
            )
        rest = self.initial.guess(), arrivals, self.effects.guess()
        return Point(curve, law, self.counting.guess(share), *rest)

    @property
    def null(self) -> Floats:
        """What each z statistic tests against, or NaN."""
        return np.array([self.owners[x].null.get(x, np.nan) for x in self.names])

    def axis(self, name: str, fixed: Params) -> Axis:
        """The scale along which a parameter is profiled."""
        axis = self.owners[name].axis(name, fixed)
        if name in ("r", "m") and (leverage := self.effects.leverage("growth")) > 3:
            # So far from the covariates' means, the growth at 0 can be anything.
            reach = min(FAR + leverage, 650)
            return axis if axis.ends != (0, math.inf) else log_axis(-reach, reach)
        return axis

    def named(self, params: Any, what: Words, *, complete: bool) -> dict[str, float]:
        """Parameters by name, from a mapping or a sequence."""
        if hasattr(params, "items") and all(isinstance(x, str) for x in dict(params)):
            given = dict(params)
        elif np.size(params) == len(self.names):
            given = dict(zip(self.names, np.ravel(params).tolist(), strict=True))
        else:
            listed = ", ".join(self.names)
            raise ValueError(Message(what, f" must hold {listed}, not {params!r}."))
        has_crowding = complete and "crowding" in given and "crowding" not in self.names
        names = ["K" if has_crowding and name == "crowding" else name for name in given]
        for name in names:
            _checks.choice(Message("A name in ", what), name, self.names)
        if complete and (missing := [x for x in self.names if x not in names]):
            raise ValueError(Message(what, f" lacks {', '.join(missing)}."))
        return given

    def held(self, params: Any, what: Words) -> dict[str, float]:
        """Checked values for some of the parameters."""
        given = {} if params is None else self.named(params, what, complete=False)
        return {x: float(self.owners[x].check(x, value)) for x, value in given.items()}

    def point(self, params: Params) -> Point:
        """The model with these parameters."""
        return Point(*[part.member(params) for part in self.parts]).shifted(1)

    def values(self, point: Point) -> dict[str, float]:
        """The inverse of `point`."""
        return self.at_means(point.shifted(-1))

    def at_means(self, point: Point) -> dict[str, float]:
        """The parameters at the covariates' means, where a point has them."""
        pairs = zip(self.parts, point, strict=True)
        found = [value for part, member in pairs for value in part.values(member)]
        return dict(zip(self.names, found, strict=True))

    def edge_notes(self, point: Point, fixed: Params) -> list[str]:
        """What each part says of the edges that it lies on."""
        pairs = zip(self.parts, point, strict=True)
        return [
            note for part, member in pairs for note in part.edge_notes(member, fixed)
        ]


class FreeParameters:
    """The parameters that are not fixed, as one vector within a box."""

    def __init__(self, parameters: Parameters, fixed: Mapping[str, float]) -> None:
        self.parameters, self.fixed = parameters, dict(fixed)
        # A part is searched at the covariates' means, unless it is held at 0.
        held = {name for name, value in fixed.items() if value != math.inf}
        is_held = held & {"r", "K", "m"} or parameters.curve.family is OwnCurve
        self.roles_at_zero = {"growth", "crowding"} if is_held else set()
        self.roles_at_zero |= {"immigration"} & held
        self.roles_at_zero |= (
            {"detection"}
            if "detection" in held or "detection" not in parameters.names
            else set()
        )
        self._blocks = [part.coordinates(self.fixed) for part in parameters.parts]
        ends = accumulate((len(block.bounds) for block in self._blocks), initial=0)
        self._slices = [slice(*pair) for pair in pairwise(ends)]
        self._held = [None if x.bounds else x.member() for x in self._blocks]
        self._makers = [
            (i, block.member, self._slices[i])
            for i, block in enumerate(self._blocks)
            if block.bounds
        ]
        bounds = [pair for block in self._blocks for pair in block.bounds]
        self.lower, self.upper = np.array(bounds, dtype=float).reshape(-1, 2).T

    def point(self, x: Floats) -> Point:
        """The model at some coordinates."""
        values, members = x.tolist(), self._held.copy()
        for i, make, within in self._makers:
            members[i] = make(*values[within])
        return Point._make(members).shifted(1, self.roles_at_zero)

    def locate(self, point: Point) -> Floats:
        """The coordinates of a point, or of one like it that has the fixed values."""
        if self.parameters.effects.names:
            point = self._keeping_growth(point).shifted(-1, self.roles_at_zero)
        pairs = zip(self._blocks, point, strict=True)
        x = [at for block, member in pairs for at in block.locate(member)]
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def _keeping_growth(self, point: Point) -> Point:
        """Where 0 is far from the covariates' means, let them make up for a held r."""
        effects, name = self.parameters.effects, (*self.parameters.curve.names, "")[0]
        if name not in self.fixed.keys() & {"r", "m"} or effects.leverage("growth") < 3:
            return point
        shift = safe_log(self.parameters.at_means(point)[name]) - safe_log(
            self.fixed[name]
        )
        shift -= point.effects.means["growth"]
        return point._replace(
            effects=effects.absorbing(point.effects, "growth", shift, self.fixed)
        )

    def positions(self, part: Part[Any]) -> range:
        """Where a part's coordinates lie in the vector."""
        within = self._slices[self.parameters.parts.index(part)]
        return range(within.start, within.stop)

    def at_infinity(self, x: Floats) -> bool:
        """Whether a coordinate is on a bound that only stands for infinity."""
        on_bound = (x == self.lower) | (x == self.upper)
        return bool((on_bound & (np.abs(x) >= FAR)).any())

    def values(self, x: Floats) -> Floats:
        """Every parameter's value at some coordinates."""
        values = self.parameters.values(self.point(x)) | self.fixed
        return np.array(list(values.values()))
