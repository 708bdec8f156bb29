import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from bpinfer._checks import Floats
from bpinfer._ext.dynamics import Dynamics
from bpinfer._ext.rows import Rows

@disjoint_base
class Panels:
    def __init__(self, rows: Rows) -> None: ...

def levels(square: Rows, count: int) -> tuple[Floats, Floats]: ...
def log_survival(starts: Rows, square: Rows, spans: Floats) -> Floats: ...
def bridge(
    dynamics: Dynamics,
    starts: Rows,
    square: Rows | None,
    nodes: Floats,
    spans: NDArray[np.int64],
    ends: Floats,
    depth: float,
) -> Floats: ...
