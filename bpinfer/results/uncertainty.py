"""Processes that the data make plausible, to carry their uncertainty forward."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.process.process import Process
from bpinfer.results.fit import Fit

DRAWS = 256


def _normals(dimensions: int) -> Floats:
    """Evenly spread standard normal vectors, in opposite pairs; always the same."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    # Shifted to the middle of its cell, each coordinate is an exact quantile grid.
    points = qmc.Sobol(dimensions, scramble=False).random(DRAWS // 2)
    half = ndtri(points + np.r_[0.5, np.full(dimensions - 1, 1.0)] / DRAWS)
    return np.vstack([half, -half])


def plausible_processes(result: Fit) -> list[Process]:
    """Equally weighted draws of the parameters."""
    process = result.process
    if not result.df_model:
        return [process]
    if result._is_likelihood:
        return result._surface.plausible(_normals(result.df_model))
    if not result.bse["m"] > 0:
        raise ValueError(
            "m has no standard error here, so its uncertainty cannot be carried "
            "forward. Pass parameter_uncertainty=False."
        )
    means = result.params["m"] + result.bse["m"] * _normals(1)[:, 0]
    largest = process.offspring._largest_mean
    return [Process._of(m, process._law) for m in np.clip(means, 0, largest).tolist()]


def growth_curve(
    result: Fit, draws: list[Process] | None, sizes: Floats, alpha: float
) -> pd.DataFrame:
    """The fitted m(z), and the band that the draws, or else Wald intervals, give."""
    from scipy.special import ndtri

    fitted = result.model._mean_at(result._estimate, sizes)
    if draws is None:
        reach = -ndtri(alpha / 2) * result.bse["m"]
        lower, upper = fitted - reach, fitted + reach
    else:
        means = np.array([each.mean(sizes) for each in draws])
        lower, upper = np.quantile(means, [alpha / 2, 1 - alpha / 2], axis=0)
    return pd.DataFrame(
        {"m": fitted, "lower": lower, "upper": upper}, pd.Index(sizes, name="size")
    )
