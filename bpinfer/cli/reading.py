"""From the flags of a command to the counts that they name."""

from __future__ import annotations

import difflib
import io
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import bpinfer as bp

_FOR_READER = ("time", "count", "by", "sheet", "decimal", "dayfirst", "encoding")


def _source(file: str) -> Any:
    if file != "-":
        return file
    return sys.stdin.buffer if isinstance(sys.stdin, io.TextIOWrapper) else sys.stdin


def _name(column: Any, file: str) -> str:
    """The name of a lone series: its column's, unless that says nothing."""
    name = "count" if column is None else str(column)
    return Path(file).stem if name.lower() == "count" and file != "-" else name


def read(args: Namespace) -> pd.DataFrame:
    """The counts, with a column a population."""
    given = {x: value for x in _FOR_READER if (value := vars(args)[x]) is not None}
    if (args.file is None) == (args.dataset is None):
        raise ValueError(
            "Give either a file or --dataset, as in 'bpinfer fit counts.csv' or "
            "'bpinfer fit --dataset whooping_crane'."
        )
    if args.dataset and given:
        raise ValueError(f"--{next(iter(given))} goes with a file, not with --dataset.")
    if args.dataset:
        counts = bp.datasets.load(args.dataset)
    else:
        counts = bp.read_counts(_source(args.file), **given)
    if isinstance(counts, pd.Series):
        counts = counts.to_frame(_name(counts.name, args.file))
    return counts[_chosen(counts, args.population)] if args.population else counts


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
