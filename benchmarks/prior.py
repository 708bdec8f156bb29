"""Fit the prior of `assess` to real series by marginal likelihood, and print it.

It uses only the even-numbered GPDD series and Living Planet studies. Each round samples
every series' posterior, and then runs EM on those samples, reweighting them as it goes.
It stops after two rounds, since more let a few interpolated series take over a type.
"""

from __future__ import annotations

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from series_sets import gpdd, living_planet_studies
from tqdm import tqdm

from bpinfer.data.census import Census, panel_of
from bpinfer.numerics.importance import NormalMixture, resampled
from bpinfer.statespace.model import COORDINATES
from bpinfer.statespace.posterior import Posterior
from bpinfer.statespace.prior import mixture_of
from bpinfer.statespace.surveys import Reading

DRAWS, LONGEST = 400, 40
# A database does not say which series are whole populations. Taking all for such would
# teach the prior that small populations hardly drift, so each may be any of these.
SHARES_COUNTED = ("all", 0.1, 0.01)
START_SHARES = (0.3, 0.35, 0.35)
START = {
    "shock": ((-4.0, 1.0), (-3.0, 0.8), (-2.0, 0.8)),
    "count": ((-4.5, 1.2), (-3.0, 1.0), (-2.0, 1.5)),
    "trend": ((1.0, 0.7), (0.7, 0.8), (0.3, 0.8)),
    "persistence": ((2.0, 1.3), (1.5, 1.3), (1.0, 1.3)),
    "pull": ((-0.7, 0.5), (-0.4, 0.5), (0.0, 0.6)),
    "wander": ((-3.5, 0.7), (-2.7, 0.7), (-2.0, 0.7)),
    "demographic": ((-0.6, 1.1), (0.7, 1.0), (1.2, 1.0)),
    "scatter": ((-3.0, 2.0), (-1.5, 2.5), (0.0, 2.5)),
    "crash": ((-3.0, 2.0), (-2.5, 2.0), (-2.0, 2.0)),
    "slip": ((-4.0, 2.0), (-2.0, 2.5), (-1.5, 2.5)),
}
# The databases hold survivors, which overstate regulation and understate chance. These
# two keep their start, which was chosen on the even-numbered laboratory cultures.
HELD = ("pull", "demographic")
LEAST_SD = 0.5


class Draws(NamedTuple):
    """Equally weighted posterior points, for each series in turn."""

    points: np.ndarray
    series_weights: np.ndarray
    log_prior: np.ndarray  # of the prior that they were drawn under


def training_series() -> list[tuple[pd.Series, float]]:
    """The two databases weigh the same, and a study as the root of its size."""
    first = gpdd(0)
    studies = living_planet_studies(0)
    total = sum(len(study) ** 0.5 for study in studies)
    weighted = [(x, 0.5 / len(first)) for x in first]
    weighted += [(x, 0.5 / total / len(s) ** 0.5) for s in studies for x in s]
    latest = [(x.loc[x.index[-1] - LONGEST :], weight) for x, weight in weighted]
    return [(x, weight) for x, weight in latest if (x > 0).sum() >= 8]


def posterior_points(counts: pd.Series, prior: NormalMixture, seed: int) -> np.ndarray:
    """Each series needs a seed of its own, or EM would fit the points they share."""
    (population,) = panel_of(Census(counts, exact=False)).populations
    samples = [
        Posterior.of(
            population, Reading(x), seed, effective_points=256, prior=prior
        ).sample
        for x in SHARES_COUNTED
    ]
    best = max(x.log_evidence for x in samples)
    weights = np.hstack([x.weights * np.exp(x.log_evidence - best) for x in samples])
    points = np.hstack([x.points for x in samples])
    return points[:, resampled(weights / weights.sum(), DRAWS)]


def improved(prior: NormalMixture, draws: Draws) -> NormalMixture:
    """One step of EM."""
    odds = np.exp(prior.log_density(draws.points) - draws.log_prior).reshape(-1, DRAWS)
    weights = odds * (draws.series_weights / odds.sum(axis=1))[:, None]
    counts = prior.memberships(draws.points) * weights.ravel()
    sizes = counts.sum(axis=1)
    means = draws.points @ counts.T / sizes
    sds = np.sqrt(draws.points**2 @ counts.T / sizes - means**2)
    moments = np.stack([means, np.maximum(sds, LEAST_SD)], axis=-1)
    for name in HELD:
        moments[COORDINATES.index(name)] = START[name]
    return mixture_of(tuple(sizes), moments)


def show_prior(prior: NormalMixture) -> None:
    print(f"SHARES = {tuple(prior.shares.round(2).tolist())}")
    sds = np.sqrt(prior.covariances.diagonal(axis1=1, axis2=2))
    for at, name in enumerate(COORDINATES):
        pairs = np.c_[prior.means[:, at], sds[:, at]].round(2).tolist()
        print(f'    "{name}": {tuple(map(tuple, pairs))},', flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    series, weights = zip(*training_series(), strict=True)
    prior = mixture_of(START_SHARES, np.array([START[x] for x in COORDINATES]))
    for _ in range(options.rounds):
        found = Parallel(options.jobs)(
            delayed(posterior_points)(x, prior, seed)
            for seed, x in enumerate(tqdm(series, disable=None))
        )
        points = np.hstack(found)
        draws = Draws(points, np.array(weights), prior.log_density(points))
        for _ in range(12):
            prior = improved(prior, draws)
        show_prior(prior)


if __name__ == "__main__":
    main()
