"""The standard set of models that `assess` averages."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._messages import InPython, Message, argument, message_of
from bpinfer._warnings import gathering
from bpinfer.components.counting_part import counting_part
from bpinfer.components.ratios import LogRatios
from bpinfer.data.census import Census, panel_of
from bpinfer.data.panel import Panel
from bpinfer.exceptions import DataError, NumericalError
from bpinfer.models.galton_watson import GaltonWatson
from bpinfer.models.parametric import ParametricPSDBP
from bpinfer.results.results import Results

LEAST_TIMES = 5


class Choices(NamedTuple):
    """What all the members share."""

    counting: str
    missing_se: str | float | None
    candidates: float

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
        counting = counting or ("lognormal" if are_estimates else "negative-binomial")
        _checks.choice(
            argument("counting"),
            counting,
            ("poisson", "negative-binomial", "lognormal", "binomial"),
        )
        counting_part(panel, counting, missing_se, LogRatios(panel))
        return cls(counting, missing_se, candidates)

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


MEMBERS: dict[str, tuple[float, Callable[[Census, Choices], Results]]] = {
    "carrying capacity": (1, _capacity),
    "steady trend": (1, _trend),
    "no trend": (1, _no_trend),
}


def fit_all(
    census: Census, choices: Choices
) -> tuple[dict[str, Results], Floats, list[str]]:
    """The members that can be fitted, their weights, and why any are left out."""
    times = len(np.unique(panel_of(census).populations[0].times))
    if times < LEAST_TIMES:
        raise DataError(
            f"There are counts at {times} times, and an assessment needs at least "
            f"{LEAST_TIMES}."
        )
    results: dict[str, Results] = {}
    notes: list[str] = []
    for name, (_, fit) in MEMBERS.items():
        try:
            with gathering():
                result = fit(census, choices)
            if not result.mle_retvals["converged"]:
                raise NumericalError("Its search did not converge.")
            results[name] = result
        except (DataError, NumericalError, MemoryError) as error:
            notes.append(
                f"The member with {'a ' * (name[:2] != 'no')}{name} is left out. "
                + message_of(error)
            )
    if not results:
        raise DataError("No member could be fitted. " + notes[-1])
    weights = np.array([MEMBERS[name][0] for name in results], dtype=float)
    return results, weights / weights.sum(), notes
