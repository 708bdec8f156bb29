"""`assess_total`: one population that is counted at many sites, with gaps."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Seed
from bpinfer._messages import Message, Remedy
from bpinfer._progress import working
from bpinfer._warnings import gathering, warn
from bpinfer.components.counting import COUNTING_LAWS
from bpinfer.components.counting_part import counting_part
from bpinfer.components.ratios import LogRatios
from bpinfer.data.census import Census, panel_of
from bpinfer.data.covariates import attached
from bpinfer.data.panel import Panel
from bpinfer.data.population import CountErrors, Population
from bpinfer.data.site_tables import Roles, refuse_mixed_species, site_tables
from bpinfer.data.suspects import warn_of_long_gaps
from bpinfer.exceptions import DataError
from bpinfer.results.posterior_predictor import NO_ADDITIONS
from bpinfer.sites.cells import Cells
from bpinfer.sites.filling import fill
from bpinfer.sites.posterior import posterior_of
from bpinfer.sites.series import TotalSeries
from bpinfer.statespace.surveys import Reading
from bpinfer.workflows.assessing import checked_posterior, seed_of
from bpinfer.workflows.familiar_fits import usual_law
from bpinfer.workflows.readings import checked_reading
from bpinfer.workflows.site_findings import SiteFindings
from bpinfer.workflows.total_assessment import TotalAssessment

MOST_CELLS, MOST_TIMES = 2_000_000, 500
_FILLING_STREAM = 102


def _check_size(times: int, sites: int) -> None:
    if times * sites > MOST_CELLS:
        raise DataError(
            Message(
                f"{sites:,} sites at {times:,} times make {times * sites:,} cells, and "
                f"a total can have {MOST_CELLS:,}. Use fewer years, or assess each "
                "region apart with ",
                Remedy("total", "region", 'assess_many(table, total="region")'),
                ".",
            )
        )
    if times > MOST_TIMES:
        raise DataError(
            Message(
                f"The counts span {times:,} times, and a total can have {MOST_TIMES}. "
                "Check the first and the last, or use fewer, or a longer ",
                Remedy("step"),
                ".",
            )
        )


def _pooled(sites: Panel) -> Panel:
    """All the counts as visits to one place, for the checks that `assess` makes."""
    each = sites.populations
    times = np.concatenate([x.times for x in each])
    order = np.argsort(times, kind="stable")

    def joined(field: str) -> Any:
        return np.concatenate([getattr(x, field) for x in each])[order]

    errors = CountErrors(joined("efforts"), joined("cvs") if sites.has_se else None)
    pooled = Population(None, joined("counts"), times[order], errors)
    return replace(sites, populations=[pooled], several=False)


def _reading(sites: Panel, given: Reading) -> tuple[Reading, list[str]]:
    pooled = _pooled(sites)
    try:
        return checked_reading(pooled, given)
    except DataError:
        # The same check of the sites themselves can say where the count is.
        law = usual_law(pooled, given.counting)
        if law in COUNTING_LAWS:
            counting_part(sites, law, given.missing_se, LogRatios(pooled))
        raise


def _with_additions(total: Panel, added: Any, labels: pd.Index) -> Panel:
    """Releases at the sites are releases into the total."""
    if isinstance(added, pd.DataFrame):
        added = added.sum(axis=1, skipna=False)
    return total if added is None else attached(total, None, added, labels)


def _census(counts: Any, options: dict[str, Any]) -> Panel:
    """A long gap is usual at one site, so only one at all of them is warned of."""
    with gathering() as said:
        sites = panel_of(Census(counts, exact=False, **options))
    with gathering() as of_one_site:
        gapped = (
            (x.name if sites.several else None, x.times) for x in sites.populations
        )
        warn_of_long_gaps(sites.timeline, gapped)
    for message in said:
        if message not in of_one_site:
            warn(message)
    times = np.unique(np.concatenate([each.times for each in sites.populations]))
    warn_of_long_gaps(sites.timeline, [(None, times)])
    _check_size(int(np.ptp(times)) + 1, len(sites.populations))
    return sites


def _site_panel(counts: Any, options: dict[str, Any]) -> Panel:
    """Checked counts. A table that is plainly too large is refused unread."""
    if isinstance(counts, pd.DataFrame):
        refuse_mixed_species(counts.columns)
        if options["step"] is None and counts.index.dtype.kind == "i":
            is_counted = counts.notna()
            times = counts.index[is_counted.any(axis=1)].nunique()
            _check_size(times, int(is_counted.any().sum()))
    sites = _census(counts, options)
    if sites.design is not None:
        raise DataError("A total takes no covariates. Pass the counts as a table.")
    return sites


@working("Assessment")
def assess_total(
    counts: Any,
    candidates: float = 1,
    se: Any = None,
    *,
    time: Hashable = None,
    count: Hashable = None,
    by: Hashable | list[Hashable] = None,
    name: str = "the total",
    counted: str | float | None = None,
    added: Any = None,
    counting: str | None = None,
    effort: Any = None,
    missing_se: str | float | None = None,
    lower: Any = None,
    upper: Any = None,
    level: float = 0.95,
    zeros: str = "extinct",
    rounding: bool = False,
    step: str | int | None = None,
    rng: Seed = 0,
) -> TotalAssessment:
    """Assess the total of a population that is counted at many sites, with gaps.

    The gaps are filled many times over, from each site's own counts and from how the
    others moved. The model of `assess` is then averaged over those fillings, so every
    limit and risk allows for what was not counted.

    Parameters
    ----------
    counts : DataFrame, 2-D array, dict of series or Census
        A column a site, or a long table with a row a count. NaN or a missing row is a
        gap. A zero is a count, and the site may be settled again. A time may repeat.
    se, lower, upper, effort : optional
        Shaped like the counts, or the names of a long table's columns. The errors of
        different sites are taken to be independent. Each site's counts are brought to
        its own median effort.
    time, count, by : label, optional
        A long table's columns of times, counts and sites, where their names do not
        show it. ``by`` may be a list.
    name : str, default "the total"
        What the summary and the plots call it.
    added : Series or DataFrame, optional
        Past releases less removals, in all or at each site.
    candidates, counted, counting, missing_se, level, zeros, rounding, step, rng
        As in `assess`, and of the total. ``counted`` is the share of the population
        that a count of all these sites would find.

    Returns
    -------
    TotalAssessment

    Raises
    ------
    DataError
        If the counts are too few, or if there are more than 500 times or 2,000,000
        cells, which are times by sites.

    Examples
    --------
    >>> import bpinfer as bp
    >>> study = bp.assess_total(bp.datasets.load_table("simulated_colonies"))
    >>> study.totals()["sites_counted"].head(3).tolist()
    [6, 7, 7]
    >>> bool(study.change()["upper"] < 0)
    True
    """
    beside = {"se": se, "effort": effort, "lower": lower, "upper": upper}
    tables = site_tables(counts, Roles(time, count, by), beside | {"added": added})
    added = tables.options.pop("added")
    plain = {"level": level, "zeros": zeros, "rounding": rounding, "step": step}
    sites = _site_panel(tables.counts, tables.options | plain)
    given = Reading(counted, counting, missing_se, candidates)  # type: ignore[arg-type]
    reading, notes = _reading(sites, given)
    if reading.is_index and added is not None:
        raise ValueError(NO_ADDITIONS)
    cells, seed = Cells.of(sites, reading), seed_of(rng)
    filling = fill(cells, np.random.default_rng([seed, _FILLING_STREAM]))
    series = TotalSeries(sites, reading, cells, filling.gaps)
    table = tables.counts.counts if isinstance(counts, Census) else tables.counts
    total = _with_additions(series.panel(name), added, table.index)
    posterior = checked_posterior(
        lambda: posterior_of(total.populations[0], reading, series.draws, seed), notes
    )
    findings = SiteFindings.of(series, filling, posterior)
    return TotalAssessment(total, posterior, [*sites.notes, *notes], series, findings)
