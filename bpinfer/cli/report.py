"""The text for one census: the plain and the corrected fit side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence

from bpinfer.cli.analysis import FORECAST, Analysis
from bpinfer.cli.formats import WIDTH, aligned, wrapped
from bpinfer.cli.records import final_steps
from bpinfer.cli.wording import printable, with_flags
from bpinfer.results import explanations
from bpinfer.results.estimates import fit_of
from bpinfer.results.results import Results
from bpinfer.workflows.batch import Row

HEAVY, LIGHT = "=" * WIDTH, "-" * WIDTH
_STUB, _BLOCK, _MOST_STEPS = 10, 34, 10
_SIDES = ("Plain", "Corrected")
_WHICH = (
    "The plain fit is Q-consistent: it converges to the growth of lucky survivors, "
    "which is too high at small sizes. The corrected fit is C-consistent: it allows "
    "for survival and converges to the true values, at some cost in precision. Use it "
    "if the population was studied because it is alive, and the plain one if it was "
    "chosen before its fate was known."
)
_MEANINGS = {
    "r": "the mean offspring at small sizes",
    "K": "the carrying capacity",
    "theta": "how late crowding sets in",
    "allee": "the size at which rarity halves the offspring",
    "m": "the mean offspring",
    "sigma2": "the offspring variance",
    "turnover": "the rate of births and deaths that cancel",
    "dispersion": "the offspring variance beyond Poisson's",
    "count_cv": "the relative error of a count",
    "detection": "the chance that an individual is seen",
    "immigration": "the mean arrivals in a step",
    "initial": "the mean first size",
    "env_var": "the variance between good and bad years",
}


def figure(value: float) -> str:
    """A number in seven characters, and a sign."""
    size = abs(value)
    if not math.isfinite(value) or size == 0 or (type(value) is int and size < 1e7):
        return f"{value:.0f}"
    if 0.001 <= size < 1e7 - 0.5:
        return f"{value:.{max(4 - max(math.floor(math.log10(size)), 0), 0)}f}"
    return f"{value:.1e}"


def chance(value: float) -> str:
    """A probability that is not rounded to zero, unless it is below the accuracy."""
    return f"{value:.1e}" if 1e-12 <= value < 1e-3 else f"{value:.3f}"


def shortened(text: str, width: int) -> str:
    """A user's text, cut to fit."""
    text = printable(text)
    return text if len(text) <= width else text[: width - 3] + "..."


def numbered(notes: Sequence[str]) -> list[str]:
    """Notes, laid out as under a statsmodels table."""
    lines = ["", "Notes:"] if notes else []
    for number, note in enumerate(notes, start=1):
        lines += wrapped(printable(with_flags(note)), f"[{number}] ")
    return lines


def _head(result: Results, intervals: str | None) -> list[str]:
    candidates = fit_of(result).estimate.candidates
    panel, model = fit_of(result).panel, fit_of(result).estimator.description
    pairs = [
        ("Counts", panel.name, "Sample", panel.sample),
        ("Mean", model["Mean"], "No. transitions", str(result.nobs)),
        ("Offspring", model["Offspring"], "Intervals", str(intervals)),
    ]
    if "Counting" in model or candidates < math.inf:
        pairs.append(
            (
                "Counting",
                model.get("Counting", "exact"),
                "Candidates",
                f"{candidates:g}",
            )
        )
    return [
        f"{a + ':':<11}{shortened(b, 27):>27}   {c}:{shortened(d, 28):>{36 - len(c)}}"
        for a, b, c, d in pairs
    ]


def _line(stub: str, blocks: Sequence[Sequence[str]]) -> str:
    cells = ("".join(f" {cell:>7}" for cell in block) for block in blocks)
    return stub.ljust(_STUB) + "".join(block.rjust(_BLOCK) for block in cells)


def _statistics(rows: list[Row]) -> list[str]:
    shown = {
        "Log-likelihood": [f"{row['llf']:.3f}" for row in rows],
        "AIC": [f"{row['aic']:.3f}" for row in rows],
        "P(survived)": [chance(row["survival_probability"]) for row in rows],
        "Converged": [str(row["converged"]) for row in rows],
        "Estimator": ["Q-consistent", "C-consistent"],
    }
    return [
        f"{name}:".ljust(16) + plain.rjust(_STUB + _BLOCK - 16) + fair.rjust(_BLOCK)
        for name, (plain, fair) in shown.items()
    ]


def _side_by_side(result: Results, rows: list[Row], plan: Analysis) -> list[str]:
    titles = [" Plain (MLE) ", " Corrected for survival "]
    estimates = []
    for name in rows[0]["params"]:
        blocks = [list(map(figure, row["params"][name].values())) for row in rows]
        # A long name stands on a line of its own, above its figures.
        fits = len(name) <= _STUB
        estimates += (
            [_line(name, blocks)] if fits else [printable(name), _line("", blocks)]
        )
    return [
        f"{type(result.model).__name__} Results".center(WIDTH),
        HEAVY,
        *_head(result, plan.intervals),
        HEAVY,
        " " * _STUB + "".join(f"   {title:-^{_BLOCK - 3}}" for title in titles),
        _line("", [["coef", "std err", "[0.025", "0.975]"]] * 2),
        LIGHT,
        *estimates,
        LIGHT,
        *_statistics(rows),
        HEAVY,
    ]


def _glossary(row: Row) -> list[str]:
    meant = [f"{x} is {_MEANINGS[x]}" for x in row["params"] if x in _MEANINGS]
    return ["; ".join(meant) + "."] if meant else []


def _notes_of_both(rows: list[Row]) -> list[str]:
    plain, fair = (row["notes"] for row in rows)
    shared = [note for note in plain if note in fair]
    own = [
        f"{side}: " + note
        for side, notes in zip(_SIDES, (plain, fair), strict=True)
        for note in notes
        if note not in shared
    ]
    return [_WHICH, *shared, *own]


def _single(result: Results, plan: Analysis) -> list[str]:
    summary = result.summary(method=plan.intervals)
    summary.extra_txt = None
    lines = summary.as_text().splitlines()
    return ["".join(x if x.isprintable() else "?" for x in line) for line in lines]


def _notes_of_one(result: Results, rows: list[Row]) -> list[str]:
    failed = ["There is no corrected fit. " + row["error"] for row in rows[1:]]
    fit = fit_of(result)
    is_at_stake = fit.panel.all_alive and "immigration" not in fit.estimate.names
    about = [explanations.consistency(fit)] * is_at_stake
    return [*failed, *about, *rows[0]["notes"]]


def _steps_shown(row: Row) -> list[tuple[str, Row]]:
    """Evenly spaced steps up to the horizon; if pooled, each population's last."""
    if len(last := final_steps(row)) > 1:
        return [
            (f"{shortened(x['population'], 9)} {x['forecast_time']}", x) for x in last
        ]
    steps = row["forecast"]
    chosen = steps[:: -math.ceil(len(steps) / _MOST_STEPS)][::-1]
    return [(str(step["forecast_time"]), step) for step in chosen]


def risk_title(threshold: int) -> str:
    """What the risk is a risk of."""
    return f"falling to {threshold:,} or below" if threshold else "extinction"


def _forecast(row: Row, side: str, threshold: int) -> list[str]:
    header = ["", "mean", "median", "[0.025", "0.975]", "risk", "[0.025", "0.975]"]
    body = [
        [label, *(figure(step[x]) for x in FORECAST[:4])]
        + [chance(step[x]) for x in FORECAST[4:]]
        for label, step in _steps_shown(row)
    ]
    stub = max(len(cells[0]) for cells in body)
    width = (WIDTH - stub) // 7
    lines = aligned(
        [[x[0].ljust(WIDTH - 7 * width), *(y.rjust(width) for y in x[1:])]
         for x in (header, *body)], left=1, gap=0,
    )  # fmt: skip
    title = f"{side}Forecast and risk of {risk_title(threshold)}".capitalize()
    return ["", title.center(WIDTH), HEAVY, lines[0], LIGHT, *lines[1:], HEAVY]


def of_one(results: list[Results], rows: list[Row], plan: Analysis) -> list[str]:
    """The estimates, any forecasts, and the notes."""
    both = len(results) == 2
    if both:
        lines, notes = _side_by_side(results[1], rows, plan), _notes_of_both(rows)
    else:
        lines, notes = _single(results[0], plan), _notes_of_one(results[0], rows)
    for row, side in zip(rows, _SIDES, strict=False):
        if "forecast" in row:
            lines += _forecast(row, f"{side} fit: " if both else "", plan.threshold)
    return lines + numbered([*_glossary(rows[0]), *notes])
