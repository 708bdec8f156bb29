"""Parameters that the data make plausible, to carry their uncertainty forward."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import InPython, Message
from bpinfer.components.curves.base import Constant
from bpinfer.components.laws import limits_of
from bpinfer.components.point import Point
from bpinfer.estimation.fit import Fit

# A draw of a hidden chain costs some thirty times as much.
_DRAWS, _HIDDEN_DRAWS = 256, 64


def _normals(dimensions: int, count: int = _DRAWS) -> Floats:
    """Evenly spread standard normal vectors, in opposite pairs; always the same."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    # Shifted to the middle of its cell, each coordinate is an exact quantile grid.
    points = qmc.Sobol(dimensions, scramble=False).random(count // 2)
    half = ndtri(points + np.r_[0.5, np.full(dimensions - 1, 1.0)] / count)
    return np.vstack([half, -half])


def plausible_points(fit: Fit) -> list[Point]:
    """Equally weighted draws of the parameters."""
    process, estimate = fit.process, fit.estimate
    if fit.is_likelihood:
        fitted, count = fit.likelihood, _DRAWS if fit.panel.is_exact else _HIDDEN_DRAWS
        return (
            fitted.plausible(_normals(fit.df_model, count))
            if fit.df_model
            else [fitted.point]
        )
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
        means = np.array([each.curve(sizes) for each in draws])
        lower, upper = np.quantile(means, [alpha / 2, 1 - alpha / 2], axis=0)
    return pd.DataFrame(
        {"m": fitted, "lower": lower, "upper": upper}, pd.Index(sizes, name="size")
    )
