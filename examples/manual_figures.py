"""Draw the manual's pictures: python examples/manual_figures.py [FOLDER]."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure

import bpinfer as bp

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def surveyed() -> bp.MLEResults:
    """The fit to three visits a year, from the page on counts with error."""
    process = bp.Process(bp.Ricker(1.3, 60), env_var=0.02)
    visits = process.simulate(30, 20, rng=1).repeat(3)
    errors = np.random.default_rng(1).lognormal(-0.043, 0.294, len(visits))
    counts = (visits * errors).round()
    return bp.ParametricPSDBP(counts, environment="gamma", counting="lognormal").fit()


def figures() -> Iterator[tuple[str, Figure]]:
    """Each picture, with the name of its file."""
    cranes = bp.datasets.load("whooping_crane").rename("Whooping cranes")
    result = bp.ParametricPSDBP(cranes).fit(method="conditional")
    forecast = result.get_forecast(15)
    yield "readme", bp.assess(cranes).plot()
    counts = [610, 700, 520, None, 490, 380, 440, None, 300, 330, 310, 350, 280]
    herd = bp.assess(pd.Series(counts, range(2008, 2021)))
    yield "red_list", herd.plot_red_list(generation_time=4)
    yield "fit", result.plot()
    yield "forecast", forecast.plot()
    yield "risk", result.plot_extinction_risk(50, threshold=100)
    yield "profile", result.plot_profile("K")
    yield "diagnostics", result.plot_diagnostics()
    yield "true_size", surveyed().plot_true_size()
    table = bp.datasets.load_table("simulated_reintroduction")
    model = bp.ParametricPSDBP.from_formula(
        "count ~ rain",
        table,
        added="released",
        environment="gamma",
        counting="lognormal",
    )
    yield "effects", model.fit().plot_effects()
    yield "q_process", bp.Process(bp.Ricker(r=1.2, K=30), "binary").q_process().plot()


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the manual's pictures.")
    parser.add_argument("folder", type=Path, nargs="?", default=IMAGES)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    pyplot.switch_backend("agg")
    for name, figure in figures():
        figure.savefig(folder / f"{name}.png", dpi=100)
        pyplot.close(figure)


if __name__ == "__main__":
    main()
