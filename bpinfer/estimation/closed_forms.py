"""The paper's estimators of a Galton-Watson mean, with their standard errors."""

from __future__ import annotations

import math

import numpy as np

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy
from bpinfer.components.laws import OffspringLaw, limits_of
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.sufficient import SizeTable, single
from bpinfer.exceptions import DataError
from bpinfer.numerics import asymptotics


def _estimate(
    method: str, title: str, table: SizeTable, values: list[float], blocks: Floats
) -> Estimate:
    names, null = ["m", "sigma2"][: len(values)], np.array([1, np.nan])[: len(values)]
    return Estimate(
        method, title, names, np.array(values), blocks, null, table.pairs, []
    )


def harris_mean(table: SizeTable) -> float:
    """Total offspring over total parents."""
    return 1 + float(table.visits @ table.change / (table.visits @ table.sizes))


def harris(table: SizeTable) -> Estimate:
    """Harris's maximum likelihood estimator, with no law."""
    table.require(1, "Harris's estimator")
    m = harris_mean(table)
    squares = np.sum(table.squares_about((m - 1) * table.sizes) / table.sizes)
    variance = squares / (table.pairs - 1) if table.pairs > 1 else math.nan
    spread = single(variance / float(table.visits @ table.sizes))
    return _estimate("mle", "Harris's MLE", table, [m], spread)


def size_biased(
    table: SizeTable, a: float, b: float, law: OffspringLaw | None
) -> Estimate:
    """m-tilde, which takes the surviving line out of the counts."""
    table.require(1, "The size-biased estimator")
    parents = float(table.visits @ (table.sizes + a))
    if parents <= 0:
        raise DataError(
            f"With a = {a:g} no parents are left once the surviving line is taken out, "
            "so the size-biased estimator has nothing to divide by."
        )
    excess = (float(table.visits @ table.change) - table.pairs * (a + b)) / parents
    m = 1 + excess
    if law is not None and 0 < m <= limits_of(law).largest_mean:
        total = np.sum(
            table.visits * asymptotics.step_variance(law.pmf(m), table.sizes)
        )
    else:
        total = np.sum(table.squares_about(excess * table.sizes + m * a + b))
        total = total if table.pairs > 1 else np.float64("nan")
    spread = single(total / parents**2)
    return _estimate("size-biased", "size-biased", table, [m], spread)


def moments(table: SizeTable, method: str) -> Estimate:
    """m-bar, or its regression form, with sigma-bar squared."""
    table.require(3, f'The method "{method}"')
    n, visits = table.pairs, table.visits
    offsets = table.sizes - table.sizes[0]
    centred = offsets - visits @ offsets / n
    mean, variation = table.sizes[0] - centred[0], float(visits @ centred**2)
    if variation == 0:
        raise DataError(
            Message(
                f"Every step starts from {table.sizes[0]:.0f}, so the method "
                f'"{method}", which compares changes with the spread of the counts, '
                "has no spread to use. Use ",
                Remedy("method", "mle"),
                ".",
            )
        )
    if method == "moments":
        excess = -float(np.sum(table.squares_about(0))) / (2 * variation)
    else:
        excess = float(visits @ (centred * table.change)) / variation
    m = 1 + excess
    # Each step moves m by a multiple of its residual, and so sigma2 = m (1 - m) mean.
    moves = centred / variation
    influence = np.array([moves, (1 - 2 * m) * mean * moves + m / n])
    spread = (influence * table.squares_about(excess * centred)) @ influence.T
    variance = -m * excess * mean
    if not 0 < m < 1:
        variance, spread[1], spread[:, 1] = math.nan, math.nan, math.nan
    return _estimate(method, method, table, [m, variance], spread[None])


def cautions(estimate: Estimate, table: SizeTable) -> list[str]:
    """Notes on a closed form that is out of its range, or has no spread."""
    m, error, notes = estimate.values[0], estimate.errors[0], []
    if math.isnan(error):
        notes.append(
            "One pair of counts shows no spread, so the standard error is NaN. State "
            "an offspring law to get one."
        )
    elif error == 0:
        notes.append(
            "The counts fit exactly, so the standard error is 0 and there is no test. "
            "That understates the uncertainty."
        )
    if m < 0:
        notes.append(
            "The estimate of m is negative, which no mean can be: the series is too "
            "short, or is not that of a Galton-Watson process."
        )
    if "sigma2" in estimate.names and math.isnan(estimate.values[1]):
        notes.append("sigma2 is NaN: its estimator holds only for m between 0 and 1.")
    return notes


def growth_warning(table: SizeTable) -> str | None:
    """Why m-bar is not to be trusted on a series that grows, if this one does."""
    plain = harris(table)
    if not plain.values[0] - 1 > plain.errors[0]:
        return None
    return Message(
        f"The series grows (Harris's estimate is {plain.values[0]:.4g}), but the "
        "moments estimate of m cannot exceed 1. Use ",
        Remedy("method", "autoregression"),
        ' or "mle".',
    )
