"""What `assess_total` returns."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._figures import sized
from bpinfer._warnings import warn
from bpinfer.data.census import panel_of
from bpinfer.data.panel import Panel
from bpinfer.results import storage
from bpinfer.results.predictor import Request
from bpinfer.results.results import Results
from bpinfer.results.total_predictor import TotalPredictor
from bpinfer.sites.cells import Cells
from bpinfer.sites.posterior import FilledPosterior
from bpinfer.sites.series import TotalSeries
from bpinfer.statespace.posterior import Posterior
from bpinfer.workflows.assessing import ModelAssessment, packed, unpacked
from bpinfer.workflows.findings import Findings
from bpinfer.workflows.site_findings import SiteFindings
from bpinfer.workflows.total_account import TotalAccount

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class TotalAssessment(ModelAssessment):
    """An `Assessment` of the total over some sites, which also tells of the sites.

    Examples
    --------
    >>> import bpinfer as bp
    >>> counts = {"north": [40, 52, None, 64, 70], "south": [9, None, 8, 14, 15]}
    >>> study = bp.assess_total(counts)
    >>> study.totals()["sites_counted"].tolist()
    [2, 1, 1, 2, 2]
    """

    _own_predictor: TotalPredictor

    def __init__(
        self,
        panel: Panel,
        posterior: Posterior,
        notes: list[str],
        series: TotalSeries,
        findings: SiteFindings,
    ) -> None:
        super().__init__(panel, posterior, notes)
        self._own_predictor = TotalPredictor(panel, posterior, series)
        self._series, self._site_findings = series, findings

    @cached_property
    def results(self) -> list[Results]:  # type: ignore[override]
        """Three fits to the filled-in totals, in the order of ``weights``."""
        if isinstance(self._posterior, FilledPosterior):
            warn(
                "These fits take the filled-in totals for counts, so their limits "
                "leave out the error of filling."
            )
        return super().results

    def totals(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the sum of the sites' counts at every time, with the gaps filled in.

        Counted cells keep their counts, so the limits are those of the filling alone.
        `true_size` also allows for counting error.

        Returns
        -------
        DataFrame
            The ``total`` with its ``lower`` and ``upper`` limits, the number of
            ``sites_counted``, and the ``share_counted`` of the total.

        Examples
        --------
        >>> import bpinfer as bp
        >>> counts = {"north": [40, 52, None, 64, 70], "south": [9, None, 8, 14, 15]}
        >>> bp.assess_total(counts).totals().tail(1)
                    total  lower  upper  sites_counted  share_counted
        generation
        4            85.0   85.0   85.0              2            1.0
        """
        tail, cells = _checks.tail_area(alpha), self._series.cells
        levels, steps = [0.5, tail / 2, 1 - tail / 2], cells.times - cells.times[0]
        limits = np.empty((3, steps[-1] + 1))
        if (
            len(steps) < limits.shape[1]
        ):  # with no site counted, the total's model fills
            limits = np.quantile(self._own_predictor.past_counts(), levels, axis=1)
        counted = cells.rates.sum(axis=1)
        limits[:, steps] = counted + np.quantile(self._series.gaps, levels, axis=1)
        sites, shares = np.zeros(limits.shape[1], int), np.zeros(limits.shape[1])
        sites[steps], shares[steps] = cells.is_counted.sum(axis=1), self._series.shares
        columns = dict(zip(("total", "lower", "upper"), limits, strict=True))
        labels = self._panel.timeline.labels(cells.times[0] + np.arange(len(sites)))
        return pd.DataFrame(
            columns | {"sites_counted": sites, "share_counted": shares}, labels
        )

    @property
    def sites(self) -> pd.DataFrame:
        """A row a site, the largest first, with 95% limits.

        The columns are the number of ``counts``, the times of the ``first`` and the
        ``last``, the present ``size``, its ``share`` of the total, and the ``change``
        from the site's first count to the present. A halving is -0.5. A site that was
        counted at one time only, or was empty at first, has no change.

        Examples
        --------
        >>> import bpinfer as bp
        >>> counts = {"south": [9, None, 8, 14, 15], "north": [40, 52, None, 64, 70]}
        >>> bp.assess_total(counts).sites["counts"].to_dict()
        {'north': 4, 'south': 4}
        """
        cells, found = self._series.cells, self._site_findings
        labels = self._panel.timeline.labels(cells.times)
        columns = {
            "counts": np.bincount(cells.visits.sites),
            "first": labels[cells.first_rows],
            "last": labels[cells.last_rows],
        }
        ranges = {"size": found.sizes, "share": found.shares, "change": found.changes}
        for name, rows in ranges.items():
            names = (name, f"{name}_lower", f"{name}_upper")
            columns |= dict(zip(names, rows, strict=True))
        index = pd.Index(self._series.names, name="site", tupleize_cols=False)
        table = pd.DataFrame(columns, index)
        return table.sort_values("size", ascending=False, kind="stable")

    @sized
    def plot_coverage(self, ax: Axes | None = None) -> Figure:
        """Draw which sites were counted when, with the largest at the top.

        Examples
        --------
        >>> import bpinfer as bp
        >>> counts = {"north": [40, 52, None, 64, 70], "south": [9, None, 8, 14, 15]}
        >>> figure = bp.assess_total(counts).plot_coverage()
        """
        from bpinfer.graphics.sites import plot_coverage

        counts = self._series.table
        order = np.argsort(-counts.mean().to_numpy(), kind="stable")
        return plot_coverage(counts.iloc[:, order], ax)

    @sized
    def plot_sites(self, fig: Figure | None = None) -> Figure:
        """Draw the counts of the twelve largest sites, and how their gaps were filled.

        Examples
        --------
        >>> import bpinfer as bp
        >>> counts = {"north": [40, 52, None, 64, 70], "south": [9, None, 8, 14, 15]}
        >>> len(bp.assess_total(counts).plot_sites().axes)
        2
        """
        from bpinfer.graphics.sites import plot_sites

        found, cells = self._site_findings, self._series.cells
        counts = self._series.table.iloc[cells.times - cells.times[0], found.largest]
        return plot_sites(counts, found.shown, fig)

    def _more_drawings(self) -> dict[str, Callable[[Axes], object]]:
        from bpinfer.graphics.sites import in_place_of, plot_totals

        return {
            "The total, and how much of it was counted": partial(
                plot_totals, self.totals()
            ),
            "Which sites were counted when": self.plot_coverage,
            "The largest sites": lambda ax: self.plot_sites(in_place_of(ax)),
        }

    def _account_of(self, request: Request, horizons: list[int]) -> TotalAccount:
        findings = Findings(self._predictor, request)
        return TotalAccount(
            findings,
            horizons,
            self._series,
            self.totals(),
            self.sites,
            self._site_findings.parameters,
        )

    def _record(self) -> dict[str, Any]:
        record = super()._record()
        arrays = self._site_findings._asdict() | {"gaps": self._series.gaps}
        record["model"] |= {
            "class": "Total",
            "sites": storage.census_record(self._series.sites),
            "is_filled": isinstance(self._posterior, FilledPosterior),
        }
        record["estimate"]["sites"] = {
            name: {"shape": array.shape, "values": packed(array, "<f8")}
            for name, array in arrays.items()
        }
        return record

    @classmethod
    def from_record(cls, document: dict[str, Any]) -> Self:
        """The assessment that a saved file holds."""
        plain = ModelAssessment.from_record(document)
        arrays = {
            name: unpacked(each["values"], "<f8").reshape(each["shape"])
            for name, each in document["estimate"]["sites"].items()
        }
        sites = panel_of(storage.census_from(document["model"]["sites"]))
        at = posterior = plain._posterior
        cells = Cells.of(sites, at.reading)
        series = TotalSeries(sites, at.reading, cells, arrays.pop("gaps"))
        if document["model"]["is_filled"]:
            posterior = FilledPosterior(
                at.population, at.reading, at.sample, at.seed, series.draws
            )
        largest = arrays.pop("largest").astype(np.intp)
        findings = SiteFindings(largest=largest, **arrays)
        return cls(plain._panel, posterior, plain.notes, series, findings)
