"""``bpinfer assess``: one population in plain words, or many ranked by risk."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

import bpinfer as bp
from bpinfer._parallel import start_workers, workers
from bpinfer.cli import plot, reading, sites
from bpinfer.cli.formats import WIDTH, aligned, write_lines, write_table
from bpinfer.cli.report import numbered, shortened
from bpinfer.cli.wording import with_flags
from bpinfer.results.predictor import Request
from bpinfer.workflows.answers import Asked
from bpinfer.workflows.batch import Row, own_counts, with_warnings
from bpinfer.workflows.findings import HORIZONS
from bpinfer.workflows.plain_summary import percent, signed, size
from bpinfer.workflows.ranking import columns, figures, ranked_rows, ranked_totals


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


def _asked(args: Namespace) -> Asked:
    return Asked(args.generation_time, args.mature, args.target)


def _write_records(rows: list[Row], args: Namespace) -> None:
    names = ["population", *columns(_asked(args))]

    def cells(row: Row) -> list[Any]:
        worded = row | {
            "population": str(row["population"]),
            "notes": [with_flags(note) for note in row["notes"]],
            "error": row["error"] and with_flags(row["error"]),
        }
        values = [worded.get(name) for name in names]
        return [str(x) if isinstance(x, pd.Period) else x for x in values]

    write_table(names, map(cells, rows), args.format)


def _change(row: Row, name: str) -> str:
    if pd.isna(row[name]):
        return ""
    lower, upper = (signed(row[f"{name}_{x}"])[:-1] for x in ("lower", "upper"))
    return f"{signed(row[name])} ({lower}, {upper})"


def _cells(row: Row) -> dict[str, str]:
    """The figures of a population that was assessed, under their headings."""
    cells = {
        "last": str(row["last"]),
        "size": size(row["size"]),
        "trend": "" if pd.isna(row["trend"]) else f"{row['trend']:+.1%}",
        "halving": percent(row["halving"]),
        "extinction": "" if pd.isna(row["extinction"]) else percent(row["extinction"]),
        "change (95%)": _change(row, "change"),
    }
    if "A2" in row:
        cells["A2 (95%)"] = _change(row, "A2")
        met = filter(None, [row["threshold_met"], row["criteria_met"]])
        cells["threshold met"] = ": ".join(met)
    if "recovery" in row:
        cells["recovery"] = percent(row["recovery"])
    return cells


def _line(row: Row, figures: int, numbers: dict[str, int]) -> list[str]:
    said = [row["error"]] if row["error"] else row["notes"]
    marks = ",".join(str(numbers.setdefault(x, len(numbers) + 1)) for x in said)
    cells = [""] * figures if row["error"] else _cells(row).values()
    return [shortened(str(row["population"]), 24), *cells, marks]


def _ranking(rows: list[Row], horizon: int) -> list[str]:
    numbers: dict[str, int] = {}
    # Any that failed come last, so the first has figures if any has.
    headings = [] if rows[0]["error"] else list(_cells(rows[0]))
    lines = [_line(row, len(headings), numbers) for row in rows]
    head, *body = aligned([["population", *headings, "notes"], *lines], left=1)
    done = sum(not row["error"] for row in rows)
    title = (
        f"{done:,} of {len(rows):,} populations assessed; risks within {horizon} steps"
    )
    heavy, light = (mark * max(len(head), WIDTH) for mark in "=-")
    return [title, heavy, head, light, *body, heavy, *numbered(list(numbers))]


def _write_one(args: Namespace, name: Hashable, study: bp.Assessment) -> None:
    horizons = [*(x for x in HORIZONS if x < args.horizon), args.horizon]
    scenario = {"added": args.future_added, "trend": args.trend}
    asked = _asked(args)
    if args.report:
        study.to_html(args.report, horizons, **asdict(asked), **scenario)
    if args.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 4.2), layout="constrained")
        study.plot(figure, horizon=args.horizon, **scenario).savefig(args.plot, dpi=150)
    if args.format == "text":
        summary = study.summary(horizons, **asdict(asked), **scenario)
        write_lines(summary.as_text(with_flags).splitlines())
    else:
        row = with_warnings(lambda: figures(study, _request(args), asked))
        _write_records([{"population": name} | row], args)


def _workers_for(args: Namespace, populations: int) -> int:
    """Start them, unless a flag asks for what only one population can have."""
    if args.report or args.plot:
        raise ValueError(
            f"--{'report' if args.report else 'plot'} is of one population, and there "
            f"are {populations:,}. Choose one with --population."
            + ("" if args.total else " For their total, give --total.")
        )
    start_workers(jobs := min(workers(args.jobs), populations))
    return jobs


def _write_many(args: Namespace, rows: list[Row]) -> None:
    if args.format == "text":
        write_lines(_ranking(rows, args.horizon))
    else:
        _write_records(rows, args)
    if rows[0]["error"]:
        raise bp.DataError(
            f"None of the {len(rows):,} populations could be assessed. For "
            f"{rows[0]['population']!r}: " + rows[0]["error"]
        )


def _assess_each(args: Namespace, frame: pd.DataFrame, options: dict[str, Any]) -> None:
    if frame.shape[1] == 1:
        study = bp.assess(own_counts(frame.iloc[:, 0]), **options)
        _write_one(args, frame.columns[0], study)
        return
    jobs = _workers_for(args, frame.shape[1])
    _write_many(args, ranked_rows(frame, _request(args), _asked(args), jobs, options))
    sites.mention_total(frame, args.format)


def _assess_totals(
    args: Namespace, frame: pd.DataFrame, options: dict[str, Any]
) -> None:
    if args.total is True:
        _write_one(args, "total", bp.assess_total(frame, **options))
        return
    groups = sites.chosen_groups(args, frame, options)
    if len(groups) == 1:
        ((name, own),) = groups.items()
        _write_one(
            args, name, bp.assess_total(own.counts, name=str(name), **own.options)
        )
        return
    jobs = _workers_for(args, len(groups))
    _write_many(args, ranked_totals(groups, _request(args), _asked(args), jobs))


def run(args: Namespace) -> None:
    """Assess the populations one by one or in total, and write the results."""
    if args.plot:
        plot.check(args.plot)
    if args.report and not (folder := Path(args.report).parent).is_dir():
        raise ValueError(f"--report: there is no folder {str(folder)!r}.")
    if args.report and Path(args.report).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--report must end in .html, and {args.report!r} does not.")
    if args.total is not None:
        args = sites.with_site_columns(args)
    frame = (
        sites.read_groups(args) if isinstance(args.total, str) else reading.read(args)
    )
    reading.check_step(args.step, frame.index)
    assess = _assess_each if args.total is None else _assess_totals
    assess(args, frame, _options(args, frame))
    reading.say_what_was_read(frame, args.format)
