"""The standard set of models that `assess` averages."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._messages import InPython, Message, Remedy, argument, message_of
from bpinfer._warnings import gathering
from bpinfer.components.counting_part import counting_part
from bpinfer.components.ratios import LogRatios
from bpinfer.data.census import Census, census_of
from bpinfer.data.panel import Panel
from bpinfer.exceptions import DataError, NumericalError
from bpinfer.models.galton_watson import GaltonWatson
from bpinfer.models.parametric import ParametricPSDBP
from bpinfer.results.results import Results

LEAST_TIMES = 5
# Small counts that persist without ever dying out are those of a trap or a transect.
# They are taken as this share of the population, if that is likelier by this factor.
SAMPLE_SHARE, _SAMPLE_ODDS = 0.05, 3.0
_SMALL = 150  # above this typical count, it makes no difference
_SAMPLED = Message(
    "A whole population this small would drift or die out more than these counts do, "
    f"so they are taken as a sample, of 1 in {1 / SAMPLE_SHARE:g}. Sizes are on the "
    "counts' scale, and extinction is that of the whole. If all were counted, give ",
    Remedy("counting", "negative-binomial"),
    ".",
)


class Choices(NamedTuple):
    """What all the members share."""

    counting: str
    missing_se: str | float | None
    candidates: float
    may_be_sample: bool

    @classmethod
    def checked(
        cls,
        panel: Panel,
        candidates: float,
        counting: str | None,
        missing_se: str | float | None,
    ) -> Choices:
        """The choices for some counts, or the error that every member would give."""
        if len(panel.populations) > 1:
            raise DataError(
                Message(
                    f"There are {len(panel.populations)} populations, and an "
                    "assessment is of one. ",
                    InPython("Use assess_many() for a row each, or pass one column."),
                )
            )
        if candidates != math.inf:
            candidates = _checks.real(argument("candidates"), candidates, 1)
        are_estimates = panel.has_se or (panel.populations[0].counts % 1).any()
        may_be_sample = not (counting or are_estimates)
        counting = counting or ("lognormal" if are_estimates else "negative-binomial")
        _checks.choice(
            argument("counting"),
            counting,
            ("poisson", "negative-binomial", "lognormal", "binomial"),
        )
        counting_part(panel, counting, missing_se, LogRatios(panel))
        return cls(counting, missing_se, candidates, may_be_sample)

    @property
    def for_model(self) -> dict[str, Any]:
        """The keywords of a model."""
        return {
            "environment": "gamma",
            "counting": self.counting,
            "missing_se": self.missing_se,
        }

    @property
    def for_fit(self) -> dict[str, Any]:
        """The keywords of its fit."""
        corrects = self.candidates > 1
        return (
            {"method": "conditional", "candidates": self.candidates} if corrects else {}
        )


def _capacity(census: Census, choices: Choices) -> Results:
    return ParametricPSDBP(census, "gompertz", **choices.for_model).fit(
        **choices.for_fit
    )


def _trend(census: Census, choices: Choices) -> Results:
    return GaltonWatson(census, **choices.for_model).fit(**choices.for_fit)


def _no_trend(census: Census, choices: Choices) -> Results:
    """With m = 1 most paths sink, so m is raised until the log size has no drift."""
    model = GaltonWatson(census, **choices.for_model)
    first = model.fit(fixed={"m": 1.0}, **choices.for_fit)
    drift = mean_log_environment(first.params["env_var"])
    return (
        model.fit(fixed={"m": math.exp(-drift)}, **choices.for_fit)
        if drift < -5e-4
        else first
    )


def mean_log_environment(env_var: float) -> float:
    """What a gamma environment adds to the mean log growth."""
    from scipy.special import digamma

    return float(digamma(1 / env_var) + math.log(env_var)) if env_var > 1e-9 else 0.0


class Member(NamedTuple):
    """A model of the standard set."""

    weight: float
    described: str
    fit: Callable[[Census, Choices], Results]


# The weights were chosen on the even-numbered series of benchmarks/hindcast.py.
MEMBERS = {
    "carrying capacity": Member(0.3, "a carrying capacity", _capacity),
    "steady trend": Member(0.2, "a steady trend", _trend),
    "no trend": Member(0.5, "no trend", _no_trend),
}
_JUDGES = ("carrying capacity", "no trend")  # of whether the counts are a sample


class Fitted(NamedTuple):
    """The members that could be fitted, with what there is to say of the rest."""

    results: dict[str, Results]
    weights: Floats
    notes: list[str]
    unit: float  # the members' individuals for each that is counted


def scaled_efforts(panel: Panel, factor: float) -> Panel:
    """The same counts, as a larger or a smaller share of the population."""
    populations = [
        replace(x, errors=x.errors and x.errors._replace(efforts=x.efforts * factor))
        for x in panel.populations
    ]
    return replace(panel, populations=populations)


def _attempts(
    panel: Panel, choices: Choices, names: Iterable[str]
) -> dict[str, Results | str]:
    """Each member's fit, or why it has none."""
    found: dict[str, Results | str] = {}
    for name in names:
        try:
            with gathering():
                found[name] = result = MEMBERS[name].fit(census_of(panel), choices)
            if not result.mle_retvals["converged"]:
                found[name] = "Its search did not converge."
        except (DataError, NumericalError, MemoryError) as error:
            found[name] = message_of(error)
    return found


def _support(fits: dict[str, Results | str]) -> float:
    """The log of the members' summed Akaike likelihoods."""
    logs = [-x.aicc / 2 for x in fits.values() if not isinstance(x, str)]
    return float(np.logaddexp.reduce([-np.inf, *logs]))


def fit_all(panel: Panel, choices: Choices) -> Fitted:
    """Fit the standard set to one population."""
    (population,) = panel.populations
    if (times := len(np.unique(population.times))) < LEAST_TIMES:
        raise DataError(
            f"There are counts at {times} times, and an assessment needs at least "
            f"{LEAST_TIMES}."
        )
    fits, unit, notes = _attempts(panel, choices, _JUDGES), 1.0, []
    if (
        choices.may_be_sample
        and np.median(population.counts / population.efforts) <= _SMALL
    ):
        sample = scaled_efforts(panel, SAMPLE_SHARE)
        others = _attempts(sample, choices, _JUDGES)
        if _support(others) > _support(fits) + math.log(_SAMPLE_ODDS):
            panel, fits, unit, notes = sample, others, 1 / SAMPLE_SHARE, [_SAMPLED]
    fits |= _attempts(panel, choices, (x for x in MEMBERS if x not in fits))
    results = {x: fit for x in MEMBERS if not isinstance(fit := fits[x], str)}
    left_out = [
        f"The member with {MEMBERS[x].described} is left out. " + why
        for x in MEMBERS
        if isinstance(why := fits[x], str)
    ]
    if not results:
        raise DataError("No member could be fitted. " + left_out[-1])
    weights = np.array([MEMBERS[name].weight for name in results])
    return Fitted(results, weights / weights.sum(), [*notes, *left_out], unit)
