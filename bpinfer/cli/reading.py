"""From the flags of a command to the counts that they name."""

from __future__ import annotations

import difflib
import io
import math
import sys
from argparse import Namespace
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

import bpinfer as bp
from bpinfer._messages import Remedy, message_of
from bpinfer._warnings import gathering, warn
from bpinfer.cli.formats import wrapped, write_lines
from bpinfer.cli.wording import printable, tell, with_flags
from bpinfer.data.formulas import TIME_NAMES

_FOR_READER = (
    *("time", "count", "by", "sheet", "decimal", "dayfirst", "encoding"),
    *("missing", "footnotes", "repeats", "absent", "ignore"),
)
# The flags that name a column beside the counts, and what each holds.
_BESIDE = {
    "se": "standard errors",
    "lower": "lower limits",
    "upper": "upper limits",
    "effort": "effort",
    "added": "additions",
}
ERRORS = ("se", "lower", "upper", "effort")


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
    has_errors = args.counting or any(vars(args)[x] for x in ERRORS)
    if (has_errors or args.command == "assess") and args.file:
        given.setdefault("repeats", "keep")  # several counts of one time are visits
    if args.repeats not in (None, "keep") and isinstance(args.step, str):
        given["step"] = args.step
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
    for name in ("count", "population", "absent", "repeats", "ignore"):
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


def _read_counts(args: Namespace, given: dict[str, Any]) -> pd.Series | pd.DataFrame:
    """The counts, for which no column is taken that a flag such as --se names."""
    flags = {x: flag for x in ("ignore", *_BESIDE) if (flag := vars(args)[x])}
    options: dict[str, Any] = given | {"ignore": list(flags.values())}
    try:
        return bp.read_counts(_source(args.file), **options)
    except bp.DataError as error:
        why = message_of(error)
        if Remedy("ignore") not in why.parts and not any(
            map(_is_number, flags.values())
        ):
            raise
    # A flag names no column, or was meant as a constant. Reading it will say which.
    try:
        return bp.read_counts(_source(args.file), **given)
    except bp.DataError:
        named = " or ".join(f"--{name}" for name in flags)
        raise bp.DataError(why.replacing(Remedy("ignore"), named)) from None


def read(args: Namespace) -> pd.DataFrame:
    """The counts, with a column a population. ``attrs`` says what was read."""
    given = reader_options(args)
    _check_source(args, given)
    if args.dataset:
        counts = bp.datasets.load(args.dataset)
    else:
        counts = _read_counts(args, given)
    frame = counts
    if isinstance(counts, pd.Series):
        frame = counts.to_frame(_name(counts.name, args.file))
    about = {"taken": counts.attrs, "names": list(frame.columns), "beside": {}}
    frame = frame[chosen(list(frame), args.population)] if args.population else frame
    frame.attrs = about
    return frame


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _beside(
    args: Namespace, counts: pd.DataFrame, name: str, **overrides: Any
) -> pd.DataFrame:
    """The columns that a flag names, laid out as the counts are and noted in them."""
    flag, taken = vars(args)[name], counts.attrs["taken"]
    if args.dataset:
        raise ValueError(f"--{name} does not go with --dataset.")
    placed = {x: taken[x] for x in ("time", "by") if taken.get(x)}
    options = reader_options(args) | placed | {"count": flag} | overrides
    options.pop("absent", None)
    options["ignore"] = [*taken["count"], *taken["left_out"]]
    try:
        with gathering():  # what there is to say of the file has been said
            found = bp.read_counts(_source(args.file), **options)
    except bp.DataError as error:
        why = message_of(error).replacing(Remedy("count"), f"--{name}")
        if _is_number(flag):
            why += " A number is a constant only with 'bpinfer fit --formula'."
        raise bp.DataError(f"--{name}: " + why) from None
    columns = counts.attrs["beside"][name] = list(found.attrs["count"])
    if _is_number(flag) and columns != [flag]:
        warn(
            f"--{name} {flag} was read as the column in that position, "
            f"{_listed(columns)}, and not as the constant {flag}. To be sure, give the "
            "column's name."
        )
    table = pd.DataFrame(found)
    table.attrs = {}
    # Beside columns of counts, the others are matched in order.
    if "by" not in placed:
        if table.shape[1] != len(names := counts.attrs["names"]):
            raise ValueError(f"--{name} needs a column for each column of counts.")
        table.columns = names
    return table


def errors(args: Namespace, counts: pd.DataFrame) -> dict[str, Any]:
    """The keywords for the columns of standard errors, limits and efforts, if any."""
    found = {x: y for x in ("missing_se", "level") if (y := vars(args)[x]) is not None}
    for name in (x for x in ERRORS if vars(args)[x] is not None):
        if args.repeats not in (None, "keep"):
            raise ValueError(f"--{name} does not go with --repeats {args.repeats}.")
        found[name] = _beside(args, counts, name)
    return found


def additions(args: Namespace, counts: pd.DataFrame) -> pd.DataFrame | None:
    """The column of ``--added``, as ``added=``: a row a time, a column a population.

    ``counts`` is the frame from `read`. A blank, or a time with no row, is none.
    """
    if args.added is None:
        return None
    if args.repeats == "sum":  # whose rows are parts, each with additions of its own
        raise ValueError("--added does not go with --repeats sum.")
    times = _beside(args, counts, "added", repeats="keep").groupby(level=0)
    for name, differs in (times.nunique() > 1).items():
        if differs.any():
            raise bp.DataError(
                f"--added has two values at {differs.idxmax()} in {name!r}. The visits "
                "of one time must agree on it, or leave it blank."
            )
    return times.first().fillna(0)[list(counts.columns)]


def _listed(columns: Sequence[str | int]) -> str:
    names = [f"column {x}" if isinstance(x, int) else repr(x) for x in columns[:6]]
    more = f" and {len(columns) - 6:,} more" if len(columns) > 6 else ""
    return ", ".join(names) + more


def _say(line: str, form: str, is_needed: bool) -> None:
    """In the text; or beside CSV and JSON to a terminal, and if needed to a script."""
    if form == "text":
        write_lines(["", *wrapped(printable(line), "Read: ")])
    elif is_needed or sys.stderr.isatty():
        tell("read", line)


def say_what_was_read(frame: pd.DataFrame, form: str) -> None:
    """Tell which columns were taken; a script only if one was left out."""
    taken, beside = frame.attrs["taken"], frame.attrs["beside"]
    if not taken:
        return
    unnamed = "the header" if taken["layout"] == "wide" else "the order of the rows"
    source = f" from {_listed(taken['by'])}" if taken["by"] else ""
    left = [x for x in taken["left_out"] if not any(x in y for y in beside.values())]
    also = "".join(
        f"{_BESIDE[name]} from {_listed(columns)}"
        + (", where a blank is none; " if name == "added" else "; ")
        for name, columns in beside.items()
    )
    count = len(frame.attrs["names"])
    said = (
        f"time from {_listed(taken['time']) or unnamed}; counts from "
        f"{_listed(taken['count'])}; {also}{count:,} population{'s' * (count != 1)}"
        f"{source}; left out {_listed(left) or 'nothing'}."
    )
    _say(" ".join([said, *map(with_flags, taken["notes"])]), form, bool(left))


def warn_of_numbers(args: Namespace, table: pd.DataFrame) -> None:
    """With a formula, warn of a number that could be a constant or a column."""
    for name in _BESIDE:
        if not _is_number(flag := vars(args)[name] or ""):
            continue
        if flag in table:
            warn(
                f"--{name} {flag} was read as the column of that name, and not as a "
                f"constant. For the constant, write --{name} '({flag})'."
            )
        elif flag.isdecimal() and 1 <= int(flag) <= table.shape[1]:
            warn(
                f"--{name} {flag} was read as the constant {flag}, and not as column "
                f"{flag}, {table.columns[int(flag) - 1]!r}. With --formula, give a "
                f"column by its name; {flag}.0 is the constant for sure."
            )


def say_what_was_computed(args: Namespace, table: pd.DataFrame) -> None:
    """With a formula, tell how ``--se`` and the like were read; a script of numbers."""
    given = {name: flag for name in _BESIDE if (flag := vars(args)[name]) is not None}

    def reading(flag: str) -> str:
        if flag in table:
            return repr(flag)
        return f"the constant {flag}" if _is_number(flag) else f"the expression {flag}"

    said = [f"{_BESIDE[name]} from {reading(flag)}" for name, flag in given.items()]
    if said:
        _say("; ".join(said) + ".", args.format, any(map(_is_number, given.values())))


def chosen(names: list[str], wanted: list[str]) -> list[str]:
    """The names that ``--population`` gave, each once, if all of them are there."""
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
