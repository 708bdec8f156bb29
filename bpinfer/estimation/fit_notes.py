"""What a likelihood fit has to say about edges, accuracy and failure."""

from __future__ import annotations

import math

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.density import log_pmf_table
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.search import Maximum, Search
from bpinfer.exceptions import DataError

_FAR_FETCHED = math.log(0.55)  # the chance of surviving a typical step


def accuracy(change: float) -> str:
    """Say that a log-likelihood is less accurate than promised."""
    if math.isnan(change):
        return "The log-likelihood could not be checked on a finer grid of sizes."
    return (
        f"The log-likelihood is accurate only to about {change:.1g}: it still changed "
        "by that much on the finest grid of sizes."
    )


def unconverged(search: Search) -> str:
    """Say that a search failed."""
    return (
        "The search did not converge, so these are the best values found and not "
        f"known to be the maximum. {search.obstacle}"
    ).strip()


def impossible(search: Search, peak: Maximum) -> Exception:
    """The error for counts that have no chance at any parameters tried."""
    panel = search.likelihood.panel
    if search.obstacle:
        return DataError(
            "No parameters were found that can be evaluated. " + search.obstacle
        )
    dynamics, steps = search.free.point(peak.x).process.dynamics(), panel.steps
    suspects = [
        i
        for i in np.flatnonzero((steps.span == 1) & panel.is_plain)
        if log_pmf_table(dynamics, steps.size[[i]], steps.count[[i]])[0, 0] == -math.inf
    ]
    where = "A count that follows a gap" if panel.is_plain else "Some count"
    if suspects:
        at = steps[suspects[0]]
        place = panel.place(int(at.population), int(at.time))
        where = f"The count at {place}, {at.count:.0f} after {at.size:.0f},"
    return DataError(
        f"{where} is impossible under this model. Free the parameters that are held, "
        "or use another law."
    )


def _held(estimate: Estimate) -> list[str]:
    held = ", ".join(f"{name} = {value:g}" for name, value in estimate.fixed.items())
    return [f"Held fixed, with no standard error or interval: {held}."] if held else []


def _undetermined(
    estimate: Estimate, search: Search, peak: Maximum, said: list[str]
) -> list[str]:
    """Explain each standard error that is missing, and each bound that was met."""
    free, text = search.free, " ".join(said)
    names = [
        name
        for name, value, error in zip(
            estimate.names, estimate.values, estimate.errors, strict=True
        )
        if math.isnan(error)
        and math.isfinite(value)
        and name not in estimate.fixed
        and f"{name} is on its edge" not in text
    ]
    inside = (free.lower < peak.x) & (peak.x < free.upper)
    if names:
        return [
            f"There is no standard error for {', '.join(names)}: the maximum is on an "
            "edge of what the model allows, or on a ridge along which the data cannot "
            "tell values apart. Trust the intervals, not the point estimates."
        ]
    if not said and not inside.all():
        return [
            "The maximum is on an edge of what the model allows, and the standard "
            "errors hold it there."
        ]
    return []


def shown(value: float) -> str:
    """A parameter's value in a sentence."""
    if math.isnan(value):
        return "none"
    return f"{value:,.0f}" if 1e3 < value < 1e12 else f"{value:.4g}"


def _moves(search: Search, start: Floats, end: Floats, least: float) -> list[str]:
    """Each parameter of the curve that changes by more than a share of itself."""
    values = (search.free.values(x).tolist() for x in (start, end))
    return [
        f"{name} from {shown(before)} to {shown(after)}"
        for name, before, after in zip(
            search.parameters.curve.names, *values, strict=False
        )
        if shown(before) != shown(after)
        and not abs(after - before) <= least * abs(before)
    ]


def _correction(unconditional: Search, peak: Maximum, plain: Maximum) -> list[str]:
    """Say so where conditioning has moved the fit by a standard error, or a quarter."""
    shift = peak.x - plain.x
    squared_errors = -float(shift @ plain.hessian @ shift)
    if squared_errors < 0.05:
        return []
    # The plain peak was found roughly, and a reader will check it against a table.
    top, least = unconditional.climb(plain.x), 0.02 if squared_errors > 1 else 0.25
    if not (moves := _moves(unconditional, top.x, peak.x, least)):
        return []
    return [
        f"The correction for survival is large: it moves {' and '.join(moves)}. The "
        "estimate then rests heavily on the model, and on the population having been "
        "chosen because it is alive; report both fits."
    ]


def _luck(unconditional: Search, peak: Maximum) -> list[str]:
    """Say so where a conditional fit explains the counts by luck alone."""
    log_chance = unconditional(peak.x, None)[0] - peak.value
    if not log_chance < _FAR_FETCHED * unconditional.likelihood.panel.starts[1].sum():
        return []
    return [
        "At this maximum the population was all but doomed (a log chance of "
        f"{log_chance:.0f} of surviving the study), and the counts are explained by "
        "luck. They may simply be too noisy to tell that from a stable population, and "
        "there may be other such maxima. Do not forecast from this fit unless such a "
        "survivor is what was looked for."
    ]


def notes(
    estimate: Estimate, search: Search, peak: Maximum, plain: Maximum | None
) -> list[str]:
    """The notes of a likelihood fit."""
    assert estimate.retvals is not None
    edges = search.parameters.edge_notes(search.free.point(peak.x), estimate.fixed)
    found = [] if peak.converged else [unconverged(search)]
    found += edges + _undetermined(estimate, search, peak, edges) + _held(estimate)
    if plain is not None:
        unconditional = Search(search.likelihood.plain(), search.free)
        found += _correction(unconditional, peak, plain) + _luck(unconditional, peak)
    if not estimate.retvals["loglike_error"] <= 1e-3:
        found.append(accuracy(estimate.retvals["loglike_error"]))
    return found
