from typing_extensions import disjoint_base

from bpinfer._checks import Floats
from bpinfer._ext.dynamics import Dynamics

def reach(
    dynamics: Dynamics, low: float, high: float, steps: int, sigmas: float
) -> tuple[float, float, float]: ...

@disjoint_base
class Resolution:
    def __init__(
        self, dynamics: Dynamics, low: float, high: float, fineness: float
    ) -> None: ...
    def segment(
        self, start: float, end: float, closed_start: bool, closed_end: bool, most: int
    ) -> Floats | None: ...
