"""What the counts can say of their own error."""

from __future__ import annotations

import math

import numpy as np

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy
from bpinfer.components.curves.base import is_flat
from bpinfer.estimation.fit import Fit
from bpinfer.estimation.residuals import Residuals

_CUTOFF = 3.84  # of a likelihood ratio, at 5%
_ONE_SIDED = 1.96  # a z score, at 2.5%
_LEAST_PAIRS = 10

WHAT_WOULD_HELP = Message(
    "Repeat visits, standard errors (",
    Remedy("se"),
    ") or a known count_cv (",
    Remedy("fixed"),
    ") would tell them apart.",
)


def is_confounded(fit: Fit) -> bool:
    """Whether the counts allow both no counting error and no spread in the process."""
    if not fit.is_likelihood or fit.panel.has_se:
        return False
    fitted = fit.likelihood
    names = ["count_cv", *fitted.parameters.law.names]
    free = [x for x in fit.estimate.names if x not in fit.estimate.fixed]
    if len(names) < 2 or not set(names) <= set(free):
        return False
    return all(
        2 * (fitted.llf - fitted.best({x: 0}, fitted.point).llf) < _CUTOFF
        for x in names
    )


def confounding(fit: Fit) -> list[str]:
    """Say so where counting error cannot be told from real change."""
    if not is_confounded(fit):
        return []
    spread = fit.likelihood.parameters.law.names[0]
    return [
        "The data cannot tell counting error from real change: they allow count_cv = "
        f"0, and also {spread} = 0. The risk depends greatly on which it is. "
        + WHAT_WOULD_HELP
    ]


def scale(fit: Fit) -> list[str]:
    """Say what the true sizes are in units of, where the counts are not those sizes."""
    if fit.panel.is_exact:
        return []
    sizes = "True sizes, and with them K and thresholds, are"
    if "detection" in fit.estimate.names:
        return [
            f"{sizes} individuals of the whole population, of which a count finds the "
            "share detection."
        ]
    efforts = np.concatenate([each.efforts for each in fit.panel.populations])
    conditions = []
    if has_efforts := (efforts != 1).any():
        conditions.append("at an effort of 1")
    if fit.panel.design and fit.panel.design.terms["detection"]:
        conditions.append("with every covariate of detection at 0 or its baseline")
    made = f" made {' and '.join(conditions)}" if conditions else ""
    note = (
        f"{sizes} on the scale of a count{made}, which is taken to find the whole "
        "population on average."
    )
    if has_efforts:
        span = " to ".join(dict.fromkeys(f"{x(efforts):.3g}" for x in (min, max)))
        note += (
            f" The effort, here {span}, is read as the share that was counted, so its "
            "unit sets the risk of extinction. If it is in hours or traps, divide it "
            "by the effort that would count them all."
        )
    return [note]


def _reversal(residuals: Residuals, scores: Floats) -> float:
    """The z score of a residual against the change before it, at a given size.

    An overcount is a rise followed by a fall. A curve can mimic the fall, but has no
    cause to care how the population came to its size.
    """
    steps = residuals.steps
    follows = (steps.time[1:] - steps.span[1:] == steps.time[:-1]) & (
        steps.span[:-1] == 1
    )
    follows &= (np.diff(steps.population) == 0) & (steps.count[:-1] > 0)
    if follows.sum() < _LEAST_PAIRS:
        return 0.0
    before, size = np.log(steps.size[:-1][follows]), np.log(steps.size[1:][follows])
    assert residuals.estimate.process is not None
    design = np.vander(size, 1 if is_flat(residuals.estimate.process.mean) else 2)
    both = np.column_stack([size - before, scores[1:][follows]])
    change, after = (both - design @ np.linalg.lstsq(design, both)[0]).T
    spread = math.sqrt((change @ change) * (after @ after))
    return (
        float(change @ after) / spread * math.sqrt(len(size) - 2)
        if spread > 1e-9
        else 0.0
    )


def suggested(residuals: Residuals) -> list[str]:
    """Point from a fit to exact counts to a counting law, if the residuals do."""
    if (
        not residuals.panel.is_plain
        or _reversal(residuals, residuals.quantile(0)) > -_ONE_SIDED
    ):
        return []
    return [
        Message(
            "Rises tend to be followed by falls, and falls by rises, as when counts "
            "have error. That looks like density dependence and overstates the real "
            "change. Try ",
            Remedy("counting", "lognormal"),
            ", whose AIC can be compared with this fit's.",
        )
    ]
