import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats

def sizes(
    parameters: Floats,
    start: Floats,
    added: Floats,
    draws: NDArray[np.uint16],
    quantiles: NDArray[np.float32],
) -> Floats: ...
def counts(
    parameters: Floats,
    true_sizes: Floats,
    survey: Floats,
    draws: NDArray[np.uint16],
    quantiles: NDArray[np.float32],
) -> Floats: ...
