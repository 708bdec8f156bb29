"""An assessment's findings in plain words."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Callable

import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import InPython, Message, Remedy
from bpinfer.workflows.findings import Findings

WIDTH, _STUB = 78, 16
# Under no crowding the ratio is a unit-root statistic, far larger than a chi-square.
# These are about its 1%, 5% and 10% points.
_EVIDENCE = ((12.0, "Strong"), (8.5, "Fair"), (6.9, "Weak"))


def percent(chance: float) -> str:
    """A chance, with no more digits than it can bear."""
    if chance < 0.001:
        return "<0.1%"
    return ">99%" if chance > 0.99 else f"{chance:.{1 if chance < 0.095 else 0}%}"


def size(value: float) -> str:
    """A number of individuals, to three digits."""
    if value < 10:
        return f"{value:.2g}"
    return f"{float(f'{value:.3g}'):,.0f}" if value < 1e13 else f"{value:.2g}"


class PlainSummary:
    """Prints as text, and shows in a notebook as HTML.

    Attributes
    ----------
    lines : dict
        Each finding, by its heading.
    risks : DataFrame
        The table of risks, as text.
    notes : list of str
    """

    def __init__(self, findings: Findings, hindcast: pd.DataFrame | str) -> None:
        self.findings, panel, population = findings, findings.panel, findings.population
        is_yearly = panel.timeline.name == "year" and panel.timeline.stride == 1
        self._unit = "year" if is_yearly else "step"
        first, last = (panel.timeline.label(population.time(at)) for at in (0, -1))
        name = "" if population.name in (None, "count") else f" of {population.name}"
        self.title = f"Assessment{name}"
        self.sample = f"{len(population.counts):,} counts, {first} to {last}"
        lines = {
            f"Size in {last}": self._size(),
            "Trend": self._trend(),
            "Noise": self._noise(),
            "Capacity": self._capacity(),
            "Track record": self._record(hindcast),
            "Survival": self._survival(),
        }
        self.lines = {heading: text for heading, text in lines.items() if text}
        self.risks = self._risks()
        self.notes = [*self._beyond(), *findings.notes]

    def _size(self) -> str:
        middle, lower, upper = self.findings.size
        if lower == upper:
            return (
                f"{size(middle)}." if middle else "None: the population has died out."
            )
        count = self.findings.population.counts[-1]
        return (
            f"About {size(middle)} (95%: {size(lower)} to {size(upper)}). The last "
            f"count was {count:,.12g}."
        )

    def _trend(self) -> str:
        if (trend := self.findings.trend) is None:
            return ""
        verdict = (
            "a rise"
            if trend.lower > 0
            else "a decline"
            if trend.upper < 0
            else "no clear direction"
        )
        return (
            f"{trend.middle:+.1%} a {self._unit} (95%: {trend.lower:+.1%} to "
            f"{trend.upper:+.1%}): {verdict}."
        )

    def _noise(self) -> str:
        if (share := self.findings.counting_share) is None:
            return "The counts are taken to be exact."
        if self.findings.is_at_noise_floor:
            return Message(
                "No more than chance births and chance counting, the least that these "
                "models allow. If every individual was counted, the limits here may be "
                "too wide: compare ",
                InPython("ParametricPSDBP(counts)", "bpinfer fit"),
                ".",
            )
        text = (
            f"About {share.middle:.0%} of the scatter from {self._unit} to "
            f"{self._unit} is counting error (95%: {share.lower:.0%} to "
            f"{share.upper:.0%})."
        )
        is_vague = bool(share.upper - share.lower > 0.6)
        return text + " Repeat visits or standard errors would narrow that." * is_vague

    def _capacity(self) -> str:
        if self.findings.capacity is None:
            return ""
        K, ratio = self.findings.capacity
        word = next((word for least, word in _EVIDENCE if ratio >= least), None)
        if word and math.isfinite(K):
            return (
                f"{word} evidence of a carrying capacity, near {size(K)} (likelihood "
                f"ratio {ratio:.1f})."
            )
        return (
            f"No real evidence of a carrying capacity (likelihood ratio {ratio:.1f})."
        )

    def _record(self, table: pd.DataFrame | str) -> str:
        if isinstance(table, str):
            return f"Too few counts to test a forecast on the last 5 {self._unit}s."
        if self.findings.panel.several:
            table = table[
                table.index.get_level_values(0) == self.findings.population.name
            ]
        if table.empty:
            return ""
        held = int(table["count"].between(table["lower"], table["upper"]).sum())
        text = (
            f"Refitted without the last 5 {self._unit}s, its 95% limits held {held} of "
            f"{len(table)} counts"
        )
        if not (walk := table["random_walk_score"].mean()) > 0:
            return text + "."
        return (
            text
            + f", and its error was {table['score'].mean() / walk:.2f} times a random "
            "walk's."
        )

    def _survival(self) -> str:
        if (found := self.findings.correction) is None:
            return ""
        among = "countless" if found.candidates == math.inf else f"{found.candidates:g}"
        used = self.findings.members[0].fit.estimate.conditional
        risk = f"extinction in {self.findings.horizons[-1]} {self._unit}s"
        pairs = {
            found.name: [f"{x:.3g}" for x in found.values],
            "the trend": [f"{x:+.1%}" for x in found.trends],
            risk: list(map(percent, found.risks)),
        }
        moves = [
            f"{x} from {y[0]} to {y[1]}" for x, y in pairs.items() if len({*y}) > 1
        ]
        lasted = f"It had a {percent(found.survival)} chance of lasting this long. "
        if not moves:
            return f"{lasted}Correcting for that changes nothing here."
        listed = " and ".join(filter(None, [", ".join(moves[:-1]), moves[-1]]))
        return Message(
            f"{lasted}Taking it as one survivor of {among} moves {listed}. ",
            "The table has that correction."
            if used
            else Message(
                "If it was chosen for being alive, use ", Remedy("candidates"), "."
            ),
        )

    def _risks(self) -> pd.DataFrame:
        found = self.findings

        def cells(risks: Floats) -> list[list[str]]:
            chosen = risks[:, [steps - 1 for steps in found.horizons]]
            ends = [
                dict.fromkeys(map(percent, pair))
                for pair in zip(chosen.min(0), chosen.max(0), strict=True)
            ]
            return [
                [percent(x) for x in found.weights @ chosen],
                [" to ".join(x) for x in ends],
            ]

        index = [
            f"{x} {self._unit}{'s' * (x > 1)}{' *' * (x > found.span)}"
            for x in found.horizons
        ]
        columns = [
            "Extinction",
            "members",
            f"Halving (to {size(found.half)})",
            "members ",
        ]
        table = zip(*cells(found.extinction), *cells(found.halving), strict=True)
        return pd.DataFrame(table, pd.Index(index, name="Risk within"), columns)

    def _beyond(self) -> list[str]:
        found = self.findings
        members = ", ".join(
            f"{x} {w:.0%}" for x, w in zip(found.names, found.weights, strict=True)
        )
        notes = [
            f"Members: {members}. Their range shows how much the choice of model "
            "matters."
        ]
        if found.horizons[-1] > found.span:
            notes.append(
                f"* Far beyond what {found.span} {self._unit}s of counts support: take "
                "it as an extrapolation, not a forecast."
            )
        return notes

    def as_text(self, worded: Callable[[str], str] = str) -> str:
        """The summary as text."""

        def filled(text: str, lead: str) -> str:
            clean = "".join(x if x.isprintable() else "?" for x in worded(text))
            return textwrap.fill(
                clean,
                WIDTH,
                initial_indent=lead,
                subsequent_indent=" " * len(lead),
                break_on_hyphens=False,
            )

        rows = [(self.risks.index.name, *self.risks.columns), *self.risks.itertuples()]
        table = [
            f"{a:<{_STUB}}{b:>10}{c:>15}{d:>22}{e.strip():>15}"
            for a, b, c, d, e in rows
        ]
        return "\n".join(
            [
                filled(f"{self.title}: {self.sample}", ""),
                "=" * WIDTH,
                *(
                    filled(text, f"{heading} ".ljust(_STUB))
                    for heading, text in self.lines.items()
                ),
                "-" * WIDTH,
                *table,
                "=" * WIDTH,
                *(filled(note, "") for note in self.notes),
            ]
        )

    def as_html(self) -> str:
        """The summary as a fragment of HTML."""
        escape = html.escape
        lines = "".join(
            f"<dt>{escape(x)}</dt><dd>{escape(text)}</dd>\n"
            for x, text in self.lines.items()
        )
        head = "".join(
            f"<th>{escape(x.strip())}</th>"
            for x in [self.risks.index.name, *self.risks.columns]
        )
        body = ""
        for stub, *cells in self.risks.itertuples():
            figures = "".join(f"<td>{escape(x)}</td>" for x in cells)
            body += f"<tr><th>{escape(stub)}</th>{figures}</tr>\n"
        notes = "".join(f'<p class="note">{escape(note)}</p>\n' for note in self.notes)
        return (
            f"<dl>\n{lines}</dl>\n"
            f'<div class="wide"><table>\n<tr>{head}</tr>\n{body}</table></div>\n{notes}'
        )

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return (
            f"<h3>{html.escape(f'{self.title}: {self.sample}')}</h3>\n{self.as_html()}"
        )
