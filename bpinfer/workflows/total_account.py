"""What the assessment of a total adds in words: how much of it was really counted."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.data.site_tables import shown_name
from bpinfer.data.timeline import Times
from bpinfer.sites.model import SiteParameters
from bpinfer.sites.series import TotalSeries
from bpinfer.workflows.findings import Findings
from bpinfer.workflows.history import Range
from bpinfer.workflows.model_account import ModelAccount
from bpinfer.workflows.plain_summary import PlainSummary, html_table, signed, size

_MOSTLY_FILLED = 0.5  # a share counted below this is warned of
_MOST_RUNS = 6  # of times that a note lists
_MOST_ROWS = 25  # of the report's table of sites
_PARAMETERS = {
    "shared_step": "Sd of a {unit}'s lasting change that all sites share",
    "shared_trend": "Sd of the shared trend",
    "shared_year": "Sd of a shared good or bad {unit}",
    "own_step": "Sd of a {unit}'s change at one site of the usual size",
    "own_persistence": "Share of that change that lasts a {unit}",
    "own_power": "Power of the size by which its variance falls",
    "noise": "Sd of one count at such a site",
    "noise_power": "Power of the size by which that variance falls",
    "entry": "Excess of a site's first count over its level, in sds",
}


def _sites(number: int) -> str:
    return "1 site" if number == 1 else f"{number:,} sites"


def _were(number: int) -> str:
    return f"{_sites(number)} {'was' if number == 1 else 'were'}"


def _share(share: float) -> str:
    """It is 0% or 100% only if it is so exactly."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def _change(change: float) -> str:
    return signed(change) if np.isfinite(change) else "unbounded"


class TotalAccount(ModelAccount):
    """That of one population, with the sites."""

    def __init__(
        self,
        findings: Findings,
        horizons: list[int],
        series: TotalSeries,
        totals: pd.DataFrame,
        sites: pd.DataFrame,
        parameters: Floats,
    ) -> None:
        super().__init__(findings, horizons)
        self.series, self.cells = series, series.cells
        self.totals, self.sites, self.parameters = totals, sites, parameters
        self.number_of_counts = len(self.cells.visits.counts)
        self.sample = (
            f"{self.number_of_counts:,} counts at {_sites(len(sites))}, "
            f"{self.label(0)} to {self.label(self.span)}"
        )

    def summary(self, hindcast: pd.DataFrame | None, notes: list[str]) -> PlainSummary:
        summary = super().summary(hindcast, [*self._assumptions(), *notes])
        lines = list(summary.lines.items())
        after_size = list(summary.lines).index(f"Size in {self.label(self.span)}") + 1
        lines.insert(after_size, ("Counted", self._counted()))
        summary.lines = dict(lines)
        return summary

    def present_size(self, present: Range) -> str:
        if present.lower == present.upper:
            return super().present_size(present)
        sites, seen = int(self.cells.is_counted[-1].sum()), self.cells.rates[-1].sum()
        shown = f"{seen:,.0f}" if seen >= 100 else f"{seen:.3g}"
        return (
            f"About {size(present.middle)} (95%: {size(present.lower)} to "
            f"{size(present.upper)}). The {_sites(sites)} counted then had {shown}."
        )

    def track_record(self, hindcast: pd.DataFrame | None) -> str:
        text = super().track_record(hindcast)
        if (
            hindcast is None
            or (self.totals["share_counted"][hindcast.index] == 1).all()
        ):
            return text
        return f"{text} Those totals are partly filled in."

    def _counted(self) -> str:
        if self.cells.is_counted.all():
            return "Every site was counted whenever any was."
        shares = self.totals["share_counted"][self.totals["sites_counted"] > 0]
        return (
            f"Of the total, {_share(shares.iloc[0])} was counted in {shares.index[0]}, "
            f"{_share(shares.iloc[-1])} in {shares.index[-1]} and "
            f"{_share(shares.median())} in a usual {self.unit}; the least was "
            f"{_share(shares.min())}, in {shares.idxmin()}. The rest is filled in, and "
            "the limits allow for that."
        )

    def _run(self, steps: Times) -> str:
        first, last = self.label(steps[0]), self.label(steps[-1])
        return str(first) if first == last else f"{first} to {last}"

    def _runs(self, steps: Times) -> str:
        """Such as "1979 to 1984, 1987 and 1990"."""
        runs = np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)
        if len(runs) > _MOST_RUNS:
            return f"{self.steps(len(steps))} from {self._run(steps)}"
        *others, last = map(self._run, runs)
        return f"{', '.join(others)} and {last}" if others else last

    def _mostly_filled(self) -> list[str]:
        steps = np.flatnonzero(self.totals["share_counted"] < _MOSTLY_FILLED)
        if self.cells.is_counted.all() or not len(steps):
            return []
        text = (
            f"The total is mostly filled in for {self._runs(steps)}. It is right only "
            "if the other sites moved much as the counted ones did."
        )
        if steps[0] == 0:
            text += f" The change since {self.label(0)} rests on that."
        if steps[-1] == self.span:
            text += " The present size and the risks rest on that."
        return [text]

    def _unlinked(self) -> list[str]:
        groups = self.cells.linked_times()
        if len(groups) < 2:
            return []
        first, second = (self._runs(x - self.cells.times[0]) for x in groups[:2])
        more = f", and there are {len(groups)} such groups" if len(groups) > 2 else ""
        return [
            f"The sites counted in {first} were never counted together with those of "
            f"{second}{more}. They cannot be linked, so the counts do not show how the "
            "total changed between them, and the model has guessed it."
        ]

    def _late(self) -> list[str]:
        rows = self.cells.first_rows
        if not (late := int(np.sum((rows > 0) & (self.cells.rates_at(rows) > 0)))):
            return []
        return [
            f"{_were(late)} first counted after {self.label(0)}. Such a site is taken "
            "to have been there before. If it was founded later, give its earlier "
            "zeros, or the total's past will be too high."
        ]

    def _ended(self) -> list[str]:
        rows, last = self.cells.last_rows, len(self.cells.times) - 1
        if not (early := int(np.sum((rows < last) & (self.cells.rates_at(rows) > 0)))):
            return []
        return [
            f"{_were(early)} in use when last counted, before {self.label(self.span)}. "
            "Such a site is taken to be there still. If it was dropped because it "
            "emptied, give its zeros, or a decline will be hidden."
        ]

    def cautions(self) -> list[str]:
        return [
            *self._unlinked(),
            *self._mostly_filled(),
            *super().cautions(),
            *self._ended(),
            *self._late(),
        ]

    def _assumptions(self) -> list[str]:
        notes, cells = [], self.cells
        if empty := int(np.sum(~cells.is_occupied & ~cells.is_counted.all(axis=0))):
            notes.append(
                f"{_were(empty)} always empty when counted, and filled with zeros."
            )
        if len(self.sites) > 1 and self.series.sites.has_repeats:
            notes.append("Counts of one site at one time are taken as repeat visits.")
        if len(self.sites) > 1 and self.panel.has_se:
            notes.append(
                "The standard errors of the sites are taken to be independent."
            )
        if len(self.sites) > 1 and np.ptp(cells.visits.efforts):
            notes.append("Each site's counts are brought to its own median effort.")
        return notes

    def methods(self) -> str:
        if self.cells.is_counted.all():
            return f"The sites' counts were summed. {super().methods()}"
        return (
            f"Missing counts were imputed {self.series.gaps.shape[1]} times from a "
            "state-space model in which a site's log count is its level, plus a path "
            "that all sites share, plus its own autoregression and noise, with "
            "variances that depend on its size. That model was fitted on the square "
            "root of each count over its expected value, and takes gaps to be "
            "unrelated to the missing counts. The analysis of the total was averaged "
            f"over the imputations. {super().methods()}"
        )

    def _totals_table(self) -> str:
        table = self.totals[["total", "lower", "upper"]].map(size)
        table["sites"] = self.totals["sites_counted"].map("{:,}".format)
        table["share"] = self.totals["share_counted"].map(_share)
        headings = [self.unit.capitalize(), "Total", "2.5%", "97.5%", "Sites counted"]
        return html_table([*headings, "Share counted"], table.rename(index=str))

    def _sites_table(self) -> str:
        def cells(site: pd.Series) -> list[str]:
            change = "{} ({} to {})".format(*map(_change, site.filter(like="change")))
            return [
                f"{site['counts']:,}",
                f"{site['first']} to {site['last']}",
                "{} ({} to {})".format(*map(size, site.filter(like="size"))),
                _share(site["share"]),
                "" if np.isnan(site["change"]) else change,
            ]

        largest = self.sites.head(_MOST_ROWS).astype(object)
        rows = [cells(site) for _, site in largest.iterrows()]
        table = pd.DataFrame(rows, [shown_name(x) for x in largest.index])
        headings = ["Site", "Counts", "Counted", "Present size (95%)", "Share"]
        return html_table([*headings, "Change since its first count (95%)"], table)

    def _parameter_table(self) -> str:
        rows = {
            _PARAMETERS[name].format(unit=self.unit): [f"{x:.2g}" for x in figures]
            for name, figures in zip(
                SiteParameters._fields, self.parameters.T, strict=True
            )
        }
        table = pd.DataFrame.from_dict(rows, orient="index")
        return html_table(["Parameter of the sites", "Median", "2.5%", "97.5%"], table)

    def appendix(self) -> str:
        which = (
            "sites" if len(self.sites) <= _MOST_ROWS else f"{_MOST_ROWS} largest sites"
        )
        return (
            f"<h2>The totals</h2>\n{self._totals_table()}"
            f"<h2>The {which}</h2>\n{self._sites_table()}"
            f"{super().appendix()}{self._parameter_table()}"
        )
