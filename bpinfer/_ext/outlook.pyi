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
def cdf(edges: Floats, scores: Floats, stride: float, counts: Floats) -> Floats: ...
