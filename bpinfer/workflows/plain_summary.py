"""An assessment's summary, as text and as HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

import pandas as pd

WIDTH, _STUB = 78, 16


def percent(chance: float) -> str:
    """A chance, with no more digits than it can bear."""
    if chance < 0.001:
        return "<0.1%"
    return ">99%" if chance > 0.99 else f"{chance:.{1 if chance < 0.095 else 0}%}"


def spoken(chance: float) -> str:
    """A chance in a sentence."""
    return percent(chance).replace("<", "under ").replace(">", "over ")


def signed(change: float, digits: int = 0) -> str:
    """A relative change, with a decimal more where a fall would round to all."""
    if change >= 1e4:
        return f"{100 * change:+.0e}%"
    return f"{change:+z,.{digits + (-1 < change < -0.995)}%}"


def size(value: float) -> str:
    """A number of individuals, to three digits."""
    if value < 10:
        return f"{value:.2g}"
    return f"{float(f'{value:.3g}'):,.0f}" if value < 1e13 else f"{value:.2g}"


def in_a_list(items: list[str]) -> str:
    """Such as "A2, A3 and A4"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def html_table(headings: list[str], table: pd.DataFrame) -> str:
    """A table of text under some headings, of which the first is the index's."""
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = ""
    for stub, *cells in table.itertuples():
        figures = "".join(f"<td>{escape(x)}</td>" for x in cells)
        body += f"<tr><th>{escape(stub)}</th>{figures}</tr>\n"
    return f'<div class="wide"><table>\n<tr>{head}</tr>\n{body}</table></div>\n'


def _text_table(headings: list[tuple[str, str]], table: pd.DataFrame) -> list[str]:
    """The same as lines of text, with each heading in two lines."""
    rows = [*zip(*headings, strict=True), *table.itertuples()]
    stub, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    gap = min(max((WIDTH - stub - sum(widths)) // len(widths), 1), 6)
    lines = [
        first.ljust(stub)
        + "".join(x.rjust(n + gap) for x, n in zip(cells, widths, strict=True))
        for first, *cells in rows
    ]
    return [line.rstrip() for line in lines if line.strip()]


def _html_notes(notes: list[str]) -> str:
    return "".join(f'<p class="note">{escape(note)}</p>\n' for note in notes)


class Section(NamedTuple):
    """A further table of text, with its own title and notes."""

    title: str
    table: pd.DataFrame
    notes: list[str]

    @property
    def headings(self) -> list[str]:
        """Those of the index and of the columns."""
        return [str(self.table.index.name), *self.table.columns]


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
    red_list : tuple or None
        With a generation time: the Red List's ``title``, ``table`` and ``notes``.
    """

    title: str
    sample: str
    lines: dict[str, str]
    risks: pd.DataFrame
    notes: list[str]
    # Each column's heading in two lines, where its name is too long to print.
    headings: list[tuple[str, str]] | None = None
    red_list: Section | None = None

    def __post_init__(self) -> None:
        self.lines = {heading: text for heading, text in self.lines.items() if text}

    @property
    def _headings(self) -> list[tuple[str, str]]:
        own = self.headings or [("", name.strip()) for name in self.risks.columns]
        return [("", str(self.risks.index.name)), *own]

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

        lines = [
            filled(f"{self.title}: {self.sample}", ""),
            "=" * WIDTH,
            *(filled(y, f"{x} ".ljust(_STUB)) for x, y in self.lines.items()),
            "-" * WIDTH,
            *_text_table(self._headings, self.risks),
            "=" * WIDTH,
            *(filled(note, "") for note in self.notes),
        ]
        if section := self.red_list:
            lines += [
                "",
                section.title,
                "=" * WIDTH,
                *_text_table([("", x) for x in section.headings], section.table),
                "=" * WIDTH,
                *(filled(note, "") for note in section.notes),
            ]
        return "\n".join(lines)

    def as_html(self) -> str:
        """The summary as a fragment of HTML."""
        lines = "".join(
            f"<dt>{escape(x)}</dt><dd>{escape(text)}</dd>\n"
            for x, text in self.lines.items()
        )
        table = html_table([" ".join(x).strip() for x in self._headings], self.risks)
        text = f"<dl>\n{lines}</dl>\n{table}{_html_notes(self.notes)}"
        if section := self.red_list:
            text += f"<h3>{escape(section.title)}</h3>\n"
            text += html_table(section.headings, section.table)
            text += _html_notes(section.notes)
        return text

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<h3>{escape(f'{self.title}: {self.sample}')}</h3>\n{self.as_html()}"
