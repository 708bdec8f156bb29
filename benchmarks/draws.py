"""How well a forecast's few parameter draws do, against 2,048 quasi-random ones."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from common import show, show_machine
from scipy import special, stats
from tqdm import tqdm
from waits import STEPS, chosen_series

import bpinfer as bp
from bpinfer.estimation.uncertainty import drawn_along
from bpinfer.results.estimates import fit_of
from bpinfer.results.results import forecaster_of

NORMALS = special.ndtri(stats.qmc.Sobol(3, seed=1).random(2048))


def figures(counts: pd.Series, normals: np.ndarray | None) -> pd.Series:
    """The last step of the forecast and of the risk, by some draws or the usual."""
    result = bp.ParametricPSDBP(counts, zeros="missing").fit()
    if normals is not None:
        drawn, points = (
            forecaster_of(result),
            drawn_along(fit_of(result).likelihood, normals),
        )
        drawn.plausible = drawn.finely_plausible = points
    limits = result.get_forecast(STEPS).summary_frame().iloc[-1]
    risk = result.extinction_risk(STEPS).iloc[-1].add_prefix("risk ")
    return pd.concat([limits[["lower", "median", "upper"]], risk])


def errors(counts: pd.Series) -> dict[str, float]:
    ours, truth = figures(counts, None), figures(counts, NORMALS)
    wrong, width = (ours - truth).abs(), max(truth["upper"] - truth["lower"], 1)
    return {
        "The median, over the 95% width": wrong["median"] / width,
        "The 95% limits, over that width": wrong[["lower", "upper"]].max() / width,
        "The risk": wrong["risk risk"],
        "The risk's limits": wrong[["risk lower", "risk upper"]].max(),
    }


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        table = pd.DataFrame(map(errors, tqdm(chosen_series(), disable=None)))
    found = {"Median": table.median(), "Worst": table.max()}
    show(pd.DataFrame(found).round(4).rename_axis("Error in").reset_index())
    show_machine()


if __name__ == "__main__":
    main()
