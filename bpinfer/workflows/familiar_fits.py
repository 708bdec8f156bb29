"""Three fits by maximum likelihood, one for each kind of population."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bpinfer._messages import message_of
from bpinfer._warnings import gathering, warn
from bpinfer.data.census import Census, census_of
from bpinfer.data.panel import Panel
from bpinfer.exceptions import DataError, NumericalError
from bpinfer.models.galton_watson import GaltonWatson
from bpinfer.models.parametric import ParametricPSDBP
from bpinfer.results.results import Results
from bpinfer.statespace.model import KINDS
from bpinfer.statespace.surveys import Reading, relative_efforts

Options = dict[str, Any]


def mean_log_environment(env_var: float) -> float:
    """What a gamma environment adds to the mean log growth."""
    from scipy.special import digamma

    return float(digamma(1 / env_var) + math.log(env_var)) if env_var > 1e-9 else 0.0


def usual_law(panel: Panel, counting: str | None) -> str:
    """The counting law of the fits, where the user has named none."""
    are_estimates = panel.has_se or (panel.populations[0].counts % 1).any()
    return counting or ("lognormal" if are_estimates else "negative-binomial")


def _capacity(census: Census, for_model: Options, for_fit: Options) -> Results:
    return ParametricPSDBP(census, "gompertz", **for_model).fit(**for_fit)


def _trend(census: Census, for_model: Options, for_fit: Options) -> Results:
    return GaltonWatson(census, **for_model).fit(**for_fit)


def _no_trend(census: Census, for_model: Options, for_fit: Options) -> Results:
    """With m = 1 most paths sink, so m is raised until the log size has no drift."""
    model = GaltonWatson(census, **for_model)
    first = model.fit(fixed={"m": 1.0}, **for_fit)
    drift = mean_log_environment(first.params["env_var"])
    if drift > -5e-4:
        return first
    return model.fit(fixed={"m": math.exp(-drift)}, **for_fit)


_FITS: dict[str, Callable[[Census, Options, Options], Results]] = dict(
    zip(KINDS, (_capacity, _trend, _no_trend), strict=True)
)


def _with_shares(panel: Panel, reading: Reading) -> Panel:
    """A model takes an effort for the share counted, and so gets the same sizes."""
    (population,) = panel.populations
    if reading.counting == "binomial" or population.errors is None:
        return panel  # that law estimates the share
    shares = reading.share * relative_efforts(population)
    errors = population.errors._replace(efforts=np.asarray(shares))
    return replace(panel, populations=[replace(population, errors=errors)])


def familiar_fits(panel: Panel, reading: Reading) -> list[Results]:
    """The fits in the order of `KINDS`. One that fails is left out, with a warning."""
    census = census_of(_with_shares(panel, reading))
    for_model = {
        "environment": "gamma",
        "counting": usual_law(panel, reading.counting),
        "missing_se": reading.missing_se,
    }
    for_fit: Options = {}
    if reading.is_corrected:
        for_fit = {"method": "conditional", "candidates": reading.candidates}
    if reading.is_index:
        warn(
            "These fits take the index for a number of individuals, so their risks of "
            "extinction mean nothing."
        )
    results = []
    for kind, fit in _FITS.items():
        try:
            with gathering():  # each result keeps its own notes
                results.append(fit(census, for_model, for_fit))
        except (DataError, NumericalError, MemoryError) as error:
            warn(f'The fit of the kind "{kind}" is left out. ' + message_of(error))
    return results
