"""The summary of a fit, as statsmodels' tables."""

from __future__ import annotations

import csv
import html
import io
import math
import textwrap
from collections.abc import Callable
from itertools import zip_longest

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from bpinfer._messages import Message, Remedy
from bpinfer._text import spreadsheet_text
from bpinfer.estimation.fit import Fit

WIDTH = 78
_MOST_ROWS = 120
_LATEX = {ord(mark): f"\\{mark}" for mark in "&%$#_{}"} | {
    ord("\\"): r"\textbackslash{}",
    ord("~"): r"\textasciitilde{}",
    ord("^"): r"\textasciicircum{}",
    ord("<"): r"\textless{}",
    ord(">"): r"\textgreater{}",
    ord("|"): r"\textbar{}",
    ord("["): "{[}",
    ord("]"): "{]}",
}


def number(value: float) -> str:
    """A figure in at most ten characters, with four digits that matter."""
    if math.isnan(value) or value == 0 or 0.01 <= abs(value) < 1000:
        return f"{value:.4f}"
    return (
        f"{value:.{1 if abs(value) < 1e6 else 0}f}"
        if 1 < abs(value) < 1e9
        else f"{value:.3e}"
    )


def _shorten(text: str, width: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= width else text[: width - 3] + "..."


class FitSummary(Summary):
    """A statsmodels Summary in which users' text stays text in every format."""

    def __init__(
        self, title: str, head: list[list[str]], body: list[list[str]], notes: list[str]
    ) -> None:
        super().__init__()
        self._title, self._head, self._body, self._notes = title, head, body, notes
        self.tables = self._tables(str)
        wrapped = [
            textwrap.fill(note, WIDTH, initial_indent=(mark := f"[{i}] "),
                          subsequent_indent=" " * len(mark), break_on_hyphens=False)
            for i, note in enumerate(notes, start=1)
        ]  # fmt: skip
        self.extra_txt = "\n".join(["Notes:", *wrapped])
        self._added: list[str] = []

    def add_extra_txt(self, etext: list[str] | str) -> None:
        """Add lines of text after the notes, in every format."""
        lines = [etext] if isinstance(etext, str) else list(etext)
        self._added += lines
        self.extra_txt = "\n".join([self.extra_txt or "", *lines])

    def _tables(self, escape: Callable[[str], str]) -> list[SimpleTable]:
        head, body = (
            [[escape(cell) for cell in row] for row in rows]
            for rows in (self._head, self._body)
        )
        stub = max(len(row[0]) for row in self._body)
        widths = [max(map(len, column)) for column in zip(*self._body, strict=True)][1:]
        spare, extra = divmod(
            max(WIDTH - stub - sum(widths) - len(widths), 0), len(widths)
        )
        plain = {"title_align": "c"}
        return [
            SimpleTable(
                head,
                title=escape(self._title),
                txt_fmt={**plain, "data_aligns": "lrlr", "colwidths": [11, 30, 19, 15]},
            ),
            SimpleTable(
                [row[1:] for row in body[1:]],
                headers=body[0][1:],
                stubs=[row[0] for row in body[1:]],
                txt_fmt={
                    "data_aligns": "r",
                    "header_align": "r",
                    "colwidths": [stub + extra] + [width + spare for width in widths],
                },
            ),
        ]

    def as_html(self) -> str:
        """The summary as HTML."""
        tables = [table.as_html() for table in self._tables(html.escape)]
        notes = "".join(f"<li>{html.escape(note)}</li>\n" for note in self._notes)
        added = [f"<p>{html.escape(line)}</p>" for line in self._added]
        return "\n".join([*tables, f"<ol>\n{notes}</ol>", *added])

    def as_latex(self) -> str:
        """The summary as LaTeX, which needs the booktabs package."""
        tables = [
            table.as_latex_tabular(center=False, replacements={})
            for table in self._tables(lambda text: text.translate(_LATEX))
        ]
        notes = [f"\\item {note.translate(_LATEX)}" for note in self._notes]
        title = f"\\textbf{{{self._title.translate(_LATEX)}}}"
        centred = ["\\begin{center}", "\n\n".join([title, *tables]), "\\end{center}"]
        added = [f"\n{line.translate(_LATEX)}" for line in self._added]
        return "\n".join(
            [*centred, "\\begin{enumerate}", *notes, "\\end{enumerate}", *added]
        )

    def as_csv(self) -> str:
        """The summary as CSV."""
        rows = [
            [self._title],
            *self._head,
            *self._body,
            *([x] for x in self._notes + self._added),
        ]
        text = io.StringIO()
        cells = ([_inert(cell.strip()) for cell in row] for row in rows)
        csv.writer(text, lineterminator="\n").writerows(cells)
        return text.getvalue()


def _inert(cell: str) -> str:
    try:
        float(cell)
    except ValueError:
        return spreadsheet_text(cell)
    return cell


def _head(fit: Fit, interval: str) -> list[list[str]]:
    survival = fit.survival_if_known
    panel, kind = fit.panel, "C" if fit.estimate.conditional else "Q"
    left = {
        "Counts": panel.name,
        "Sample": panel.sample,
        **fit.estimator.description,
        "Method": fit.estimate.title,
        "Estimator": f"{kind}-consistent",
    }
    right = {"No. transitions": str(fit.estimate.nobs)}
    if fit.is_likelihood:
        for label, name in [
            ("Log-likelihood", "llf"),
            ("AIC", "aic"),
            ("AICc", "aicc"),
            ("BIC", "bic"),
        ]:
            right[label] = f"{fit.criteria[name]:.3f}"
        right["Converged"] = str(fit.estimate.converged)
    else:
        right["Covariance"] = fit.estimate.cov_type
    if survival is not None:
        right["P(survived)"] = (
            f"{survival:.3f}" if survival > 1e-3 else f"{survival:.1e}"
        )
    if fit.estimate.candidates < math.inf:
        right["Candidates"] = f"{fit.estimate.candidates:g}"
    left["Intervals"] = interval
    pairs = zip_longest(left.items(), right.items(), fillvalue=("", ""))
    return [
        [a and f"{a}:", _shorten(b, 30), c and f"   {c}:", d]
        for (a, b), (c, d) in pairs
    ]


def _body(frame: pd.DataFrame, alpha: float, has_covariates: bool) -> list[list[str]]:
    letter, room = frame.columns[2], 60 if has_covariates else 16
    header = [
        "",
        "coef",
        "std err",
        letter if has_covariates else f"{letter} vs 1",
        f"P>|{letter}|",
    ]
    rows = [[*header, f"[{alpha / 2:.4g}", f"{1 - alpha / 2:.4g}]", *frame.columns[6:]]]
    for name, (coef, error, score, pvalue, low, high, *visits) in frame.iterrows():
        tested = not math.isnan(score)
        shown = f"{score:.3f}" if abs(score) < 1000 else f"{score:.2g}"
        rows.append([
            _shorten(str(name), 21 if visits else room), number(coef), number(error),
            shown if tested else "", f"{pvalue:.3f}" if tested else "",
            number(low), number(high), *(f"{count:.0f}" for count in visits),
        ])  # fmt: skip
    return rows


def summary(
    fit: Fit,
    frame: pd.DataFrame,
    alpha: float,
    interval: str,
    title: str,
    notes: list[str],
) -> FitSummary:
    """Lay out a result's summary frame and notes."""
    if len(frame) > _MOST_ROWS:
        notes = [
            *notes,
            Message(
                f"Only the {_MOST_ROWS} best-visited of {len(frame):,} rows are "
                "shown; ",
                Remedy("format", "csv", "summary_frame()"),
                " has them all.",
            ),
        ]
        visits = frame.get("visits", pd.Series(0, frame.index))
        frame = frame[frame.index.isin(visits.nlargest(_MOST_ROWS).index)]
    return FitSummary(
        title,
        _head(fit, interval),
        _body(frame, alpha, "Covariates" in fit.estimator.description),
        notes,
    )
