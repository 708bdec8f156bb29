from collections.abc import Callable

from typing_extensions import disjoint_base

from bpinfer._checks import Floats

@disjoint_base
class Box:
    def __init__(self, lower: Floats, upper: Floats) -> None: ...
    def direction(
        self, x: Floats, gradient: Floats, hessian: Floats, radius: float
    ) -> tuple[Floats, float]: ...
    def moved(self, x: Floats, step: Floats, share: float) -> Floats: ...
    def differences(
        self,
        function: Callable[[Floats], float],
        x: Floats,
        value: float,
        steps: Floats,
        rough: bool,
    ) -> tuple[Floats, Floats] | None: ...
    def slopes(
        self,
        function: Callable[[Floats], float],
        x: Floats,
        value: float,
        steps: Floats,
        hessian: Floats,
    ) -> Floats | None: ...

def largest_ratio(first: Floats, second: Floats) -> float: ...
def suited_steps(
    hessian: Floats, reach: float, least: float, most: float
) -> Floats: ...
