import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer._ext.rows import Rows

def carry(
    starts: Rows,
    square: Rows | None,
    start: Floats,
    steps: int,
    lost_nodes: int,
    keeps_all: bool,
) -> tuple[Floats, Floats]: ...
def cdf(
    strides: Floats,
    bounds: NDArray[np.int64],
    edges: Floats,
    scores: Floats,
    counts: Floats,
) -> Floats: ...
