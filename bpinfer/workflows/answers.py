"""The Red List and a recovery target, as a summary and a ranking give them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from bpinfer import _checks
from bpinfer._messages import Message, Remedy, argument
from bpinfer.results import red_list
from bpinfer.results.changes import recovery_table
from bpinfer.results.predictor import Predictor, Request
from bpinfer.results.red_list import OUTCOMES, RedList
from bpinfer.workflows.account import Account
from bpinfer.workflows.plain_summary import (
    PlainSummary,
    Section,
    in_a_list,
    percent,
    signed,
    size,
    spoken,
)

_WORTH_SAYING = 0.1  # a first step's chance at which a target may be met already
_A2_COLUMNS = {
    "A2": "estimate", "A2_lower": "lower", "A2_upper": "upper",
    "A2_CR": "CR", "A2_EN": "EN", "A2_VU": "VU",
}  # fmt: skip


@dataclass(frozen=True)
class Asked:
    """What a user wants beyond the size, the trend and the risks."""

    generation_time: float | None = None
    mature: float | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        if self.generation_time is not None:
            red_list.checked_generation_time(self.generation_time)
        if self.target is not None:
            _checks.real(argument("target"), self.target, above=True)
        if self.mature is None:
            return
        red_list.checked_mature(self.mature)
        if self.generation_time is None:
            why = " is for the Red List, which also needs "
            raise ValueError(
                Message(argument("mature"), why, Remedy("generation_time"), ".")
            )

    @property
    def columns(self) -> list[str]:
        """Those that a ranking gains."""
        names = []
        if self.generation_time is not None:
            names += [*_A2_COLUMNS, "threshold_met", "criteria_met"]
        if self.target is not None:
            names.append("recovery")
        return names


def _figure(criterion: str, value: float) -> str:
    if criterion == "D":
        return size(value)
    return percent(value) if criterion == "E" else signed(value)


def _cells(criterion: str, row: pd.Series) -> list[str]:
    if pd.isna(row["estimate"]):
        return ["", "not judged", "", *[""] * len(OUTCOMES)]
    start, end = row["start"], row["end"]
    middle, lower, upper = (
        _figure(criterion, row[x]) for x in ("estimate", "lower", "upper")
    )
    chances = [percent(row[x]) for x in OUTCOMES]
    if criterion == "E":  # a risk reaches a threshold or it does not
        chances = ["yes" if row[x] else "" for x in OUTCOMES]
    times = str(start) if start == end else f"{start} to {end}"
    return [times, middle, f"{lower} to {upper}", *chances]


class Answers:
    """Each is found when first asked for, under one scenario."""

    def __init__(self, predictor: Predictor, request: Request, asked: Asked) -> None:
        self.predictor, self.request, self.asked = predictor, request, asked

    @cached_property
    def red_list(self) -> pd.DataFrame | None:
        """The table of `Questions.red_list`, if there is a generation time."""
        years, mature = self.asked.generation_time, self.asked.mature
        if years is None:
            return None
        found = RedList(self.predictor, self.request, years, mature)
        return found.table(found.criteria())

    @cached_property
    def recovery(self) -> pd.Series | None:
        """The chance of having reached the target by each step, if there is one."""
        if (target := self.asked.target) is None:
            return None
        return recovery_table(self.predictor, self.request, target, 0.05)["chance"]

    @staticmethod
    def _likely(table: pd.DataFrame) -> dict[str, list[str]]:
        """The criteria, under the gravest category that each probably meets."""
        at_least = table[OUTCOMES].dropna().cumsum(axis=1)
        gravest = (at_least >= 0.5).idxmax(axis=1)
        groups = {x: list(gravest.index[gravest == x]) for x in OUTCOMES}
        return {outcome: names for outcome, names in groups.items() if names}

    def _red_list_line(self) -> str:
        if (table := self.red_list) is None:
            return ""
        likely = self._likely(table)
        met = [f"{x} by {in_a_list(y)}" for x, y in likely.items() if x != "none"]
        sentences = []
        if met:
            sentences.append(f"It probably meets the thresholds of {'; '.join(met)}.")
        elif likely:
            criterion = table["none"].idxmin()
            chance = spoken(1 - table["none"].min())
            sentences.append(
                "It probably meets no threshold of those judged. The chance of meeting "
                f"one is highest by {criterion}, at {chance}."
            )
        if empty := list(table.index[table["estimate"].isna()]):
            sentences.append(f"{in_a_list(empty)} could not be judged.")
        if early := table.attrs["extended_back"]:
            sentences.append(
                f"The counts cover only part of the past in {in_a_list(early)}."
            )
        return " ".join([*sentences, "This is evidence, and not a listing."])

    def _recovery_line(self, account: Account) -> str:
        if self.recovery is None:
            return ""
        chances = [
            f"{spoken(self.recovery.iloc[steps - 1])} within {account.steps(steps)}"
            for steps in account.horizons
        ]
        target = self.asked.target
        text = f"The chance of having reached {target:,.12g} is {in_a_list(chances)}."
        if self.recovery.iloc[0] >= _WORTH_SAYING:
            text += " A population that is so large now counts, even if it then falls."
        return text

    def _section(self, table: pd.DataFrame) -> Section:
        cells = pd.DataFrame(
            [_cells(name, row) for name, row in table.iterrows()],
            table.index.rename(""),
            ["Window", "Estimate", "95% limits", *OUTCOMES],
        )
        shared: dict[str, list[str]] = {}
        for name, note in table["note"].items():
            shared.setdefault(note, []).append(name)
        notes = [f"{in_a_list(names)}: " + note for note, names in shared.items()]
        return Section(
            "Red List: the chance that each category is the gravest met",
            cells,
            [*notes, *table.attrs["notes"]],
        )

    def added_to(self, summary: PlainSummary, account: Account) -> PlainSummary:
        """A summary, with the answers that were asked for."""
        lines = summary.lines | {
            "Recovery": self._recovery_line(account),
            "Red List": self._red_list_line(),
        }
        section = None if self.red_list is None else self._section(self.red_list)
        return replace(summary, lines=lines, red_list=section)

    def figures(self) -> dict[str, float | str | None]:
        """The cells of `Asked.columns`."""
        row: dict[str, float | str | None] = {}
        if (table := self.red_list) is not None:
            row |= {x: float(table.loc["A2", y]) for x, y in _A2_COLUMNS.items()}
            gravest, names = next(iter(self._likely(table).items()), (None, []))
            row["threshold_met"] = gravest
            row["criteria_met"] = None if gravest in (None, "none") else " ".join(names)
        if self.recovery is not None:
            row["recovery"] = float(self.recovery.iloc[-1])
        return row

    def notes(self) -> list[str]:
        """What qualifies those cells."""
        if (table := self.red_list) is None:
            return []
        notes = ["A2: " + table.loc["A2", "note"]]
        if empty := list(table.index[table["estimate"].isna()]):
            notes.append(f"{in_a_list(empty)} could not be judged.")
        return [*notes, red_list.NO_LISTING]
