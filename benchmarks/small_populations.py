"""Test the risks of `assess`: on real extinctions, on remnants, and for steadiness."""

from __future__ import annotations

import argparse

import numpy as np
import pandas as pd
from common import show, show_machine
from joblib import Parallel, delayed
from series_sets import fates, gpdd, living_planet

import bpinfer as bp

HORIZON = 20
SURVIVAL, BIRTHS = 0.9, 0.06


def risk(counts: pd.Series, horizon: int = HORIZON, **options: object) -> float:
    return bp.assess(counts, **options).extinction_risk(horizon)["risk"].iloc[-1]


def _scored(cases: pd.DataFrame) -> dict[str, float]:
    """Skill is the Brier score, over that of the cases' own base rate."""
    brier = ((cases["risk"] - cases["died"]) ** 2).mean()
    return {
        "Cases": len(cases),
        "Died": int(cases["died"].sum()),
        "Expected": round(cases["risk"].sum(), 1),
        "Skill": round(brier / cases["died"].var(ddof=0), 3),
    }


def cultures(parallel: Parallel) -> None:
    cases = list(fates())
    table = pd.DataFrame(cases).astype({"died": float})
    table["risk"] = parallel(delayed(risk)(x.past, x.horizon) for x in cases)
    halves = {"tuning": [0], "other": [1], "both": [0, 1]}
    rows = [
        {"Culture": kind, "Half": half} | _scored(own[own["parity"].isin(parities)])
        for kind, own in table.groupby("kind")
        for half, parities in halves.items()
    ]
    show(pd.DataFrame(rows))


def _remnant(rng: np.random.Generator) -> pd.Series:
    """Twenty exact counts of a population that began at 20 and is still alive."""
    while True:
        sizes = [20]
        for _ in range(19):
            sizes.append(
                rng.binomial(sizes[-1], SURVIVAL) + rng.poisson(BIRTHS * sizes[-1])
            )
        if sizes[-1]:
            return pd.Series(sizes)


def remnants(parallel: Parallel) -> None:
    rng, line_dies = np.random.default_rng(0), 0.0
    series = [_remnant(rng) for _ in range(200)]
    for _ in range(HORIZON):  # the generating function of one individual's offspring
        line_dies = (1 - SURVIVAL * (1 - line_dies)) * np.exp(BIRTHS * (line_dies - 1))
    truth = np.mean([line_dies ** counts.iloc[-1] for counts in series])
    found = np.mean(parallel(delayed(risk)(counts) for counts in series))
    print(f"Remnants: a mean risk of {found:.3f}, against a true {truth:.3f}.\n")


def _moves(counts: pd.Series, seed: int) -> dict[str, float]:
    """The largest change in the risk that each small change makes."""
    rng, own = np.random.default_rng(seed), risk(counts)
    earlier = counts.loc[: counts.index[-1] - 3]
    times = earlier.index[earlier >= 3]
    # The smallest count and the latest are those that should matter most.
    chosen = {earlier[times].idxmin(), times[-1], *rng.choice(times, 2)}
    changed = [counts + by * (counts.index == at) for at in chosen for by in (-1, 1)]
    effort = pd.Series(rng.uniform(1, 3, len(counts)), counts.index)
    indices = [
        bp.assess_many([counts * unit], counted="index")["halving"].item()
        for unit in (1, 0.0137)
    ]
    return {
        "One count, by 1": max(abs(risk(x) - own) for x in changed),
        "The seed": max(abs(risk(counts, rng=x) - own) for x in (1, 2)),
        "The unit of effort": abs(
            risk(counts, effort=effort) - risk(counts, effort=60 * effort)
        ),
        "The unit of an index": abs(indices[0] - indices[1]),
    }


def steadiness(parallel: Parallel) -> None:
    latest = [x.loc[x.index[-1] - 29 :] for x in [*gpdd(1), *living_planet(1)]]
    small = [x for x in latest if 3 <= x.median() <= 20 and len(x) >= 10]
    chosen = [small[at] for at in np.linspace(0, len(small) - 1, 50).astype(int)]
    moves = pd.DataFrame(
        parallel(delayed(_moves)(x, at) for at, x in enumerate(chosen))
    )
    table = pd.DataFrame({"Median": moves.median(), "Largest": moves.max()}).round(4)
    show(table.rename_axis("What is changed, in 50 series").reset_index())


def main() -> None:
    studies = {x.__name__: x for x in (cultures, remnants, steadiness)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=studies, default=list(studies))
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for name in options.only:
        studies[name](Parallel(options.jobs))
    show_machine()


if __name__ == "__main__":
    main()
