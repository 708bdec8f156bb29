"""Checks of the arguments that many public functions share."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpinfer._messages import Message, Part

LARGEST_COUNT = 10**12

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Seed = int | np.random.Generator | np.random.SeedSequence | None


def real(name: Part, value: Any, least: float = 0, *, above: bool = False) -> float:
    """Return a finite number that is at least, or above, ``least``."""
    if type(value) is not float and (
        type(value) is bool or not isinstance(value, Real)
    ):
        raise TypeError(Message(name, f" must be a number, not {value!r}."))
    number = float(value)
    if not math.isfinite(number) or number < least or (above and number == least):
        limit = f"above {least:g}" if above else f"{least:g} or more"
        raise ValueError(Message(name, f" must be finite and {limit}, not {value}."))
    return number


def whole(name: Part, value: Any, least: int = 0, most: float = math.inf) -> int:
    """Return an integer within limits; 35.0 passes for 35."""
    if real(name, value, least) != int(value):
        raise ValueError(Message(name, f" must be a whole number, not {value}."))
    if value > most:
        raise ValueError(Message(name, f" must be at most {most:g}, not {value}."))
    return int(value)


def share(name: Part, value: Any) -> float:
    """Return a number above 0 and at most 1."""
    if not 0 < real(name, value, -math.inf) <= 1:
        problem = f" must be a share above 0 and at most 1, such as 0.3, not {value}."
        raise ValueError(Message(name, problem))
    return float(value)


def sizes(name: str, values: Any, least: int = 1) -> Floats:
    """Return one or several whole numbers as a flat array of floats."""
    array = np.array(values, dtype=float).ravel()
    bad = ~np.isfinite(array) | (array < least) | (array != np.floor(array))
    if bad.any():
        raise ValueError(
            f"{name} must hold whole numbers of {least} or more, not {array[bad][0]:g}."
        )
    return array


def shaped_like(values: Any, result: Floats) -> Any:
    """Give a flat result the shape of the argument: a float for a number."""
    return result.reshape(np.shape(values)) if np.ndim(values) else float(result[0])


def choice(name: Part, value: Any, options: Collection[Any]) -> None:
    """Refuse a value that is not one of the options."""
    if not any(value is option or value == option for option in options):
        listed = ", ".join(map(repr, options))
        raise ValueError(Message(name, f" must be one of {listed}, not {value!r}."))


def tail_area(alpha: Any) -> float:
    """Return a significance level."""
    if not 0 < real("alpha", alpha, -math.inf) < 1:
        raise ValueError(
            f"alpha must lie between 0 and 1, not {alpha}; 0.05 gives a 95% interval."
        )
    return float(alpha)
