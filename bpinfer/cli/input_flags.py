"""The flags that say what to read. Nothing here imports NumPy."""

from __future__ import annotations

import argparse
from typing import Any

from bpinfer.data import datasets


def add_choice(group: Any, flag: str, choices: Any, what: str, **options: Any) -> None:
    """Add a flag whose choices are listed in its help, where they can be wrapped."""
    text = what.format(", ".join(choices))
    group.add_argument(flag, choices=choices, metavar="NAME", help=text, **options)


def add_input(group: Any) -> None:
    """Add the file, and the options of its reader."""
    add = group.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="text, a workbook, Parquet or R data, perhaps zipped; - for stdin",
    )
    add_choice(group, "--dataset", datasets.names(), "in place of a file: {}")
    add(
        "--time",
        metavar="COLUMN",
        help="the years or dates: a name, or a position; year,month to join two",
    )
    add("--count", metavar="COLUMN", help="the counts; a,b for several populations")
    add("--by", metavar="COLUMN", help="the names of the populations; a,b to join two")
    add("--ignore", metavar="COLUMN", help="columns to leave out; a,b for several")
    add("--sheet", help="the sheet, or one of several tables: a name, or a position")
    add("--population", action="append", metavar="NAME",
        help="fit only this population; may be repeated")  # fmt: skip
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add("--dayfirst", action=argparse.BooleanOptionalAction,
        help="whether 01/02/2024 is in February")  # fmt: skip
    add("--encoding", metavar="NAME", help="of a text file, such as cp1250")
    add("--missing", action="append", metavar="CODE",
        help="a code for a gap, such as 999 or -1; may be repeated")  # fmt: skip
    add("--footnotes", action="store_true", default=None,
        help="read 120a and 170* as 120 and 170")  # fmt: skip
    add_choice(group, "--repeats", ("max", "sum", "mean", "keep"),
               "for several counts at one time: {}")  # fmt: skip
    add_choice(group, "--absent", ("missing", "zero"),
               "a population with no row in a surveyed year is: {}")  # fmt: skip
