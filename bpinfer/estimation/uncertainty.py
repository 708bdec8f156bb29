"""Parameters that the data make plausible, to carry their uncertainty forward."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._ext.steering import Box
from bpinfer._messages import InPython, Message
from bpinfer._parallel import mapped
from bpinfer.components.curves.base import Constant
from bpinfer.components.laws import limits_of
from bpinfer.components.point import Point
from bpinfer.estimation.derivatives import measure
from bpinfer.estimation.fit import Fit
from bpinfer.estimation.refitting import FittedLikelihood
from bpinfer.estimation.search import Search
from bpinfer.numerics.support_points import support_points

FEW, MANY = 48, 256  # draws: enough for an average over them, and for their own limits
_NEAR_ENOUGH = 0.08  # in standard errors; from there a draw is placed untried


def _normals(dimensions: int, least: int) -> Floats:
    """Evenly spread standard normal vectors, in opposite pairs; always the same."""
    return support_points(dimensions, min(max(16 * dimensions, least), MANY) // 2)


def limits(draws: Any, alpha: float) -> Floats:
    """The range that holds all but alpha of some evenly spread draws, a row each."""
    # Each draw lies in the middle of its share of the law.
    return np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0, method="hazen")


def _radial(
    search: Search, x: Floats, top: float, ray: Floats, target: float
) -> Floats:
    """The point on a ray, kept within the bounds, with a given root of the ratio."""
    box, inside, outside, best = Box(search.lower, search.upper), 0.0, math.inf, x
    length, before = 1.0, None
    for _ in range(10):
        point = box.moved(x, ray, length)
        root = max(2 * (top - search(point, None)[0]), 1e-18) ** 0.5
        if root >= target:
            outside = length
        elif length >= 8 or (point == best).all():
            return point
        else:
            inside, best = length, point
        # The root is taken for a power of the length: at first, the length itself.
        power = (
            math.log(root / before[1]) / math.log(length / before[0]) if before else 1
        )
        ahead = min(length * min(target / root, 8) ** (1 / min(max(power, 0.3), 4)), 8)
        if abs(root - target) < _NEAR_ENOUGH * (2 if before else 1):
            return box.moved(x, ray, ahead)
        before = (length, root) if root < math.inf else None
        length = ahead if inside < ahead < outside else (inside + min(outside, 8)) / 2
    return best


def drawn_along(fitted: FittedLikelihood, normals: Floats) -> list[Point]:
    """Go along each vector until the likelihood ratio equals its squared length.

    For a quadratic log-likelihood these are draws from the estimate's normal law.
    For any other they follow its skew, and come to rest on its edges.
    """
    search = fitted.rough_search()
    x = search.free.locate(fitted.point)
    peak = measure(search, x)
    bends, axes = np.linalg.eigh(-np.nan_to_num(peak.hessian, posinf=0, neginf=0))
    root = (axes / np.sqrt(np.maximum(np.abs(bends), 1))) @ axes.T

    def draw(normal: Floats) -> Point:
        ray, length = root @ normal, math.hypot(*normal)
        return search.free.point(_radial(search, x, peak.value, ray, length))

    return mapped(draw, list(normals), 1, "Parameters")


def plausible_points(fit: Fit, least: int) -> list[Point]:
    """Equally weighted draws of the parameters: at least so many, if any are free."""
    process, estimate = fit.process, fit.estimate
    if fit.is_likelihood:
        fitted, count = fit.likelihood, fit.df_model
        return drawn_along(fitted, _normals(count, least)) if count else [fitted.point]
    if not estimate.errors[0] > 0:
        raise ValueError(
            Message(
                "m has no standard error here, so its uncertainty cannot be carried "
                "forward.",
                InPython(" Pass parameter_uncertainty=False."),
            )
        )
    means = estimate.values[0] + estimate.errors[0] * _normals(1, least)[:, 0]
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
