import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from bpinfer._checks import Floats
from bpinfer._ext.alias import AliasTables
from bpinfer._ext.conditioning import Weights
from bpinfer._ext.dynamics import Dynamics

BLOCK: int

class Stopped(Exception): ...
class TooLarge(Exception): ...
class Stuck(Exception): ...

@disjoint_base
class Walker:
    def __init__(
        self,
        dynamics: Dynamics,
        weights: Weights | None,
        tables: AliasTables | None,
        keep: Floats | None,
        key: NDArray[np.uint64],
        stop: NDArray[np.uint8],
        largest: int,
    ) -> None: ...
    def fill(
        self,
        starts: NDArray[np.int64],
        paths: NDArray[np.int64],
        first_block: int,
        end_block: int,
    ) -> None: ...
