"""An assessment's summary, as text and as HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from html import escape

import pandas as pd

WIDTH, _STUB = 78, 16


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


def html_table(headings: list[str], table: pd.DataFrame) -> str:
    """A table of text under some headings, of which the first is the index's."""
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = ""
    for stub, *cells in table.itertuples():
        figures = "".join(f"<td>{escape(x)}</td>" for x in cells)
        body += f"<tr><th>{escape(stub)}</th>{figures}</tr>\n"
    return f'<div class="wide"><table>\n<tr>{head}</tr>\n{body}</table></div>\n'


@dataclass(repr=False, eq=False)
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

    title: str
    sample: str
    lines: dict[str, str]
    risks: pd.DataFrame
    notes: list[str]
    # Each column's heading in two lines, where its name is too long to print.
    headings: list[tuple[str, str]] | None = None

    def __post_init__(self) -> None:
        self.lines = {heading: text for heading, text in self.lines.items() if text}

    @property
    def _headings(self) -> list[tuple[str, str]]:
        own = self.headings or [("", name.strip()) for name in self.risks.columns]
        return [("", str(self.risks.index.name)), *own]

    def _table(self) -> list[str]:
        rows = [*zip(*self._headings, strict=True), *self.risks.itertuples()]
        stub, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        gap = min(max((WIDTH - stub - sum(widths)) // len(widths), 1), 6)
        lines = [
            first.ljust(stub)
            + "".join(x.rjust(n + gap) for x, n in zip(cells, widths, strict=True))
            for first, *cells in rows
        ]
        return [line.rstrip() for line in lines if line.strip()]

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

        return "\n".join(
            [
                filled(f"{self.title}: {self.sample}", ""),
                "=" * WIDTH,
                *(
                    filled(text, f"{heading} ".ljust(_STUB))
                    for heading, text in self.lines.items()
                ),
                "-" * WIDTH,
                *self._table(),
                "=" * WIDTH,
                *(filled(note, "") for note in self.notes),
            ]
        )

    def as_html(self) -> str:
        """The summary as a fragment of HTML."""
        lines = "".join(
            f"<dt>{escape(x)}</dt><dd>{escape(text)}</dd>\n"
            for x, text in self.lines.items()
        )
        table = html_table([" ".join(x).strip() for x in self._headings], self.risks)
        notes = "".join(f'<p class="note">{escape(note)}</p>\n' for note in self.notes)
        return f"<dl>\n{lines}</dl>\n{table}{notes}"

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<h3>{escape(f'{self.title}: {self.sample}')}</h3>\n{self.as_html()}"
