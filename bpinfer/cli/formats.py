"""Records on standard output, as CSV, JSON or aligned text."""

from __future__ import annotations

import csv
import json
import math
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bpinfer._text import spreadsheet_text

WIDTH = 78


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        value = " ".join(value)
    if isinstance(value, str):
        return spreadsheet_text(value.replace("\r", " "))
    return None if isinstance(value, float) and math.isnan(value) else value


def write_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table in which no text can run as a formula, and NaN is empty."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_strict(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value


def write_json(records: Iterable[Mapping[str, Any]]) -> None:
    """Write an array, a record a line. NaN is null, and infinity is "Infinity"."""
    sys.stdout.write("[")
    for position, record in enumerate(records):
        text = json.dumps(_strict(record), allow_nan=False, ensure_ascii=False)
        sys.stdout.write(f"{',' if position else ''}\n{text}")
    sys.stdout.write("\n]\n")


def write_lines(lines: Iterable[str]) -> None:
    """Write lines of text."""
    sys.stdout.writelines(f"{line.rstrip()}\n" for line in lines)


def aligned(rows: Sequence[Sequence[str]], left: int = 0, gap: int = 2) -> list[str]:
    """Lay out cells in columns, of which the first ``left`` are flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        (" " * gap).join(
            cell.ljust(width) if i < left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]


def wrapped(text: str, lead: str) -> list[str]:
    """A paragraph that hangs from its lead."""
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def write_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], form: str
) -> None:
    """Write a plain table in any of the formats."""
    if form == "json":
        write_json(dict(zip(header, row, strict=True)) for row in rows)
    elif form == "csv":
        write_csv(header, rows)
    else:
        write_lines(aligned([header, *([str(x) for x in row] for row in rows)]))
