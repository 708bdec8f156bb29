"""``bpinfer assess``: one population in plain words, or many ranked by risk."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import bpinfer as bp
from bpinfer._parallel import start_workers, workers
from bpinfer.cli import plot, reading
from bpinfer.cli.formats import WIDTH, aligned, write_lines, write_table
from bpinfer.cli.report import numbered, shortened
from bpinfer.cli.wording import with_flags
from bpinfer.results.predictor import Request
from bpinfer.workflows.batch import Row, own_counts, with_warnings
from bpinfer.workflows.findings import HORIZONS
from bpinfer.workflows.plain_summary import percent, size
from bpinfer.workflows.ranking import FIGURES, figures, ranked_rows


def _options(args: Namespace, frame: pd.DataFrame) -> dict[str, Any]:
    return {
        "zeros": args.zeros,
        "rounding": args.round,
        "step": args.step,
        "counting": args.counting,
        "counted": args.counted,
        "added": reading.additions(args, frame),
        "candidates": args.candidates or 1,
        **reading.errors(args, frame),
    }


def _request(args: Namespace) -> Request:
    return Request(args.horizon, added=args.future_added, trend=args.trend)


def _write_records(rows: list[Row], form: str) -> None:
    def cells(row: Row) -> list[Any]:
        values = [row.get(name) for name in FIGURES]
        values = [str(x) if isinstance(x, pd.Period) else x for x in values]
        notes = [with_flags(note) for note in row["notes"]]
        return [
            str(row["population"]),
            *values,
            notes,
            row["error"] and with_flags(row["error"]),
        ]

    write_table(["population", *FIGURES, "notes", "error"], map(cells, rows), form)


def _line(row: Row, numbers: dict[str, int]) -> list[str]:
    said = [row["error"]] if row["error"] else row["notes"]
    marks = ",".join(str(numbers.setdefault(x, len(numbers) + 1)) for x in said)
    name = shortened(str(row["population"]), 24)
    if row["error"]:
        return [name, *[""] * 5, marks]
    trend = "" if pd.isna(row["trend"]) else f"{row['trend']:+.1%}"
    return [
        name,
        str(row["last"]),
        size(row["size"]),
        trend,
        percent(row["halving"]),
        "" if pd.isna(row["extinction"]) else percent(row["extinction"]),
        marks,
    ]


def _ranking(rows: list[Row], horizon: int) -> list[str]:
    numbers: dict[str, int] = {}
    header = ["population", "last", "size", "trend", "halving", "extinction", "notes"]
    head, *body = aligned([header, *(_line(row, numbers) for row in rows)], left=1)
    done = sum(not row["error"] for row in rows)
    title = (
        f"{done:,} of {len(rows):,} populations assessed; risks within {horizon} steps"
    )
    heavy, light = (mark * max(len(head), WIDTH) for mark in "=-")
    return [title, heavy, head, light, *body, heavy, *numbered(list(numbers))]


def _assess_one(args: Namespace, frame: pd.DataFrame, options: dict[str, Any]) -> None:
    study = bp.assess(own_counts(frame.iloc[:, 0]), **options)
    horizons = [*(x for x in HORIZONS if x < args.horizon), args.horizon]
    scenario = {"added": args.future_added, "trend": args.trend}
    if args.report:
        study.to_html(args.report, horizons, **scenario)
    if args.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 4.2), layout="constrained")
        study.plot(figure, horizon=args.horizon, **scenario).savefig(args.plot, dpi=150)
    if args.format == "text":
        write_lines(
            study.summary(horizons, **scenario).as_text(with_flags).splitlines()
        )
    else:
        row = with_warnings(lambda: figures(study, _request(args)))
        _write_records([{"population": frame.columns[0]} | row], args.format)


def _assess_many(args: Namespace, frame: pd.DataFrame, options: dict[str, Any]) -> None:
    if args.report or args.plot:
        raise ValueError(
            f"--{'report' if args.report else 'plot'} is of one population, and there "
            f"are {frame.shape[1]:,}. Choose one with --population."
        )
    start_workers(jobs := min(workers(args.jobs), frame.shape[1]))
    rows = ranked_rows(frame, _request(args), jobs, options)
    if args.format == "text":
        write_lines(_ranking(rows, args.horizon))
    else:
        _write_records(rows, args.format)
    if rows[0]["error"]:
        raise bp.DataError(
            f"None of the {len(rows):,} populations could be assessed. For "
            f"{rows[0]['population']!r}: " + rows[0]["error"]
        )


def run(args: Namespace) -> None:
    """Assess the populations one by one, and write the results."""
    if args.plot:
        plot.check(args.plot)
    if args.report and not (folder := Path(args.report).parent).is_dir():
        raise ValueError(f"--report: there is no folder {str(folder)!r}.")
    if args.report and Path(args.report).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--report must end in .html, and {args.report!r} does not.")
    frame = reading.read(args)
    reading.check_step(args.step, frame.index)
    (_assess_one if frame.shape[1] == 1 else _assess_many)(
        args, frame, _options(args, frame)
    )
    reading.say_what_was_read(frame, args.format)
