import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats, Singles

def draw_back(
    parameters: Singles,
    laws: Singles,
    added: Floats,
    last: Floats,
    key: NDArray[np.uint64],
) -> tuple[Floats, NDArray[np.bool_]]: ...
