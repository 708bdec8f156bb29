from typing_extensions import disjoint_base

from bpinfer._checks import Floats
from bpinfer._ext.rows import Rows

@disjoint_base
class AliasTables:
    def __init__(
        self, rows: Rows, low: int, stride: int, tilt: Floats | None
    ) -> None: ...
