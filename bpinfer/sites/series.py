"""The total over the sites as one series of counts, with a draw for each filling."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel
from bpinfer.data.population import CountErrors, Population
from bpinfer.sites.cells import Cells
from bpinfer.statespace.surveys import Reading


@dataclass(frozen=True, eq=False)
class TotalSeries:
    """What would have been counted, had every site been counted whenever any was.

    Where every site had several visits, so has the total: as many as the fewest, among
    which each site's are dealt out. Arrays of the total have a row for each visit.
    """

    sites: Panel
    reading: Reading
    cells: Cells
    gaps: Floats  # by time and draw, the sum of the counts that were not made

    @cached_property
    def _repeats(self) -> NDArray[np.intp]:
        visits = self.cells.summed(np.ones(len(self.cells.visits.rows)))
        return np.maximum(visits.min(axis=1), 1).astype(np.intp)

    @property
    def _rows(self) -> NDArray[np.intp]:
        """The row in the cells of each of the total's visits."""
        return np.arange(len(self._repeats)).repeat(self._repeats)

    @cached_property
    def _visits(self) -> pd.DataFrame:
        """A row for each site that has a part in each of the total's visits."""
        table = pd.DataFrame(self.cells.visits._asdict())
        turn = table.groupby(["rows", "sites"]).cumcount().to_numpy()
        rows, repeats = self.cells.visits.rows, self._repeats
        table["visit"] = (repeats.cumsum() - repeats)[rows] + turn % repeats[rows]
        table["unknown"], table["number"] = table["variances"].isna(), 1
        return table.groupby(["visit", "sites"], as_index=False).sum()

    def _over_sites(self, values: pd.Series | Floats) -> Floats:
        return np.bincount(self._visits["visit"], values).astype(float)

    @cached_property
    def _mean_rates(self) -> Floats:
        return self.cells.rates.sum(axis=0) / self.cells.is_counted.sum(axis=0)

    @cached_property
    def _efforts(self) -> Floats:
        """The sites' efforts, weighted by their sizes. A gap has the usual one."""
        visits, weights = self._visits, self._mean_rates / self._mean_rates.sum()
        excess = visits["efforts"] / visits["number"] - 1
        efforts = 1 + self._over_sites(excess * weights[visits["sites"]])
        return efforts / np.median(efforts)

    def _counts(self, gaps: Floats) -> Floats:
        counted = self._over_sites(self._visits["counts"] / self._visits["efforts"])
        counts = (counted[:, None] + gaps[self._rows]) * self._efforts[:, None]
        are_whole = not (self.reading.is_index or (self.cells.visits.counts % 1).any())
        return np.round(counts) if are_whole else counts

    @cached_property
    def draws(self) -> Floats:
        """The total's counts, with a column for each filling."""
        return self._counts(self.gaps)

    @cached_property
    def usual_gaps(self) -> Floats:
        """By time, the median of what was not counted."""
        return np.median(self.gaps, axis=1)

    @property
    def shares(self) -> Floats:
        """By time, the share of the total that was counted; of a zero, of the sites."""
        counted = self.cells.rates.sum(axis=1)
        total, shares = counted + self.usual_gaps, self.cells.is_counted.mean(axis=1)
        return np.divide(counted, total, out=shares, where=total > 0)

    @property
    def names(self) -> list[Hashable]:
        """Those of the sites."""
        return [each.name for each in self.sites.populations]

    @property
    def table(self) -> pd.DataFrame:
        """The cells' counts, with a row for every time and NaN in a gap."""
        cells, first = self.cells, self.cells.times[0]
        counts = np.full((cells.times[-1] - first + 1, cells.shape[1]), np.nan)
        counts[cells.times - first] = np.where(cells.is_counted, cells.rates, np.nan)
        labels = self.sites.timeline.labels(first + np.arange(len(counts)))
        return pd.DataFrame(counts, labels, pd.Index(self.names, tupleize_cols=False))

    def _gap_variances(self) -> Floats:
        """What the standard errors would have been, at those sites' usual ones."""
        cells, missed = self.cells, ~self.cells.is_counted
        usual = missed @ (cells.variances.sum(axis=0) / cells.is_counted.sum(axis=0))
        size = missed @ self._mean_rates
        return usual * (self.usual_gaps / np.where(size > 0, size, np.inf)) ** 2

    def _cvs(self, counts: Floats) -> Floats:
        """With errors independent among sites. NaN if one that matters is unknown."""
        visits = self._visits
        variances = self._over_sites(visits["variances"] / visits["efforts"] ** 2)
        errors = np.sqrt(variances + self._gap_variances()[self._rows]) * self._efforts
        matters = (visits["counts"] > 0) | (counts[visits["visit"]] == 0)
        is_unknown = self._over_sites(visits["unknown"] * matters) > 0
        return np.where(is_unknown, np.nan, errors / np.where(counts > 0, counts, 1))

    def panel(self, name: Hashable) -> Panel:
        """The total as one population, with each gap at its median."""
        counts = self._counts(self.usual_gaps[:, None])[:, 0]
        unit = np.median(np.concatenate([x.efforts for x in self.sites.populations]))
        cvs = self._cvs(counts) if self.sites.has_se else None
        errors = CountErrors(self._efforts * unit, cvs)
        total = Population(name, counts, self.cells.times[self._rows], errors)
        return replace(self.sites, populations=[total], several=False, design=None)
