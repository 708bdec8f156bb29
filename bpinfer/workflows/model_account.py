"""What the model behind `assess` finds, in words."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bpinfer._messages import Message, Remedy
from bpinfer.workflows import model_methods
from bpinfer.workflows.account import Account, RiskCurve
from bpinfer.workflows.findings import OTHER_SHARE, Findings
from bpinfer.workflows.history import Change, Range, Slip
from bpinfer.workflows.plain_summary import PlainSummary, percent, signed, size, spoken

_CLEAR, _PROBABLE = 0.975, 0.9  # the chances that make a direction so
_EVIDENCE = ((10.0, "Strong"), (3.0, "Fair"))  # Bayes factors for a capacity
_MOST_NAMED = 3  # slips, or crashes
_ZERO = Message(
    "A count of 0 is taken to mean that the whole population is gone, or nearly. A "
    "single site, such as a lek or a colony, can be settled again from others. For one "
    "site, give ",
    Remedy("counted", "index"),
    ", or assess all the sites together with ",
    Remedy("total", True, "assess_total()"),
    ".",
)
_INDEX = (
    "The counts are an index, so sizes are in its units, and the chance of extinction "
    "is unknown."
)


def _limits(figure: Range, digits: int = 0) -> str:
    return f"(95%: {signed(figure.lower, digits)} to {signed(figure.upper, digits)})"


def _direction(change: Change | None) -> int:
    """-1 for a probable fall, 1 for a probable rise, and otherwise 0."""
    if change is None:
        return 0
    fall = change.chance_of_fall
    return -1 if fall >= _PROBABLE else 1 if fall <= 1 - _PROBABLE else 0


def _is_clear(change: Change) -> bool:
    return max(change.chance_of_fall, 1 - change.chance_of_fall) >= _CLEAR


def _verdict(change: Change) -> str:
    if not (direction := _direction(change)):
        return "no clear direction"
    word = "rise" if direction > 0 else "decline"
    return f"a {word}" if _is_clear(change) else f"probably a {word}"


class ModelAccount(Account):
    """Tells the past first, and then the future under each course of the trend."""

    band = "its range by trend"

    def __init__(self, findings: Findings, horizons: list[int]) -> None:
        super().__init__(findings.panel, findings.population, horizons)
        self.findings, self.history = findings, findings.history
        self.is_index = findings.predictor.is_index

    def summary(self, hindcast: pd.DataFrame | None, notes: list[str]) -> PlainSummary:
        survival = self._survival()  # first, while the main paths are still at hand
        in_short = self._past_in_short(), self._future_in_short(), self._doubt()
        lines = {
            "In short": " ".join(filter(None, in_short)),
            f"Size in {self.label(self.span)}": self.present_size(self.history.size),
            "Change": self._change(),
            "Trend": self._rate(self.history.while_living),
            "Lately": self._rate(self.history.lately),
            "Crashes": self._crashes(),
            "Noise": self.noise(self.history.counting_share),
            "Capacity": self._capacity(),
            "Track record": self.track_record(hindcast),
            "Survival": survival,
        }
        scenario = self.findings.predictor.assumptions(self.findings.request)
        scenario[:0] = self._present_trend()
        notes = [
            *self.cautions(),
            *self._other_reading(),
            *notes,
            *scenario,
            *self.beyond,
        ]
        table, headings = self._risks()
        return PlainSummary(self.title, self.sample, lines, table, notes, headings)

    def _present_trend(self) -> list[str]:
        """Without this, a reader would take the past rate for the one that goes on."""
        if not self.history.size.upper:
            return []
        trend = self.history.present_trend
        text = (
            f"The present trend is about {signed(trend.middle, 1)} a {self.unit} "
            f"{_limits(trend, 1)}. It leaves out the part of the past change that may "
            "have been chance."
        )
        if self.findings.request.trend in (None, "fades"):
            text += " The main risks let it fade, as most trends do."
        return [text]

    def _turn(self) -> str:
        """How the last steps differ from those before, where they clearly do."""
        earlier, lately = self.history.earlier, self.history.lately
        if earlier is None or lately is None:
            return ""
        before, now = _direction(earlier), _direction(lately)
        if now and now != before:
            return "it has risen lately" if now > 0 else "it has fallen lately"
        faster = np.mean(before * (lately.factors - earlier.factors) > 0)
        if before < 0 and faster >= _CLEAR:
            return "the fall has steepened"
        if before and faster <= 1 - _CLEAR:
            return "the rise has slowed" if before > 0 else "the fall has slowed"
        return ""

    def _past_in_short(self) -> str:
        overall, now = self.history.overall, self.history.size.middle
        if overall is None or not now:
            return ""
        subject = "The index" if self.is_index else "The population"
        since, present = self.label(overall.start), f"about {size(now)}"
        if direction := _direction(overall):
            has = "has" if _is_clear(overall) else "has probably"
            moved = "risen" if direction > 0 else "fallen"
            amount = signed(overall.total.middle)[1:]
            text = f"{subject} {has} {moved} by {amount} since {since}, to {present}"
        else:
            text = f"{subject} stands at {present}, with no clear change since {since}"
        if not (turn := self._turn()):
            return f"{text}."
        agrees = direction == _direction(self.history.lately) and "slowed" not in turn
        return f"{text}, {'and' if agrees else 'but'} {turn}."

    def _future_in_short(self) -> str:
        found, within = self.findings, self.steps(self.horizons[-1])
        if self.history.chance_extinct > 0.99 and found.expected.extinction[-1] > 0.99:
            return "The population has almost certainly died out."
        if self.is_index:
            event, kind = "halving", "halving"
        else:
            event, kind = "dying out", "extinction"
        risk = getattr(found.expected, kind)[-1]
        subject, opening = "Its chance", ""
        if (gone := self.history.chance_extinct) >= 0.1:
            opening = f"The chance that none are left is {spoken(gone)}. "
            subject, event = "The chance", "none being left"
        text = f"{opening}{subject} of {event} within {within} is {spoken(risk)}"
        if continued := found.alternatives.get("continues"):
            other = getattr(continued, kind)[-1]
            if spoken(other) != spoken(risk):
                text += f", or {spoken(other)} if the present trend continues"
        if self.is_index or opening:
            return f"{text}."
        return f"{text}. Its chance of halving is {spoken(found.expected.halving[-1])}."

    def _doubt(self) -> str:
        """A reader of the first lines alone must not miss what may be a collapse."""
        last = [slip for slip in self.history.slips if slip.step == self.span]
        if any(slip.seen < slip.expected for slip in last):
            return "This takes the last, low count for an error: see the note below."
        return ""

    def _between(self, change: Change) -> str:
        return f"from {self.label(change.start)} to {self.label(change.end)}"

    def _change(self) -> str:
        if (change := self.history.overall) is None:
            return ""
        total = change.total
        text = f"{signed(total.middle)} {self._between(change)} {_limits(total)}."
        if (lowest := self.history.lowest) is not None:
            low = size(self.history.medians[lowest])
            text += f" It was lowest in {self.label(lowest)}, at about {low}."
        if self.findings.posterior.surveys.added.any():
            text += " This includes the releases and removals."
        return text

    def _rate(self, change: Change | None) -> str:
        if change is None:
            return ""
        rate = change.rate
        return (
            f"{signed(rate.middle, 1)} a {self.unit} {self._between(change)} "
            f"{_limits(rate, 1)}: {_verdict(change)}."
        )

    def _crashes(self) -> str:
        crashes = sorted(self.history.crashes, key=lambda x: x.total.middle)
        if not crashes:
            return ""
        falls = " and ".join(
            f"{signed(x.total.middle)[1:]} in {self.label(x.end)}"
            for x in sorted(crashes[:_MOST_NAMED], key=lambda x: x.end)
        )
        more = ", among other falls" if len(crashes) > _MOST_NAMED else ""
        return f"It crashed by about {falls}{more}. The risks allow for more crashes."

    def _capacity(self) -> str:
        capacity = self.history.capacity
        chances = (
            f"the chance of one is {percent(capacity.chance)}, against "
            f"{percent(capacity.prior_chance)} before these counts"
        )
        for least, word in _EVIDENCE:
            if capacity.bayes_factor >= least:
                return (
                    f"{word} evidence of a carrying capacity, now near "
                    f"{size(capacity.level)}: {chances}."
                )
        return f"No real evidence of a carrying capacity: {chances}."

    def _survival(self) -> str:
        if (found := self.findings.correction) is None:
            return ""
        lasted = (
            "The chance that a population like this lasts so long is "
            f"{percent(found.survival)}. "
        )
        plain, corrected = percent(found.plain), percent(found.corrected)
        if plain == corrected:
            return f"{lasted}Correcting for that changes nothing here."
        among = "countless" if found.candidates == math.inf else f"{found.candidates:g}"
        moves = (
            f"{lasted}Taking it as one survivor of {among} moves extinction in "
            f"{self.steps(self.horizons[-1])} from {plain} to {corrected}. "
        )
        if self.findings.posterior.reading.is_corrected:
            return moves + "The table has that correction."
        return Message(
            moves, "If it was chosen for being alive, use ", Remedy("candidates"), "."
        )

    def _slip(self, slip: Slip) -> str:
        text = (
            f"The count of {slip.seen:,.10g} in {self.label(slip.step)} looks like a "
            f"slip, since the others suggest about {size(slip.expected)}. It is given "
            "little weight, so check it."
        )
        if slip.step == self.span and slip.seen < slip.expected:
            return f"{text} If it is right, the risks are higher than these."
        if slip.step == self.span and not self.is_index:
            return Message(text, " If some were released, give ", Remedy("added"), ".")
        return text

    def cautions(self) -> list[str]:
        """The notes that could change the conclusion, the weightiest first."""
        slips = sorted(
            self.history.slips, key=lambda x: (x.step != self.span, -x.chance)
        )
        notes = [self._slip(slip) for slip in slips[:_MOST_NAMED]]
        if self.is_index:
            return [*notes, _INDEX]
        posterior = self.findings.posterior
        is_whole = (
            posterior.reading.counted == "all" and not posterior.surveys.added.any()
        )
        if is_whole and not self.population.counts.all():
            notes.append(_ZERO)
        return notes

    def _other_reading(self) -> list[str]:
        if (risk := self.findings.risk_if_share) is None:
            return []
        return [
            Message(
                "These counts persist better than a whole population so small would, "
                "so they may be a sample, as from a trap or a route. If they are a "
                "tenth of the population (",
                Remedy("counted", OTHER_SHARE),
                f"), its chance of dying out within {self.steps(self.horizons[-1])} is "
                f"{spoken(risk)}.",
            )
        ]

    def _risks(self) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
        """The table of risks, and its headings in two lines."""
        found, rows = self.findings, np.array(self.horizons) - 1
        half = size(self.history.size.middle / 2)
        events = {
            "extinction": ("", "Extinction"),
            "halving": ("Halving", f"(to {half})"),
        }
        if self.is_index:
            del events["extinction"]
        columns, headings = {}, []
        for kind, heading in events.items():
            name = " ".join(heading).strip()
            columns[name] = getattr(found.expected, kind)[rows]
            headings.append(heading)
            for trend, dangers in found.alternatives.items():
                columns[f"{name} if the trend {trend}"] = getattr(dangers, kind)[rows]
                headings.append(("if trend", trend))
        return pd.DataFrame(columns, self.horizon_index).map(percent), headings

    def risk_curves(self) -> list[RiskCurve]:
        found, curves = self.findings, []
        for kind in ("halving",) if self.is_index else ("halving", "extinction"):
            rows = [
                getattr(x, kind) for x in (found.expected, *found.alternatives.values())
            ]
            least, most = np.min(rows, axis=0), np.max(rows, axis=0)
            curves.append(RiskCurve(kind.capitalize(), rows[0], least, most))
        return curves

    def methods(self) -> str:
        return model_methods.paragraph(self.findings)

    def appendix(self) -> str:
        return model_methods.parameter_table(self.findings, self.unit)
