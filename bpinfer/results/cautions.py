"""Warnings where a call was probably meant otherwise, or its answer would mislead."""

from __future__ import annotations

import numpy as np

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy
from bpinfer._warnings import warn
from bpinfer.data.panel import Panel
from bpinfer.estimation.fit import Fit


def _years(panel: Panel) -> tuple[int, int] | None:
    """The first and the last year, if the times are years."""
    ends = [each.time(at) for each in panel.populations for at in (0, -1)]
    first, last = (panel.timeline.label(x) for x in (min(ends), max(ends)))
    first, last = getattr(first, "year", first), getattr(last, "year", last)
    return (first, last) if 1500 <= first <= last <= 2500 else None


def warn_if_year_as_steps(panel: Panel, name: str, steps: int) -> None:
    """forecast(2030) runs 2,030 steps."""
    if (years := _years(panel)) and years[1] < steps <= years[1] + 200:
        ahead = steps - years[1]
        plain = panel.timeline.freq is None and panel.timeline.stride == 1
        warn(
            f"{name} is a number of steps, so this runs {steps:,} steps ahead. For the "
            f"year {steps}, give "
            + (f"{ahead}." if plain else f"the steps in {ahead} years.")
        )


def warn_if_years_as_sizes(panel: Panel, sizes: Floats) -> None:
    """predict(1994) is about a population of 1,994."""
    years, counts = _years(panel), panel.steps.size
    if not years or not len(sizes):
        return
    are_years = years[0] <= sizes.min() and sizes.max() <= years[1] + 200
    if are_years and not counts.min() / 2 <= np.median(sizes) <= 2 * counts.max():
        warn(
            f"predict() takes population sizes, and {sizes[0]:.0f} looks like a year. "
            "For the years counted use fittedvalues, and for those to come forecast()."
        )


def luck(fit: Fit) -> list[str]:
    """Say so where a corrected fit rests on a survival that was all but impossible."""
    if not fit.rests_on_luck:
        return []
    chance, candidates = fit.survival_probability, fit.estimate.candidates
    advice = Message(
        "Unless it was picked from that many, bound the correction with ",
        Remedy("candidates"),
        ", the number of like populations that could have been studied, such as ",
        Remedy("candidates", 20),
        ".",
    )
    if candidates < np.inf:
        advice = Message(
            "The bound ",
            Remedy("candidates", round(candidates)),
            " limits the credit for that, but a smaller one or the plain fit is safer "
            "for forecasts.",
        )
    odds = (
        f"1 in {float(f'{1 / chance:.2g}'):,.0f}"
        if chance > 1e-9
        else "under 1 in 10^9"
    )
    return [
        f"This fit takes the population for a rare survivor ({odds}), so it expects "
        "decline and its risks may be far too high. " + advice
    ]


def no_spread(fit: Fit) -> list[str]:
    """Say so where a source of noise is estimated at none, as many draws then have."""
    estimate = fit.estimate
    return [
        f"{name} is estimated at 0, which few counts often give by chance, so these "
        "limits may be too narrow. Those of assess() allow for more."
        for name, value in zip(estimate.names, estimate.values, strict=True)
        if name in ("env_var", "count_cv") and value == 0 and name not in estimate.fixed
    ]


def beyond(panel: Panel, steps: int) -> list[str]:
    """Say so where a horizon is longer than the study itself."""
    span = int(panel.starts[1].max())
    if steps <= span:
        return []
    return [
        f"{steps:,} steps ahead is far beyond what {span:,} steps of counts support."
    ]
