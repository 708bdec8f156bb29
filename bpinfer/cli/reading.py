"""From the flags of a command to the counts that they name."""

from __future__ import annotations

import difflib
import io
import sys
from argparse import Namespace
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

import bpinfer as bp
from bpinfer._warnings import gathering
from bpinfer.cli.formats import wrapped, write_lines
from bpinfer.cli.wording import printable, tell, with_flags
from bpinfer.data.formulas import TIME_NAMES

_FOR_READER = (
    *("time", "count", "by", "sheet", "decimal", "dayfirst", "encoding"),
    *("missing", "footnotes", "repeats", "absent"),
)


@lru_cache(maxsize=1)
def _piped(stream: Any) -> bytes | str:
    return (stream.buffer if isinstance(stream, io.TextIOWrapper) else stream).read()


def _source(file: str) -> Any:
    """A path, or all of standard input, which may be read for several columns."""
    if file != "-":
        return file
    content = _piped(sys.stdin)
    return io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)


def _name(column: Any, file: str) -> str:
    """The name of a lone series: its column's, unless that says nothing."""
    name = "count" if column is None else str(column)
    return Path(file).stem if name.lower() == "count" and file != "-" else name


def reader_options(args: Namespace) -> dict[str, Any]:
    """The keywords of `read_counts` for the flags that were given."""
    given = {x: value for x in _FOR_READER if (value := vars(args)[x]) is not None}
    has_errors = args.se or args.effort or args.counting or args.command == "assess"
    if has_errors and args.file:  # several counts of one time are then visits
        given.setdefault("repeats", "keep")
    if "missing" in given:
        given["missing"] = [x for codes in args.missing for x in codes.split(",")]
    return given


def _check_source(args: Namespace, given: dict[str, Any]) -> None:
    if (args.file is None) == (args.dataset is None):
        raise ValueError(
            "Give either a file or --dataset, as in 'bpinfer fit counts.csv' or "
            "'bpinfer fit --dataset whooping_crane'."
        )
    if args.dataset and given:
        raise ValueError(f"--{next(iter(given))} goes with a file, not with --dataset.")


def read_long(args: Namespace) -> pd.DataFrame:
    """The whole table, for a formula."""
    for name in ("count", "population", "absent", "repeats"):
        if vars(args)[name]:
            raise ValueError(f"--{name} does not go with --formula.")
    given = {
        x: y
        for x, y in reader_options(args).items()
        if x not in ("time", "by", "repeats")
    }
    _check_source(args, given)
    return (
        bp.datasets.load_table(args.dataset)
        if args.dataset
        else bp.read_table(_source(args.file), **given)
    )


def future(args: Namespace) -> dict[str, Any]:
    """The keywords of a forecast's scenario."""
    exog = args.exog
    if exog not in (None, "resample"):
        exog = bp.read_table(exog)
        times = [x for x in exog if x == args.time or str(x).lower() in TIME_NAMES]
        exog = exog.set_index(times[0], drop=False) if times else exog
    return {
        x: y for x, y in [("exog", exog), ("added", args.future_added)] if y is not None
    }


def read(args: Namespace) -> pd.DataFrame:
    """The counts, with a column a population. ``attrs`` says what was read."""
    given = reader_options(args)
    _check_source(args, given)
    if args.dataset:
        counts = bp.datasets.load(args.dataset)
    else:
        counts = bp.read_counts(_source(args.file), **given)
    frame = counts
    if isinstance(counts, pd.Series):
        frame = counts.to_frame(_name(counts.name, args.file))
    about = _about(counts.attrs, frame, args) if counts.attrs else {}
    about |= {"names": list(frame.columns), "placed": _placed(counts.attrs)}
    frame = frame[_chosen(frame, args.population)] if args.population else frame
    frame.attrs = about
    return frame


def errors(args: Namespace, counts: pd.DataFrame) -> dict[str, Any]:
    """The keywords for the columns of standard errors and efforts, if any."""
    found: dict[str, Any] = {"missing_se": args.missing_se}
    for name in ("se", "effort"):
        if (column := vars(args)[name]) is None:
            continue
        if args.dataset or args.repeats not in (None, "keep"):
            other = "--dataset" if args.dataset else f"--repeats {args.repeats}"
            raise ValueError(f"--{name} does not go with {other}.")
        options = reader_options(args) | counts.attrs["placed"] | {"count": column}
        options.pop("absent", None)
        with gathering():  # what there is to say of the file has been said
            table = pd.DataFrame(bp.read_counts(_source(args.file), **options))
        # Beside columns of counts, those of errors are matched in order.
        if not counts.attrs["placed"].get("by"):
            if table.shape[1] != len(names := counts.attrs["names"]):
                raise ValueError(f"--{name} needs a column for each column of counts.")
            table.columns = names
        found[name] = table
    return {name: value for name, value in found.items() if value is not None}


def _listed(columns: Sequence[str | int]) -> str:
    names = [f"column {x}" if isinstance(x, int) else repr(x) for x in columns[:6]]
    more = f" and {len(columns) - 6:,} more" if len(columns) > 6 else ""
    return ", ".join(names) + more


def _placed(taken: dict[str, Any]) -> dict[str, Any]:
    """The reader's choices of time and populations, as its keywords."""
    return {name: taken[name] for name in ("time", "by") if taken.get(name)}


def _about(
    taken: dict[str, Any], frame: pd.DataFrame, args: Namespace
) -> dict[str, Any]:
    """The reader's choices in a sentence, with its notes."""
    unnamed = "the header" if taken["layout"] == "wide" else "the order of the rows"
    source = f" from {_listed(taken['by'])}" if taken["by"] else ""
    errors = {"standard errors": args.se, "effort": args.effort}
    beside = {what: x.split(",") for what, x in errors.items() if x}
    left = [x for x in taken["left_out"] if not any(x in y for y in beside.values())]
    also = "".join(f"{what} from {_listed(x)}; " for what, x in beside.items())
    count = f"{frame.shape[1]:,} population{'' if frame.shape[1] == 1 else 's'}"
    said = (
        f"time from {_listed(taken['time']) or unnamed}; counts from "
        f"{_listed(taken['count'])}; {also}{count}{source}; left out "
        f"{_listed(left) or 'nothing'}."
    )
    line = " ".join([said, *map(with_flags, taken["notes"])])
    return {"read": line, "left_out": bool(left)}


def say_what_was_read(frame: pd.DataFrame, form: str) -> None:
    """Tell which columns `read` took: in the text, or beside CSV and JSON.

    Beside them it is said to a terminal, and to a script if a column was left out.
    """
    line = frame.attrs.get("read")
    if line and form == "text":
        write_lines(["", *wrapped(printable(line), "Read: ")])
    elif line and (frame.attrs["left_out"] or sys.stderr.isatty()):
        tell("read", line)


def _chosen(counts: pd.DataFrame, wanted: list[str]) -> list[str]:
    names = list(counts.columns)
    for name in wanted:
        if name not in names:
            near = difflib.get_close_matches(name, names, 8, cutoff=0)
            raise ValueError(
                f"There is no population {name!r}. The closest of the {len(names):,} "
                f"names: {', '.join(map(repr, near))}."
            )
    return list(dict.fromkeys(wanted))


def check_step(step: int | str | None, index: pd.Index) -> None:
    """Refuse a ``--step`` of the wrong kind for the times in the file."""
    if step is None:
        return
    if not isinstance(index, pd.DatetimeIndex):
        if isinstance(step, str):
            raise ValueError(f"--step must be a whole number here, not {step!r}.")
        return
    try:
        pd.PeriodDtype(step)
    except (TypeError, ValueError, AttributeError):
        raise ValueError(
            "With dates, --step must be a period such as M, 3M, W, Y or Y-JUN, not "
            f"{step!r}."
        ) from None
