import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Singles

def fill_draws(
    words: NDArray[np.uint64], key: NDArray[np.uint64], group: int
) -> None: ...
def fill_sizes(
    sizes: Singles,
    parameters: Singles,
    points: NDArray[np.intp],
    trend: Singles,
    capacity: Singles,
    added: Singles,
    draws: NDArray[np.uint16],
    quantiles: Singles,
    begin: int,
) -> None: ...
def count_in_place(
    sizes: Singles,
    parameters: Singles,
    points: NDArray[np.intp],
    survey: Singles,
    draws: NDArray[np.uint16],
    quantiles: Singles,
    begin: int,
) -> None: ...
