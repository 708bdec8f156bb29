"""Reading the sites of ``bpinfer assess --total``."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Hashable
from typing import Any

import pandas as pd

from bpinfer._messages import message_of
from bpinfer._warnings import gathering
from bpinfer.cli import reading
from bpinfer.cli.formats import write_lines
from bpinfer.cli.wording import tell, with_flags
from bpinfer.data import words
from bpinfer.data.site_tables import SiteTables, groups_of, is_group, shown_name
from bpinfer.exceptions import DataError

_HINT = "If these are sites of one population, --total assesses their total."


def _changed(args: Namespace, **changes: object) -> Namespace:
    return Namespace(**vars(args) | changes)


def _read_without(args: Namespace, columns: list[str]) -> pd.DataFrame:
    """A first reading, which finds the sites' column. The warnings can wait."""
    ignored = ",".join(filter(None, [args.ignore, *columns])) or None
    try:
        with gathering():
            return reading.read(_changed(args, ignore=ignored, population=None))
    except DataError as error:
        if args.ignore or not columns:
            raise
        why = with_flags(message_of(error))
        raise DataError(why.replace("Pass --ignore", "Pass --total")) from None


def with_site_columns(args: Namespace) -> Namespace:
    """The flags, with any regions or species in ``--by`` before the sites.

    Left out, they would make two sites of one name pass for two visits to one.
    """
    if isinstance(args.total, str) and args.file is None and args.dataset is None:
        args = _changed(args, file=args.total, total=True)  # as in: --total counts.csv
    if args.file is None:
        return args
    wanted = [] if args.total is True else [args.total]
    named = [x.strip().lower() for x in (args.by or "").split(",")]
    if wanted and args.total.lower() in named:
        return args
    frame = _read_without(args, wanted)
    taken = frame.attrs["taken"]
    if not frame.index.is_unique:
        unwanted = ",".join([args.ignore or "", *wanted]).lower().split(",")
        others = (x for x in taken["left_out"] if str(x).lower() not in unwanted)
        wanted += filter(is_group, others)
    return _changed(args, by=[*wanted, *taken["by"]]) if wanted else args


def read_groups(args: Namespace) -> pd.DataFrame:
    """All the sites, since ``--population`` then chooses among their groups."""
    return reading.read(_changed(args, population=None))


def chosen_groups(
    args: Namespace, frame: pd.DataFrame, options: dict[str, Any]
) -> dict[Hashable, SiteTables]:
    """The sites of each region or species that was asked for."""
    groups = groups_of(SiteTables(frame, options), args.total)
    named = {shown_name(name): tables for name, tables in groups.items()}
    wanted = reading.chosen(list(named), args.population or list(named))
    return {name: named[name] for name in wanted}


def mention_total(frame: pd.DataFrame, form: str) -> None:
    """Say that there is ``--total``, unless the populations are species."""
    by = frame.attrs["taken"].get("by", ())
    if by and words.has_word(str(by[-1]), words.SPECIES):
        return
    if form == "text":
        write_lines([_HINT])
    elif sys.stderr.isatty():
        tell("note", _HINT)
