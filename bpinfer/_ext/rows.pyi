from collections.abc import Sequence

from typing_extensions import disjoint_base

from bpinfer._checks import Floats
from bpinfer._ext.dynamics import Dynamics

@disjoint_base
class Rows:
    @property
    def height(self) -> int: ...
    @property
    def width(self) -> int: ...
    @property
    def extinction(self) -> Floats: ...
    def expect(self, x: Floats) -> Floats: ...
    def spread(self, mass: Floats) -> Floats: ...
    def dense(self) -> Floats: ...

def make_rows(
    dynamics: Dynamics,
    sizes: Floats,
    nodes: Floats,
    weights: Floats | None,
    depth: float,
) -> Rows: ...
def rows_from_bands(
    bands: Sequence[Floats] | Floats,
    firsts: Sequence[int],
    extinction: Sequence[float] | Floats,
    width: int,
) -> Rows: ...
