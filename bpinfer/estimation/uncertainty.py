"""Parameters that the data make plausible, to carry their uncertainty forward."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import InPython, Message
from bpinfer.components.curves.base import Constant
from bpinfer.components.laws import limits_of
from bpinfer.components.point import Point
from bpinfer.estimation.fit import Fit
from bpinfer.numerics.support_points import support_points


def _normals(dimensions: int) -> Floats:
    """Evenly spread standard normal vectors, in opposite pairs; always the same."""
    return support_points(dimensions, min(max(8 * dimensions, 24), 128))


def limits(draws: Any, alpha: float) -> Floats:
    """The range that holds all but alpha of some evenly spread draws, a row each."""
    # Each draw lies in the middle of its share of the law.
    return np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0, method="hazen")


def plausible_points(fit: Fit) -> list[Point]:
    """Equally weighted draws of the parameters."""
    process, estimate = fit.process, fit.estimate
    if fit.is_likelihood:
        fitted, count = fit.likelihood, fit.df_model
        return fitted.plausible(_normals(count)) if count else [fitted.point]
    if not estimate.errors[0] > 0:
        raise ValueError(
            Message(
                "m has no standard error here, so its uncertainty cannot be carried "
                "forward.",
                InPython(" Pass parameter_uncertainty=False."),
            )
        )
    means = estimate.values[0] + estimate.errors[0] * _normals(1)[:, 0]
    means = np.clip(means, 0, limits_of(process.law).largest_mean)
    return [Point(Constant(m), process.law) for m in means.tolist()]


def growth_curve(
    fit: Fit, draws: list[Point] | None, sizes: Floats, alpha: float
) -> pd.DataFrame:
    """The fitted m(z), and the band that the draws, or else Wald intervals, give."""
    from scipy.special import ndtri

    fitted = fit.estimator.mean_at(fit.estimate, sizes)
    if draws is None:
        reach = -ndtri(alpha / 2) * fit.estimate.errors[0]
        lower, upper = fitted - reach, fitted + reach
    else:
        lower, upper = limits([each.curve(sizes) for each in draws], alpha)
    return pd.DataFrame(
        {"m": fitted, "lower": lower, "upper": upper}, pd.Index(sizes, name="size")
    )
