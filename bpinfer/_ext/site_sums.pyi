import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats

def sums(
    starts: NDArray[np.int64],
    rows: NDArray[np.int64],
    values: Floats,
    noises: Floats,
    lasting: Floats,
    own: Floats,
    times: int,
) -> tuple[Floats, Floats, Floats, float]: ...
