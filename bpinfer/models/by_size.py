"""What the models with an estimate at each size share."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.models.base import Model
from bpinfer.models.sufficient import SizeTable
from bpinfer.results.estimate import Estimate


def estimate_by_size(
    title: str,
    stems: list[str],
    sizes: Floats | None,
    values: Floats,
    blocks: Floats,
    nobs: int,
) -> Estimate:
    """An estimate with a row of values at each size; the first stem is m."""
    names = stems
    if sizes is not None:
        names = [
            f"{stem}({size})"
            for size in sizes.astype(np.int64).tolist()
            for stem in stems
        ]
    null = np.full(values.shape, np.nan)
    null[:, 0] = 1
    return Estimate("mle", title, names, values.ravel(), blocks, null.ravel(), nobs, [])


def zero_error_notes(estimate: Estimate) -> list[str]:
    """Explain standard errors of zero."""
    if not (estimate.errors == 0).any():
        return []
    return [
        "A standard error of 0 means only that no variation was seen at that size, or "
        "that the estimate is on an edge. It understates the uncertainty."
    ]


class BySizeModel(Model):
    """A model whose parameters come in a block for each size visited."""

    _table: SizeTable

    def _by_size(self, estimate: Estimate) -> pd.DataFrame | None:
        table = self._table
        width = len(estimate.names) // len(table.sizes)
        stems = [name.partition("(")[0] for name in estimate.names[:width]]
        index = pd.Index(table.sizes.astype(np.int64), name="size")
        frame = pd.DataFrame(
            estimate.values.reshape(-1, width), index, stems, copy=True
        )
        frame.insert(0, "visits", table.visits.astype(np.int64))
        frame.insert(2, "std err", estimate.errors[::width])
        return frame

    def _mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        known = self._table.sizes
        at = np.minimum(np.searchsorted(known, sizes), len(known) - 1)
        if (known[at] != sizes).any():
            raise ValueError(
                f"The size {sizes[known[at] != sizes][0]:.0f} was never visited, so "
                "it has no estimate. ParametricPSDBP gives m(z) at every size."
            )
        return estimate.values.reshape(len(known), -1)[at, 0]
