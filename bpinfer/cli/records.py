"""Fits as flat records, for CSV and JSON."""

from __future__ import annotations

from collections.abc import Iterator

from bpinfer.cli.analysis import FORECAST, Analysis
from bpinfer.cli.formats import write_csv, write_json
from bpinfer.cli.wording import with_flags
from bpinfer.workflows.batch import STATISTICS, Row, parameter_names


def final_steps(row: Row) -> list[Row]:
    """The forecast at the horizon: one record, or if pooled one for each population."""
    return list({step["population"]: step for step in row.get("forecast", [])}.values())


def _record(row: Row, names: list[str], plan: Analysis) -> Row:
    suffixes = ["", "_se", *(["_lower", "_upper"] if plan.intervals else [])]
    return {
        "population": row["population"],
        "method": row["method"],
        **{
            name + suffix: row["params"].get(name, {}).get(suffix)
            for name in names
            for suffix in suffixes
        },
        **{name: row.get(name) for name in STATISTICS},
    }


def _remarks(row: Row) -> Row:
    return {
        "notes": [with_flags(note) for note in row["notes"]],
        "error": row["error"] and with_flags(row["error"]),
    }


def _lines(rows: list[Row], names: list[str], plan: Analysis) -> Iterator[Row]:
    blank = dict.fromkeys(["forecast_time", *FORECAST] if plan.horizon else [])
    for row in rows:
        for step in final_steps(row) or [blank]:
            yield _record(row, names, plan) | step | _remarks(row)


def as_csv(rows: list[Row], usual: list[str], plan: Analysis) -> None:
    """Write a line for each population and method."""
    names = parameter_names(rows, usual)
    header = list(next(_lines(rows, names, plan)))
    write_csv(header, (list(line.values()) for line in _lines(rows, names, plan)))


def as_json(rows: list[Row], usual: list[str], plan: Analysis) -> None:
    """Write an object for each population and method, with its whole forecast."""
    write_json(
        _record(row, parameter_names([row], usual), plan)
        | ({"forecast": row.get("forecast", [])} if plan.horizon else {})
        | _remarks(row)
        for row in rows
    )
