"""How a forecast would have done on the last counts, had they been held back."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel, by_time
from bpinfer.data.population import Population
from bpinfer.data.timeline import Times
from bpinfer.estimation.prospects import Scenario, Survey
from bpinfer.estimation.scoring import LEVELS, quantile_score, random_walk
from bpinfer.exceptions import DataError
from bpinfer.results.forecast import Forecast
from bpinfer.results.forecaster import Request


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


def _walk(past: Population, ahead: Times, efforts: Floats) -> Floats:
    times, _, rates = by_time(past.times, past.counts / past.efforts)
    usual = past.efforts.mean()
    return (
        random_walk(times.astype(float), rates * usual, ahead.astype(float))
        * (efforts / usual)[:, None]
    )


def _scored(
    panel: Panel, past: Population, forecast: Callable[[Request, Survey], Forecast]
) -> pd.DataFrame:
    whole = panel.population(past.name)
    held = np.arange(len(past.counts), len(whole.counts))
    ahead, counts = whole.times[held] - past.time(-1), whole.counts[held].astype(float)
    request, quantiles = (
        Request(int(ahead[-1]), past.name),
        np.empty((len(held), len(LEVELS))),
    )
    if whole.drivers:  # the forecast is told what really drove those steps
        begin = past.time(-1) - past.time(0) + 1
        request = request._replace(
            exog=Scenario(whole.drivers.part(slice(begin, None), slice(0)), None, [])
        )
    usual, efforts = (
        Survey.like(past),
        whole.efforts[held] * past.efforts[0] / whole.efforts[0],
    )
    for effort in np.unique(efforts):
        table = forecast(request, usual._replace(effort=effort)).quantiles(LEVELS)
        quantiles[efforts == effort] = table.to_numpy(float)[
            ahead[efforts == effort] - 1
        ]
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
    panel: Panel, shortened: Panel, forecast: Callable[[Request, Survey], Forecast]
) -> pd.DataFrame:
    """A row for each count that was held back from the fit that forecasts."""
    pasts = [
        x
        for x in shortened.populations
        if len(x.counts) < len(panel.population(x.name).counts)
    ]
    if not pasts:
        raise DataError("No population has both a transition to fit and a later count.")
    tables = [_scored(panel, past, forecast) for past in pasts]
    if not panel.several:
        return tables[0]
    names = pd.Index([each.name for each in pasts], tupleize_cols=False)
    return pd.concat(tables, keys=names, names=["population"])
