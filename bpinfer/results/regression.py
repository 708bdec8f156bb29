"""What a fit with covariates has to say and to show of them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bpinfer._checks import Floats
from bpinfer.data.design import ROLES
from bpinfer.estimation.fit import Fit
from bpinfer.estimation.fit_notes import shown
from bpinfer.results import wald

if TYPE_CHECKING:
    from bpinfer.graphics.effects import Effect

_ANCHORED = ("r", "K", "m", "immigration", "detection")


def at_means(fit: Fit) -> list[str]:
    """Give the parameters at the covariates' means, beside those at 0 in the table."""
    if not (fit.is_likelihood and fit.likelihood.parameters.effects.names):
        return []
    found = fit.likelihood.parameters.at_means(fit.point)
    table = dict(zip(fit.estimate.names, fit.estimate.values.tolist(), strict=True))

    moved = {
        x: shown(found[x])
        for x in _ANCHORED
        if x in found and shown(found[x]) != shown(table[x])
    }
    listed = ", ".join(f"{name} = {value}" for name, value in moved.items())
    where = (
        f"The table gives {', '.join(moved)} with every covariate at 0. At their "
        f"means, {listed}. "
    )
    if math.isnan(table.get("K", 0)):
        where += (
            "There is no K where r is below 1; center() in the formula moves the table "
            "to a covariate's mean. "
        )
    logit = ", or on the logit of detection" * ("detection" in table)
    return [
        where
        * bool(moved)
        + f"A coefficient acts on a log{logit}, and its z is against 0; that of "
        f"{fit.estimate.names[0]} is against 1."
    ]


def _steps(fit: Fit, column: int, slope: float, mean: float) -> tuple[Floats, Floats]:
    """Partial residuals: each single step's count over its mean without a covariate."""
    steps, fitted = fit.residuals.steps, fit.residuals.fitted
    single = (steps.span == 1) & (fitted > 0)
    starts = np.array([each.time(0) for each in fit.panel.populations])
    offsets = np.cumsum([0, *fit.panel.starts[1][:-1]]).astype(int)
    rows = (offsets[steps.population] + steps.time - starts[steps.population] - 1)[
        single
    ]
    values = fit.panel.covariates("growth")[rows, column]
    return values, steps.count[single] / fitted[single] * np.exp(
        slope * (values - mean)
    )


def effects(fit: Fit, positions: list[int], alpha: float) -> list[Effect]:
    """The covariates among some parameters, as they are drawn."""
    from bpinfer.graphics.effects import Effect

    design, estimate, found = fit.panel.design, fit.estimate, []
    limits = wald.limits(estimate, alpha)
    for role in ROLES if design else ():
        assert design is not None
        odds = role == "detection" and "detection" in estimate.names
        label = f"Factor on {'the odds of ' * odds}{'m' if role == 'growth' else role}"
        for column, name in enumerate(design.names(role)):
            if (at := estimate.names.index(name)) in positions:
                values, slope = (
                    fit.panel.covariates(role)[:, column],
                    estimate.values[at],
                )
                points = (
                    _steps(fit, column, slope, values.mean())
                    if role == "growth"
                    else None
                )
                found.append(
                    Effect(
                        design.terms[role][column],
                        label,
                        (slope, *limits[at]),
                        values,
                        points,
                    )
                )
    if not found:
        raise ValueError(
            "There is no covariate to draw: give the model exog=, or use "
            "from_formula()."
        )
    return found
