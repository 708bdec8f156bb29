from typing_extensions import disjoint_base

from bpinfer._checks import Floats
from bpinfer._ext.rows import Rows

@disjoint_base
class Weights:
    @property
    def settled(self) -> int: ...

@disjoint_base
class LineWeights(Weights):
    def __init__(self, survival: Floats) -> None: ...

@disjoint_base
class GridWeights(Weights):
    def __init__(
        self,
        table: Floats,
        scales: Floats,
        last_source: Floats,
        nodes: Floats,
        masses: Floats,
        square: Rows,
        stride: float,
        depth: float,
    ) -> None: ...
