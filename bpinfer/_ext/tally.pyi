import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from bpinfer._checks import Floats

@disjoint_base
class Tally:
    def add(
        self, counts: NDArray[np.integer], times: NDArray[np.int64] | None
    ) -> None: ...
    def table(self) -> Floats: ...
