"""How a forecast would have done on the last counts, had they been held back."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.data.covariates import first_unlearnt
from bpinfer.data.panel import Panel, by_time, stacked
from bpinfer.data.population import Population
from bpinfer.data.timeline import Times
from bpinfer.estimation.fit import Fit
from bpinfer.estimation.scoring import LEVELS, quantile_score, random_walk
from bpinfer.exceptions import DataError
from bpinfer.results.forecast import Forecast
from bpinfer.results.predictor import Request
from bpinfer.results.scenarios import Observed, Survey


def without_last(panel: Panel, steps: int) -> Panel:
    """The counts up to some steps before the last of all."""
    cut = max(each.time(-1) for each in panel.populations) - steps
    kept = [each.until(cut) for each in panel.populations if each.time(0) <= cut]
    kept = [each for each in kept if each.time(-1) > each.time(0)]
    if not kept:
        raise DataError(
            f"Without the last {steps} steps, no transition is left to fit."
        )
    return panel.of(kept)


def require_estimable(fit: Fit, steps: int) -> None:
    """Refuse a hindcast that needs more than the earlier counts can show."""
    if fit.panel.design is None:
        return
    if steps > 1 and any(x.reads_counts for x in fit.panel.design.codings.values()):
        raise DataError(
            "A formula of this fit reads the counts, so its forecast would be told "
            "those that are held back. Hold back just one step."
        )
    earlier = without_last(fit.panel, steps)
    whole = fit.panel.of(fit.panel.population(x.name) for x in earlier.populations)
    if name := first_unlearnt(earlier, whole, fit.estimate.fixed):
        raise DataError(
            f"Without the last {steps} steps the effect of {name!r} cannot be "
            "estimated, and their forecast needs it. Hold back fewer, or hold that "
            "effect fixed."
        )


def _walk(past: Population, ahead: Times, efforts: Floats) -> Floats:
    times, _, rates = by_time(past.times, past.counts / past.efforts)
    usual = past.efforts.mean()
    return (
        random_walk(times.astype(float), rates * usual, ahead.astype(float))
        * (efforts / usual)[:, None]
    )


def _scored(
    panels: list[Panel],
    past: Population,
    forecast: Callable[[Request, Survey], Forecast],
) -> pd.DataFrame:
    panel = panels[0]
    whole = panel.population(past.name)
    held = np.arange(len(past.counts), len(whole.counts))
    ahead, counts = whole.times[held] - past.time(-1), whole.counts[held].astype(float)
    quantiles, usual = np.empty((len(held), len(LEVELS))), Survey.like(past)
    efforts = whole.efforts[held] * past.efforts[0] / whole.efforts[0]
    visits = np.zeros(len(held), int)
    if any(x.design and x.design.terms["detection"] for x in panels):
        visits = np.arange(len(held)) - np.searchsorted(ahead, ahead)
    # The forecast is told what really drove those steps, and how each count was made.
    for effort, visit in sorted(set(zip(efforts, visits, strict=True))):
        request = Request(int(ahead[-1]), past.name, exog=Observed(panels, visit))
        table = forecast(request, usual._replace(effort=effort)).quantiles(LEVELS)
        chosen = (efforts == effort) & (visits == visit)
        quantiles[chosen] = table.to_numpy(float)[ahead[chosen] - 1]
    columns = {
        "count": counts,
        "median": quantiles[:, len(LEVELS) // 2],
        "lower": quantiles[:, 0],
        "upper": quantiles[:, -1],
        "score": quantile_score(counts, quantiles),
        "random_walk_score": quantile_score(counts, _walk(past, ahead, efforts)),
    }
    return pd.DataFrame(columns, panel.timeline.labels(whole.times[held]))


def hindcast_table(
    panels: list[Panel],
    shortened: Panel,
    forecast: Callable[[Request, Survey], Forecast],
) -> pd.DataFrame:
    """A row for each count that was held back, given each member's whole panel."""
    panel = panels[0]
    pasts = [
        x
        for x in shortened.populations
        if len(x.counts) < len(panel.population(x.name).counts)
    ]
    if not pasts:
        raise DataError("No population has both a transition to fit and a later count.")
    tables = [_scored(panels, past, forecast) for past in pasts]
    if not panel.several:
        return tables[0]
    return stacked(pasts, tables)
