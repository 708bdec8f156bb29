"""The sentences that tell a reader what an estimator converges to."""

from __future__ import annotations

import math

import pandas as pd

from bpinfer.results.fit import Fit

_Q_CONSISTENT = (
    "This estimator is Q-consistent: on a population that was studied because it is "
    "alive, it converges to the growth of the lucky survivors (the Q-process), which "
    "is too high at small sizes. That matters little if extinction was never close, "
    "or if the population was chosen before its fate was known. Otherwise a "
    "C-consistent estimator, which converges to the true value, serves better: {}."
)
_C_CONSISTENT = (
    "This estimator is C-consistent: it allows for the population having survived, "
    "and converges to the true value on a long series that was chosen for being alive. "
    "That costs precision. For a large population seen briefly, or one chosen before "
    'its fate was known, the Q-consistent method="mle" serves better.'
)
_SAFE = 0.95


def consistency(result: Fit) -> str:
    """What the estimator converges to, and when the other kind would serve better."""
    if result._estimate.conditional:
        return _C_CONSISTENT
    if result._is_likelihood:
        return _Q_CONSISTENT.format('method="conditional"')
    if "m" in result._names:
        return _Q_CONSISTENT.format(
            'method="moments" of GaltonWatson, or with a law method="conditional"'
        )
    return _Q_CONSISTENT.format('ParametricPSDBP with method="conditional"')


def survival(result: Fit, chance: float | None) -> list[str]:
    """Point from a plain fit to the conditional one where survival was in doubt."""
    all_alive = not any(each.extinct for each in result.model.census._populations)
    if (
        chance is None
        or chance >= _SAFE
        or result._estimate.conditional
        or not all_alive
    ):
        return []
    return [
        f"The fitted chance of having survived the study is only {chance:.1%}. If the "
        "population was studied because it is alive, this fit flatters it: use "
        'fit(method="conditional").'
    ]


def criteria(result: Fit) -> list[str]:
    """Explain an infinite AICc."""
    if result._is_likelihood and result.aicc == math.inf:
        return ["AICc is infinite: there are too few transitions for its correction."]
    return []


def limits(result: Fit, intervals: pd.DataFrame) -> list[str]:
    """Explain each profile or bootstrap limit that is not an ordinary number."""
    notes = []
    for name, (low, high) in intervals.iterrows():
        if name in result._estimate.fixed:
            continue
        if math.isnan(low):
            notes.append(
                f"The data reject every value of {name}, so its interval is NaN."
            )
        sides = ["below"] * (low == -math.inf or (low == 0 and name in ("r", "K", "m")))
        sides += ["above"] * (high == math.inf)
        if sides:
            notes.append(
                f"The interval for {name} is open {' and '.join(sides)}: the data "
                f"cannot bound {name} {'at all' if sides[1:] else 'on that side'}."
            )
    return notes
