"""Check the posterior of `assess` against a particle filter, and by rank histograms.

The particle filter is exact but for its noise, and shares no code with the kernels. Its
unbiased likelihood weighs points from a wide law, which gives the exact posterior.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import real_file, real_series, show, show_machine
from joblib import Parallel, delayed
from scipy import stats
from series_sets import populations

import bpinfer as bp
from bpinfer.data.census import Census, panel_of
from bpinfer.numerics.importance import effective_size, normalised
from bpinfer.statespace.future import future_sizes
from bpinfer.statespace.model import COORDINATES, parameters_at
from bpinfer.statespace.posterior import PATHS, Posterior
from bpinfer.statespace.prior import PRIOR
from bpinfer.statespace.states import first_states
from bpinfer.statespace.surveys import Reading, surveys_of

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import statespace_twins as twins

HORIZON, PARTICLES, BINS = 20, 2000, 10


def checked_series() -> dict[str, pd.Series]:
    herds = {counts.name: counts for counts in populations("caribou")}
    redstart = bp.read_counts(real_file("studies/redstart.csv"))
    return {
        "Cranes (very smooth)": bp.datasets.load("whooping_crane"),
        "Brazeau caribou (39 to 5)": herds["Brazeau"],
        "Redstart (down to 1)": redstart.dropna(),
        "Starling (ends in 0)": real_series("starling_salo").dropna(),
        "Wild dogs (gaps)": real_series("wild_dogs_serengeti").dropna(),
        "A trap (0 to 5)": pd.Series([3, 2, 4, 1, 2, 2, 0, 1, 3, 2, 5, 2, 1, 0, 2]),
    }


def posterior_of(counts: pd.Series) -> Posterior:
    return Posterior.of(panel_of(Census(counts, exact=False)).populations[0], Reading())


def _answers(sizes: np.ndarray, trend: np.ndarray) -> list[float]:
    """From paths whose first row is the present."""
    halved = (sizes <= sizes[0] / 2).any(axis=0)
    return [np.mean(x) for x in (sizes[-1] == 0, halved, sizes[0], trend)]


def _at_point(point: np.ndarray, posterior: Posterior, seed: int) -> list[float]:
    rng, at = np.random.default_rng(seed), parameters_at(point[:, None], Reading())
    found = twins.particle_filter(at, posterior.surveys, PARTICLES, rng)
    states = [found.state[:, ::8]]
    for _ in range(HORIZON):
        states.append(twins.drawn_step(at, states[-1], 0, rng))
    return [found.loglik, *_answers(np.array(states)[:, 0], states[0][1])]


def compared(name: str, counts: pd.Series, points: int) -> dict[str, str]:
    posterior = posterior_of(counts)
    present = posterior.present(PATHS)
    sizes = np.vstack([present.size, future_sizes(present, np.zeros(HORIZON), 0)])
    mean = posterior.sample.points @ posterior.weights
    covariance = np.cov(posterior.sample.points, aweights=posterior.weights)
    wide = stats.multivariate_t(mean, 1.2 * covariance, df=12, seed=0)
    drawn = wide.rvs(points)
    found = np.array([_at_point(x, posterior, at) for at, x in enumerate(drawn)])
    weights = normalised(found[:, 0] + PRIOR.log_density(drawn.T) - wide.logpdf(drawn))
    pairs = zip(_answers(sizes, present.trend), weights @ found[:, 1:], strict=True)
    names = ["Extinction", "Halving", "Mean size", "Trend"]
    shifts = (weights @ drawn - mean) / np.sqrt(covariance.diagonal())
    return {
        "Series": name,
        **{x: f"{a:.3f} / {b:.3f}" for x, (a, b) in zip(names, pairs, strict=True)},
        "Largest shift of a parameter, in sds": f"{abs(shifts).max():.2f}",
        "Effective points": f"{effective_size(weights):.0f}",
    }


def ranks(seed: int, steps: int = 15) -> list[float] | None:
    """Where the truth lies in the posterior, for counts drawn from the prior."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(len(PRIOR.shares), p=PRIOR.shares)
    point = rng.multivariate_normal(PRIOR.means[kind], PRIOR.covariances[kind])
    at, first = parameters_at(point[:, None], Reading()), 5 * 100 ** rng.random()
    level = panel_of(Census([first] * 3, exact=False)).populations[0]
    state = first_states(at, surveys_of(level, Reading())).draw(rng.normal(size=(3, 1)))
    state[0] = np.round(np.exp(state[0]))
    states = [state]
    for _ in range(steps - 1):
        states.append(twins.drawn_step(at, states[-1], 0, rng))
    sizes = np.array(states)[:, 0, 0]
    noise = rng.random(steps), rng.standard_normal((2, steps))
    counts = twins.counted(at, sizes, (1, 1, 0, 0, 1), *noise)
    if not (counts.any() and counts.max() < 1e12):
        return None
    posterior = posterior_of(pd.Series(counts))
    found = list((posterior.sample.points < point[:, None]) @ posterior.weights)
    for step in (steps // 2, -1):  # whole numbers tie, and a tie is broken at random
        draws = posterior.past.sizes[step]
        found.append(
            np.mean((draws < sizes[step]) + rng.random() * (draws == sizes[step]))
        )
    return found


def rank_table(count: int, jobs: int) -> pd.DataFrame:
    found = Parallel(jobs)(delayed(ranks)(seed) for seed in range(count))
    names = [*COORDINATES, "middle size", "last size"]
    table = pd.DataFrame([x for x in found if x is not None], columns=names)
    bins = [np.histogram(table[x].clip(0, 1), BINS, (0, 1))[0] for x in names]
    return pd.DataFrame(
        {
            "Rank of": names,
            "Counts in ten bins": [" ".join(map(str, x)) for x in bins],
            "p of flatness": [round(stats.chisquare(x).pvalue, 3) for x in bins],
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=4000, help="for each series")
    parser.add_argument("--ranks", type=int, default=600, help="series from the prior")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    if options.points:
        rows = Parallel(options.jobs)(
            delayed(compared)(name, counts, options.points)
            for name, counts in checked_series().items()
        )
        print("Each pair is from assess, and then from the particles.")
        show(pd.DataFrame(rows))
    if options.ranks:
        show(rank_table(options.ranks, options.jobs))
    show_machine()


if __name__ == "__main__":
    main()
