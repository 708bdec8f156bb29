"""The sentences that tell a reader what an estimator converges to."""

from __future__ import annotations

import math

import pandas as pd

from bpinfer._messages import Message, Remedy
from bpinfer.estimation.fit import GALTON_WATSON, PARAMETRIC, Fit
from bpinfer.results import cautions, counting_notes, diagnostics, regression

_Q_CONSISTENT = (
    "This estimator is Q-consistent: on a population that was studied because it is "
    "alive, it converges to the growth of the lucky survivors (the Q-process), which "
    "is too high at small sizes. That matters little if extinction was never close, "
    "or if the population was chosen before its fate was known. Otherwise a "
    "C-consistent estimator, which converges to the true value, serves better: "
)
_C_CONSISTENT = Message(
    "This estimator is C-consistent: it allows for the population having survived, "
    "and converges to the true value on a long series that was chosen for being alive. "
    "That costs precision. For a large population seen briefly, or one chosen before "
    "its fate was known, the Q-consistent ",
    Remedy("method", "mle"),
    " serves better.",
)
_BOUNDED = (
    "This estimator allows for the population being one survivor of {} like it, so the "
    "correction is at most the log of that number. It is C-consistent only while that "
    "number times the chance of survival is large."
)
_REMOVALS = (
    " That chance takes the same removals from a population of any size. If they would "
    "have stopped when it was low, keep the plain fit."
)
_SAFE = 0.95
_CONDITIONAL = Remedy("method", "conditional")
CORRECTED_FIT = Remedy("method", "conditional", 'fit(method="conditional")')


def consistency(fit: Fit) -> str:
    """What the estimator converges to, and when the other kind would serve better."""
    if fit.estimate.conditional:
        candidates = fit.estimate.candidates
        return (
            _C_CONSISTENT
            if candidates == math.inf
            else _BOUNDED.format(f"{candidates:g}")
        )
    if "immigration" in fit.estimate.names:
        return "With immigration no fate is final, so survival does not bias this fit."
    better = Message(PARAMETRIC, " with ", _CONDITIONAL)
    if fit.is_likelihood:
        better = Message(_CONDITIONAL)
    elif "m" in fit.estimate.names:
        better = Message(
            Remedy("method", "moments"),
            " of ",
            GALTON_WATSON,
            ", or with a law ",
            _CONDITIONAL,
        )
    return Message(_Q_CONSISTENT, better, ".")


def survival(fit: Fit) -> list[str]:
    """Point from a plain fit to the conditional one where survival was in doubt."""
    chance = fit.survival_if_known
    if (
        chance is None
        or chance >= _SAFE
        or fit.estimate.conditional
        or not fit.panel.all_alive
    ):
        return []
    removes = any(
        x.drivers and x.drivers.added.min() < 0 for x in fit.panel.populations
    )
    return [
        Message(
            f"The fitted chance of having survived the study is only {chance:.1%}. If "
            "the population was studied because it is alive, this fit flatters it: "
            "use ",
            CORRECTED_FIT,
            "." + _REMOVALS * removes,
        )
    ]


def criteria(fit: Fit) -> list[str]:
    """Explain an infinite AICc."""
    if fit.is_likelihood and fit.criteria["aicc"] == math.inf:
        return ["AICc is infinite: there are too few transitions for its correction."]
    return []


def limits(fit: Fit, intervals: pd.DataFrame) -> list[str]:
    """Explain each profile or bootstrap limit that is not an ordinary number."""
    notes = []
    for name, (low, high) in intervals.iterrows():
        if name in fit.estimate.fixed:
            continue
        if math.isnan(low):
            where = " with the covariates at 0" if fit.panel.design else ""
            notes.append(
                f"The data reject every value of {name}{where}, so its interval is NaN."
            )
        sides = ["below"] * (low == -math.inf or (low == 0 and name in ("r", "K", "m")))
        sides += ["above"] * (high == math.inf)
        if sides:
            notes.append(
                f"The interval for {name} is open {' and '.join(sides)}: the data "
                f"cannot bound {name} {'at all' if sides[1:] else 'on that side'}."
            )
    return notes


def of_fit(fit: Fit) -> list[str]:
    """The notes that are particular to a fit, and need no profile."""
    return [
        *survival(fit),
        *fit.estimate.notes,
        *regression.at_means(fit),
        *counting_notes.scale(fit),
        *cautions.luck(fit),
        *counting_notes.confounding(fit),
        *fit.panel.notes,
        *criteria(fit),
        *diagnostics.notes(fit),
    ]
