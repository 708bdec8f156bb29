import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from bpinfer._checks import Floats
from bpinfer._ext.counting import Counting
from bpinfer._ext.dynamics import Dynamics

@disjoint_base
class HiddenChain:
    def __init__(
        self, ends: NDArray[np.int64], counts: Floats, law: Counting, alive: bool
    ) -> None: ...
    @property
    def is_settled(self) -> bool: ...
    @property
    def is_tight(self) -> bool: ...
    def set(
        self,
        dynamics: Dynamics,
        shares: Floats,
        cvs: Floats,
        initial: float,
        conditions: Floats | None,
    ) -> None: ...
    def place(self, level: int) -> float: ...
    def loglike(self) -> float: ...
    def smooth(self) -> None: ...
    def law(self, time: int) -> tuple[Floats, Floats, Floats, float]: ...
    def extent(self) -> tuple[int, float, bool]: ...
