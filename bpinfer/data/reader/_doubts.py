"""Warnings of a table that can be read, but may not mean what it seems to."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from itertools import combinations

import pandas as pd

from bpinfer._messages import Message, Remedy
from bpinfer._warnings import warn
from bpinfer.data import words
from bpinfer.data.patterns import is_year
from bpinfer.data.reader._grid import Coded, quote
from bpinfer.data.reader._table import Table

_KEEP_SITES_APART = Message(
    "If the rows are of different sites, keep those apart with ",
    Remedy("by"),
    ", and let ",
    Remedy("total", True, "assess_total()"),
    " fill the gaps and add them up.",
)


def warn_of_uneven_rows(rows: pd.DataFrame, times: Coded, names: Coded) -> bool:
    """Warn of sums of more rows at one time than at another, and say if there are any.

    `rows` has the codes of each one's ``name`` and ``time``.
    """
    sizes = rows.groupby(["name", "time"]).size()
    uneven = sizes.groupby("name").nunique() > 1
    if not uneven.any():
        return False
    own, name = sizes[uneven.idxmax()], names.values[uneven.idxmax()]
    fewest, most = times.values[own.idxmin()], times.values[own.idxmax()]
    unit = "year" if isinstance(most, int) and is_year(most) else "time"
    whose = f" of {quote(name)}" if len(names.values) > 1 else ""
    warn(
        f"The number of rows{whose} differs by {unit}: {own.min()} at {_shown(fewest)} "
        f"and {own.max()} at {_shown(most)}. Their sum then changes with how much was "
        "counted, even if the population does not. " + _KEEP_SITES_APART
    )
    return True


def warn_of_changing_sites(rows: pd.DataFrame, times: Coded, how: str) -> None:
    """Warn of sums or means that are not all over the same sites.

    `rows` has the codes of each one's ``name``, ``time`` and ``site``.
    """
    ever = rows.groupby("name")["site"].nunique()
    present = rows.groupby(["name", "time"])["site"].nunique()
    lacking = present.rsub(ever, level="name")
    if lacking.any():
        name, time = lacking.idxmax()
        warn(
            f"The sites differ from time to time: {present[name, time]} of "
            f"{ever[name]} had a count at {_shown(times.values[time])}. Their {how} "
            "then changes with which were counted, even if the population does not. "
            + _KEEP_SITES_APART
        )


def _shown(time: int | datetime) -> str:
    return str(time).removesuffix(" 00:00:00")


def warn_of_spellings(frame: pd.DataFrame) -> None:
    """Spellings that never share a time are likely one population split by a typo."""
    alike = defaultdict(list)
    for name in frame.columns.tolist():
        alike[words.loosely(name)].append(name)
    split = [
        " and ".join(map(quote, names))
        for names in alike.values()
        if len(names) > 1 and _take_turns(frame[names] > 0)
    ]
    if split:
        warn(
            "Some names differ only in letter case, accents or spacing, and were read "
            f"as separate populations: {'; '.join(split)}. If they are the same, use "
            "one spelling."
        )


def _take_turns(seen: pd.DataFrame) -> bool:
    """Whether any two columns are never true together."""
    return not all((seen[a] & seen[b]).any() for a, b in combinations(seen, 2))


def warn_of_guess(names: Iterable[str], table: Table) -> None:
    """Warn of a name that rests on a guess at the encoding."""
    encoding = table.grid.guessed_encoding
    if encoding and (name := next((x for x in names if not x.isascii()), None)):
        problem = (
            f"The file is not UTF-8 and was read as {encoding}, which gives the name "
            f"{quote(name)}. If that is wrong, pass "
        )
        warn(Message(problem, Remedy("encoding"), "."))
