import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer._ext.dynamics import Dynamics

def draw_families(
    key: NDArray[np.uint64], generation: int, parents: int, pmf: Floats
) -> NDArray[np.int64]: ...
def project(
    dynamics: Dynamics,
    starts: Floats,
    steps: int,
    key: NDArray[np.uint64],
    conditions: Floats | None = None,
    rows: NDArray[np.int64] | None = None,
) -> Floats: ...
