"""A mean at each size that was visited."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy
from bpinfer.components.curves.base import Constant
from bpinfer.components.law_part import law_title
from bpinfer.components.laws import BinarySplitting, OffspringLaw
from bpinfer.components.reproduction import Reproduction
from bpinfer.data.panel import Panel
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.estimator import Estimator, require_possible
from bpinfer.estimation.fit import PARAMETRIC
from bpinfer.estimation.sufficient import SizeTable
from bpinfer.numerics.simulation import simulate_paths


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


class BySize(Estimator):
    """An estimator whose parameters come in a block for each size visited."""

    table: SizeTable

    def by_size(self, estimate: Estimate) -> pd.DataFrame | None:
        table = self.table
        width = len(estimate.names) // len(table.sizes)
        stems = [name.partition("(")[0] for name in estimate.names[:width]]
        index = pd.Index(table.sizes.astype(np.int64), name="size")
        frame = pd.DataFrame(
            estimate.values.reshape(-1, width), index, stems, copy=True
        )
        frame.insert(0, "visits", table.visits.astype(np.int64))
        frame.insert(2, "std err", estimate.errors[::width])
        return frame

    def mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        known = self.table.sizes
        at = np.minimum(np.searchsorted(known, sizes), len(known) - 1)
        if (known[at] != sizes).any():
            raise ValueError(
                Message(
                    f"The size {sizes[known[at] != sizes][0]:.0f} was never visited, "
                    "so it has no estimate. ",
                    PARAMETRIC,
                    " gives m(z) at every size.",
                )
            )
        return estimate.values.reshape(len(known), -1)[at, 0]


class FreeMean(BySize):
    """The paper's m-hat(z), with errors from a law or from the scatter."""

    def __init__(self, panel: Panel, law: OffspringLaw | None) -> None:
        require_possible(panel, law)
        self.panel, self.law, self.table = panel, law, SizeTable.of(panel)
        self.table.require(1, Remedy("mean", "free", "PSDBP"))
        self.description = {"Mean": "free at each size", "Offspring": law_title(law)}

    def _quantities(self, m: Floats) -> dict[str, tuple[Floats, Floats | float]]:
        """Each parameter at a size, and its derivative in m."""
        if not isinstance(self.law, BinarySplitting):
            return {"m": (m, 1.0)}
        return {
            "m": (m, 1.0),
            "sigma2": (self.law.variance(m), 2 - 2 * m),
            "p0": (1 - m / 2, -0.5),
            "p2": (m / 2, 0.5),
        }

    def fit(self) -> Estimate:
        """The mean ratio of the next count to each size."""
        table, law = self.table, self.law
        m = 1 + table.change / table.sizes
        dof = np.where(table.visits > 1, table.visits - 1, np.nan)
        per_parent = law.variance(m) if law else table.scatter / (dof * table.sizes)
        quantities = self._quantities(m)
        values = np.column_stack([value for value, _ in quantities.values()])
        slopes = np.column_stack([slope + 0 * m for _, slope in quantities.values()])
        variance = per_parent / (table.visits * table.sizes)
        blocks = slopes[:, :, None] * slopes[:, None, :] * variance[:, None, None]
        estimate = estimate_by_size(
            "MLE at each size",
            list(quantities),
            table.sizes,
            values,
            blocks,
            table.pairs,
        )
        estimate.dof = None if law else dof
        estimate.notes = [
            *self._single_visit_notes(),
            *zero_error_notes(estimate),
            *table.gap_notes(self.panel),
        ]
        return estimate

    def _single_visit_notes(self) -> list[str]:
        once = int(np.sum(self.table.visits == 1))
        if not once:
            return []
        cost = "rest on one step" if self.law else "have NaN for a standard error"
        return [
            Message(
                f"{once} of {len(self.table.sizes)} sizes had one visit, and {cost}. ",
                PARAMETRIC,
                " pools all sizes into one curve.",
            )
        ]

    def bootstrap_limits(
        self,
        estimate: Estimate,
        alpha: float,
        repetitions: int,
        rng: np.random.Generator,
        n_jobs: int,
    ) -> Floats:
        """Percentiles of each size's mean, drawn again for the same parents."""
        if self.law is None:
            return super().bootstrap_limits(estimate, alpha, repetitions, rng, n_jobs)
        table, limits = self.table, []
        means = self.mean_at(estimate, table.sizes)
        for m, parents in zip(means.tolist(), table.visits * table.sizes, strict=True):
            paths, _ = simulate_paths(
                Reproduction(Constant(m), self.law),
                1,
                int(parents),
                repetitions,
                None,
                rng,
            )
            limits += [
                np.quantile(values, [alpha / 2, 1 - alpha / 2], method="weibull")
                for values, _ in self._quantities(paths[:, 1] / parents).values()
            ]
        return np.array(limits)
