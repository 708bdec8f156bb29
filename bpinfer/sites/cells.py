"""The counts of all the sites as one table, with a cell for each time and site."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel
from bpinfer.data.timeline import Times
from bpinfer.statespace.surveys import Reading, known_cvs, relative_efforts


class Visits(NamedTuple):
    """Every count, site after site and in order of time."""

    rows: NDArray[np.intp]
    sites: NDArray[np.intp]
    counts: Floats
    efforts: Floats  # over the site's median
    variances: Floats  # NaN where there is no standard error


@dataclass(frozen=True, eq=False)
class Cells:
    """Its tables have a row for each time at which any site was counted."""

    times: Times
    visits: Visits

    @classmethod
    def of(cls, panel: Panel, reading: Reading) -> Cells:
        """The cells of a panel whose populations are the sites."""
        sites = panel.populations
        when = np.concatenate([each.times for each in sites])
        times, rows = np.unique(when, return_inverse=True)
        counts = np.concatenate([each.counts for each in sites]).astype(float)
        cvs = np.concatenate([known_cvs(each, reading) for each in sites])
        visits = Visits(
            rows=rows,
            sites=np.arange(len(sites)).repeat([len(each.counts) for each in sites]),
            counts=counts,
            efforts=np.concatenate([relative_efforts(each) for each in sites]),
            variances=(cvs * np.where(counts > 0, counts, 1)) ** 2,
        )
        return cls(times, visits)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of times and of sites."""
        return len(self.times), int(self.visits.sites[-1]) + 1

    def summed(self, values: Floats) -> Floats:
        """A table of the sums of some values, of which each visit has one."""
        table = np.zeros(self.shape)
        np.add.at(table, (self.visits.rows, self.visits.sites), values)
        return table

    @cached_property
    def efforts(self) -> Floats:
        """Those of all a cell's visits together."""
        return self.summed(self.visits.efforts)

    @cached_property
    def is_counted(self) -> NDArray[np.bool_]:
        """Whether each cell has a count."""
        return self.efforts > 0

    @cached_property
    def rates(self) -> Floats:
        """The mean count of a visit with the site's median effort; 0 in a gap."""
        return self.summed(self.visits.counts) / self._divisors

    @cached_property
    def variances(self) -> Floats:
        """What the standard errors give for those; 0 where there are none."""
        return self.summed(np.nan_to_num(self.visits.variances)) / self._divisors**2

    @property
    def _divisors(self) -> Floats:
        return np.where(self.is_counted, self.efforts, 1)

    @property
    def first_rows(self) -> NDArray[np.intp]:
        """The row of each site's first count."""
        return self.is_counted.argmax(axis=0)

    @property
    def last_rows(self) -> NDArray[np.intp]:
        """The row of each site's last count."""
        return len(self.times) - 1 - self.is_counted[::-1].argmax(axis=0)

    def rates_at(self, rows: NDArray[np.intp]) -> Floats:
        """Each site's rate in a row of its own."""
        return self.rates[rows, np.arange(len(rows))]

    @property
    def is_occupied(self) -> NDArray[np.bool_]:
        """Whether each site ever had a count above zero."""
        return np.asarray(self.rates.any(axis=0))

    def linked_times(self) -> list[Times]:
        """The times, in groups that no occupied site's counts join to each other."""
        from scipy.sparse.csgraph import connected_components

        counted = self.is_counted[:, self.is_occupied].astype(float)
        _, groups = connected_components(counted @ counted.T, directed=False)
        return [self.times[groups == x] for x in np.unique(groups[counted.any(axis=1)])]
