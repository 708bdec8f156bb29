from collections.abc import Callable
from enum import IntFlag
from typing import Any, NoReturn

from typing_extensions import disjoint_base

from bpinfer._checks import Floats

class Law(IntFlag):
    POISSON = 0
    NEGATIVE_BINOMIAL = 1
    GAMMA_ENVIRONMENT = 2
    BINOMIAL = 3
    BINARY = 4
    BIRTH_DEATH = 5
    TABLE = 6

class Curve(IntFlag):
    CONSTANT = 0
    EXPONENTIAL = 1
    HYPERBOLIC = 2
    CALLBACK = 3
    POWER = 4
    STRETCHED = 5
    SATURATING = 6

@disjoint_base
class Dynamics:
    @property
    def law(self) -> Law: ...
    @property
    def stride(self) -> float: ...
    def __init__(
        self,
        law: Law,
        shape: float,
        largest_mean: float,
        curve: Curve,
        coefficients: tuple[float, ...],
        callback: Callable[[Any], Any] | None = None,
        refuse: Callable[[float, float], NoReturn] | None = None,
    ) -> None: ...
    def moments(self, sizes: Floats, strict: bool = True) -> Floats: ...
