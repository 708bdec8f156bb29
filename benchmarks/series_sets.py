"""The real series that an assessment is tuned on, and those that it is tested on.

Even-numbered series, studies and cultures are for tuning, and odd ones for the manual.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from common import gpdd_series, real_file


def _by_series(table: pd.DataFrame, time: str = "year") -> list[pd.Series]:
    return [
        rows.set_index(time)["count"].dropna().rename(name)
        for name, rows in table.groupby("series", sort=False)
    ]


def populations(name: str) -> list[pd.Series]:
    """Every series of one collection."""
    return _by_series(pd.read_csv(real_file(f"populations/{name}.csv")))


def gpdd(parity: int) -> list[pd.Series]:
    return [counts for counts in gpdd_series() if counts.name % 2 == parity]


def living_planet_studies(parity: int) -> list[list[pd.Series]]:
    """Series of one study are alike, so a study lies wholly on one side."""
    table = pd.read_csv(real_file("populations/living_planet.csv"))
    return [_by_series(x) for study, x in table.groupby("study") if study % 2 == parity]


def living_planet(parity: int) -> list[pd.Series]:
    return [counts for study in living_planet_studies(parity) for counts in study]


class Fate(NamedTuple):
    """A culture's counts while it was alive, and whether it was dead a little later."""

    kind: str
    parity: int
    past: pd.Series
    horizon: int
    died: bool


def _parity(counts: pd.Series) -> int:
    return int(re.sub(r"\D", "", counts.name)) % 2


def fates() -> Iterator[Fate]:
    """A culture's counts stop when it dies, so a missing later count is a death."""
    table = pd.read_csv(real_file("populations/daphnia.csv"))
    for counts in _by_series(table, "week"):
        for week in (25, 30, 35, 40, 45):
            until = counts.loc[: week + 5]
            is_known = until.index[-1] == week + 5 or until.iloc[-1] == 0
            past, died = counts.loc[10:week], until.iloc[-1] == 0
            if counts.get(week, 0) > 0 and is_known and len(past) >= 5:
                yield Fate("Daphnia", _parity(counts), past, 5, died)
    table = pd.read_csv(real_file("series/tribolium_stable.csv"))
    for counts in _by_series(table, "generation"):
        if counts.get(6, 0) > 0:
            died = counts.loc[:10].iloc[-1] == 0
            yield Fate("Tribolium", _parity(counts), counts.loc[1:6], 4, died)
