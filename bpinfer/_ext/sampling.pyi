import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats

def draw_families(
    key: NDArray[np.uint64], generation: int, parents: int, pmf: Floats
) -> NDArray[np.int64]: ...
