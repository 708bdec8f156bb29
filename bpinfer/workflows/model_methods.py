"""The methods paragraph and the table of parameters that end a report."""

from __future__ import annotations

import pandas as pd

from bpinfer.workflows.findings import Findings
from bpinfer.workflows.history import Range
from bpinfer.workflows.plain_summary import html_table

_TRENDS = {
    "fades": "let the present trend fade",
    "continues": "hold the present trend",
    "stops": "hold the trend at zero",
}
_PARAMETERS = {
    "shock_sd": "Sd of log growth in an ordinary {unit}",
    "crash_sd": "Sd of log growth in a crash",
    "crash_chance": "Chance of a crash in a {unit}",
    "trend_sd": "Sd of the trend in the long run",
    "persistence": "Share of the trend that lasts a {unit}",
    "pull": "Share of the gap to the capacity that closes in a {unit}",
    "demographic": "Variance of one individual's offspring",
    "count_sd": "Sd of a log count",
    "count_scatter": "Further variance of a count, over its mean",
}


def _reading(findings: Findings) -> str:
    reading = findings.posterior.reading
    if reading.is_index:
        return "The counts were taken as an index of the population."
    text = "The counts were taken to aim at the whole population"
    if reading.share < 1:
        text = f"The counts were taken to be {100 * reading.share:g}% of the population"
    if reading.is_corrected:
        text += f", and it to be one survivor of {reading.candidates:g} like it"
    return f"{text}."


def paragraph(findings: Findings) -> str:
    """The model, the prior and the computation."""
    return (
        "The population was modelled as a branching process in a varying environment, "
        "with a trend that fades and sometimes turns, a possible carrying capacity "
        "that wanders, occasional crashes, and counting error that is sometimes gross. "
        f"{_reading(findings)} The prior was bpinfer's default: a mixture of three "
        "types of population, fitted by marginal likelihood to about 1,200 series of "
        "the Global Population Dynamics Database and the Living Planet Database, with "
        "its demographic variance and its chance of a capacity set on laboratory "
        "extinctions. The posterior was found by adaptive importance sampling "
        f"({findings.posterior.effective_points:,.0f} effective draws), with an "
        "approximate (assumed-density) filter for the true size. Forecasts and risks "
        "come from simulated whole-number paths that "
        f"{_TRENDS[findings.request.trend or 'fades']}."
    )


def parameter_table(findings: Findings, unit: str) -> str:
    """The posterior of the parameters, as HTML."""
    draws, unused = findings.posterior.past.present.parameters, set()
    if findings.predictor.is_index:  # these two need a number of individuals
        unused |= {"demographic", "count_scatter"}
    if findings.panel.has_se:
        unused |= {"count_sd", "count_scatter"}
    rows = {
        words.format(unit=unit): [f"{x:.2g}" for x in Range.of(getattr(draws, name))]
        for name, words in _PARAMETERS.items()
        if name not in unused
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    headings = ["Parameter", "Median", "2.5%", "97.5%"]
    return f"<h2>The parameters</h2>\n{html_table(headings, table)}"
