"""The sufficient statistics of the closed forms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.tally import Tally
from bpinfer._messages import Message, Part
from bpinfer.data.panel import Panel
from bpinfer.exceptions import DataError


@dataclass(frozen=True)
class SizeTable:
    """For each size that a consecutive pair starts from, what came next.

    Every total and lagged product is a short sum over this table. It holds changes,
    not next counts, so that none of those sums cancels at large counts.
    """

    sizes: Floats
    visits: Floats
    change: Floats  # the mean of next count - size
    scatter: Floats  # the sum of squares about that mean

    @classmethod
    def of(cls, panel: Panel) -> SizeTable:
        """Tally a census in one pass."""
        tally = Tally()
        for each in panel.populations:
            tally.add(each.counts, each.gapped_times)
        table = tally.table()
        return cls(*table[:, table[0].argsort()])

    @property
    def pairs(self) -> int:
        """The number of consecutive pairs."""
        return int(self.visits.sum())

    def squares_about(self, expected_change: Floats | float) -> Floats:
        """At each size, the sum of squared departures from an expected change."""
        return self.scatter + self.visits * (self.change - expected_change) ** 2

    def require(self, least: int, what: Part) -> None:
        """Refuse a census with too few consecutive pairs."""
        if self.pairs < least:
            raise DataError(
                Message(
                    what,
                    f" needs at least {least} pair{'s' * (least > 1)} of consecutive "
                    f"counts, and there {'is' if self.pairs == 1 else 'are'} "
                    f"{self.pairs}. A likelihood fit, with an offspring law, can also "
                    "use counts across gaps.",
                )
            )

    def gap_notes(self, panel: Panel) -> list[str]:
        """What the gaps cost."""
        lost = panel.nobs - self.pairs
        if not lost:
            return []
        return [
            f"Gaps cost {lost} of {panel.nobs} transitions: a closed form uses only "
            "consecutive counts. A likelihood fit bridges them."
        ]


def single(value: float) -> Floats:
    """The covariance blocks of one parameter."""
    return np.full((1, 1, 1), value)
