"""What an average of fits finds, in words."""

from __future__ import annotations

import math
from html import escape

import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import InPython, Message, Remedy
from bpinfer.results.estimates import fit_of
from bpinfer.results.results import Results
from bpinfer.workflows.account import Account, RiskCurve
from bpinfer.workflows.average_findings import AverageFindings
from bpinfer.workflows.plain_summary import PlainSummary, in_a_list, percent, size

# Under no crowding the ratio is a unit-root statistic, far larger than a chi-square.
# These are about its 1%, 5% and 10% points.
_EVIDENCE = ((12.0, "Strong"), (8.5, "Fair"), (6.9, "Weak"))


def _described(name: str, result: Results, weight: float) -> str:
    fit = fit_of(result)
    parts = [
        f"{part.lower()}: {text}" for part, text in fit.estimator.description.items()
    ]
    parts += [f"{x} held at {value:.4g}" for x, value in fit.estimate.fixed.items()]
    if fit.estimate.conditional:
        parts.append(f"corrected as one survivor of {fit.estimate.candidates:g}")
    return f"{name} ({'; '.join(parts)}; weight {weight:.2f})"


class AverageAccount(Account):
    """The trend is one member's, the capacity another's, and the risks are of all."""

    band = "the members' range"

    def __init__(
        self,
        findings: AverageFindings,
        horizons: list[int],
        results: dict[str, Results],
        weights: pd.Series,
    ) -> None:
        super().__init__(findings.panel, findings.population, horizons)
        self.findings, self.results, self.weights = findings, results, weights

    def summary(self, hindcast: pd.DataFrame | None, notes: list[str]) -> PlainSummary:
        lines = {
            f"Size in {self.label(self.span)}": self.present_size(self.findings.size),
            "Trend": self._trend(),
            "Noise": self._noise(),
            "Capacity": self._capacity(),
            "Track record": self.track_record(hindcast),
            "Survival": self._survival(),
        }
        members = ", ".join(f"{x} {w:.0%}" for x, w in self.weights.items() if w)
        weighted = (
            f"Members: {members}. Their range shows how much the choice of model "
            "matters."
        )
        notes = [weighted, *self.beyond, *notes]
        return PlainSummary(self.title, self.sample, lines, self._risks(), notes)

    def _trend(self) -> str:
        if (trend := self.findings.trend) is None:
            return ""
        verdict = (
            "a rise"
            if trend.lower > 0
            else "a decline"
            if trend.upper < 0
            else "no clear direction"
        )
        return (
            f"{trend.middle:+.1%} a {self.unit} (95%: {trend.lower:+.1%} to "
            f"{trend.upper:+.1%}): {verdict}."
        )

    def _noise(self) -> str:
        if (share := self.findings.counting_share) is None:
            return "The counts are taken to be exact."
        if self.findings.is_at_noise_floor:
            return Message(
                "No more than chance births and chance counting, the least that these "
                "models allow. If every individual was counted, the limits here may be "
                "too wide: compare ",
                InPython("ParametricPSDBP(counts)", "bpinfer fit"),
                ".",
            )
        return self.noise(share)

    def _capacity(self) -> str:
        if self.findings.capacity is None:
            return ""
        K, ratio = self.findings.capacity
        word = next((word for least, word in _EVIDENCE if ratio >= least), None)
        if word and math.isfinite(K):
            return (
                f"{word} evidence of a carrying capacity, near {size(K)} (twice the "
                f"log likelihood ratio is {ratio:.1f})."
            )
        return (
            "No real evidence of a carrying capacity (twice the log likelihood ratio "
            f"is {ratio:.1f})."
        )

    def _survival(self) -> str:
        if (found := self.findings.correction) is None:
            return ""
        among = "countless" if found.candidates == math.inf else f"{found.candidates:g}"
        used = self.findings.members[0].fit.estimate.conditional
        risk = f"extinction in {self.horizons[-1]} {self.unit}s"
        pairs = {
            found.name: [f"{x:.3g}" for x in found.values],
            "the trend": [f"{x:+.1%}" for x in found.trends],
            risk: list(map(percent, found.risks)),
        }
        moves = [
            f"{x} from {y[0]} to {y[1]}" for x, y in pairs.items() if len({*y}) > 1
        ]
        lasted = f"It had a {percent(found.survival)} chance of lasting this long. "
        if not moves:
            return f"{lasted}Correcting for that changes nothing here."
        return Message(
            f"{lasted}Taking it as one survivor of {among} moves {in_a_list(moves)}. ",
            "The table has that correction."
            if used
            else Message(
                "If it was chosen for being alive, use ", Remedy("candidates"), "."
            ),
        )

    def _risks(self) -> pd.DataFrame:
        found = self.findings

        def cells(risks: Floats) -> list[list[str]]:
            chosen = risks[:, [steps - 1 for steps in self.horizons]]
            ends = [
                dict.fromkeys(map(percent, pair))
                for pair in zip(chosen.min(0), chosen.max(0), strict=True)
            ]
            return [
                [percent(x) for x in found.weights @ chosen],
                [" to ".join(x) for x in ends],
            ]

        columns = [
            "Extinction",
            "members",
            f"Halving (to {size(found.half)})",
            "members ",
        ]
        table = zip(*cells(found.extinction), *cells(found.halving), strict=True)
        return pd.DataFrame(table, self.horizon_index, columns)

    def risk_curves(self) -> list[RiskCurve]:
        found = self.findings
        risks = {
            f"Halving, to {found.half:,.12g} or fewer": found.halving,
            "Extinction": found.extinction,
        }
        return [
            RiskCurve(label, found.weights @ rows, rows.min(axis=0), rows.max(axis=0))
            for label, rows in risks.items()
        ]

    def methods(self) -> str:
        listed = ", ".join(
            _described(name, result, self.weights[name])
            for name, result in self.results.items()
        )
        hidden = (
            ", whose true size was hidden behind counting error and summed out of the "
            "likelihood numerically"
        )
        if all(fit_of(each).panel.is_exact for each in self.results.values()):
            hidden = ""
        return (
            f"The population was modelled as a branching process{hidden}. We fitted "
            f"and averaged these models: {listed}. Forecasts and risks mix over the "
            "models, over the parameters that each likelihood makes plausible, and "
            "over the present size."
        )

    def appendix(self) -> str:
        tables = [
            f"<h3>{escape(name)}</h3>\n"
            f'<div class="wide">{result.summary().as_html()}</div>'
            for name, result in self.results.items()
        ]
        return "\n".join(["<h2>The members</h2>", *tables])
