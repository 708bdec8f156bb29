"""How a formula's columns follow from its factors: data, which a file can hold.

A factor is one part of a term, such as ``rain``, ``np.log(rain)`` or ``C(site)``. A
fit, its forecasts and those of its saved file all make their columns here.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, argument
from bpinfer.data.timeline import Times
from bpinfer.exceptions import DataError

_MOST_LISTED = 12


def shown(value: Any) -> str:
    """A level or a value in a message, with text in quotes."""
    if isinstance(value, str):
        return repr(str(value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def listed(values: Iterable[Any]) -> str:
    """Some levels in a message."""
    words = [shown(each) for each in values]
    more = len(words) - _MOST_LISTED
    return ", ".join(words[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _key(value: Any) -> Hashable:
    """Python takes 1 for True, but they are different levels."""
    return isinstance(value, bool | np.bool_), value


def level_codes(values: pd.Series, levels: Sequence[Any]) -> Times:
    """Each value's position among some levels; -1 for a gap or any other value."""
    positions = {_key(level): at for at, level in enumerate(levels)}
    return np.array([positions.get(_key(x), -1) for x in values.tolist()], np.int64)


def require_levels(name: str, values: pd.Series, levels: Sequence[Any]) -> None:
    """Refuse a scenario's value that is not one of the levels."""
    unknown = values[(level_codes(values, levels) < 0) & values.notna().to_numpy()]
    if len(unknown):
        raise DataError(
            Message(
                argument("exog"),
                f" gives {name} the level {shown(unknown.iloc[0])}, which was not "
                f"fitted. Its levels are {listed(levels)}.",
            )
        )


class Source(NamedTuple):
    """The variable from which a factor follows with no formula to run.

    A factor with levels has the variable's own values, and any other is a line in them.
    """

    variable: str
    slope: float = 1.0
    intercept: float = 0.0


@dataclass(frozen=True)
class Factor:
    """A factor, with the weights of each column that the terms take from it.

    There is a weight for each level, or else for each of the factor's own columns.
    """

    name: str
    variables: list[str]
    levels: list[Any] | None
    weights: dict[str, list[float]]
    source: Source | None

    def column(self, name: str, values: pd.DataFrame) -> Floats:
        """One column from the factor's values; NaN for a gap or an unknown level."""
        weights = np.array(self.weights[name])
        if self.levels is None:
            return values.to_numpy(float)[:, weights.argmax()]
        return np.append(weights, np.nan)[level_codes(values.iloc[:, 0], self.levels)]


class Term(NamedTuple):
    """A column of the design: a product of some factors' columns."""

    name: str
    scale: float
    parts: dict[str, str]  # each factor's name, and that of its column

    def column(self, part: Callable[[str, str], Floats]) -> Floats:
        """The product, given a function from those two names to a factor's column."""
        with np.errstate(invalid="ignore"):  # an infinity is refused later, by name
            return self.scale * np.prod([part(*x) for x in self.parts.items()], axis=0)


class Usual(NamedTuple):
    """What a population's future may be assumed to keep, by name."""

    variables: dict[str, Any]
    factors: dict[str, list[Any]]  # a row of each factor's values


@dataclass(frozen=True)
class Coding:
    """All that is needed to make one formula's columns again, short of running it."""

    factors: dict[str, Factor]
    terms: list[Term]
    usual: dict[Hashable, Usual]  # by population
    by: list[str]  # the variables that name the populations
    reads_counts: bool  # whether the counts are among its variables, as in lag(count)

    @property
    def variables(self) -> list[str]:
        """The columns of the table that the formula reads."""
        names = (name for each in self.factors.values() for name in each.variables)
        return list(dict.fromkeys(names))
