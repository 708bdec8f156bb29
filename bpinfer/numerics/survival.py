"""The chance of being alive after a given number of generations."""

from __future__ import annotations

import math

import numpy as np

from bpinfer._checks import Floats
from bpinfer._progress import working
from bpinfer.components.reproduction import Reproduction
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.grid import cover, refined, survival_top
from bpinfer.numerics.longrun import has_q_process, long_run, mean_extinction_time
from bpinfer.numerics.operator import Operator

# Below this a line's chance of survival falls by the factor m each generation.
_LINEAR = 1e-40
_LONGEST_LINE = 10_000_000
# Beyond this many steps, rounding in rho would show: use 1 - rho itself.
_LONG = 1_000_000


def line_survival(process: Reproduction, steps: int) -> Floats:
    """Galton-Watson: one line's chance of lasting 0, 1, ... steps, until it settles."""
    m = process.mean(1)
    chances = [1.0]
    while len(chances) <= steps and chances[-1] > _LINEAR:
        chances.append(min(process.line_survival(m, chances[-1]), chances[-1]))
        if chances[-1] == chances[-2]:
            break
        if len(chances) > _LONGEST_LINE:
            raise NumericalError(
                f"With m = {m:g}, survival cannot be followed beyond "
                f"{_LONGEST_LINE:,} generations."
            )
    return np.array(chances)


def _galton_watson(process: Reproduction, steps: Floats, initial: Floats) -> Floats:
    chances = line_survival(process, int(steps.max()))
    known = np.minimum(steps, len(chances) - 1)
    line = chances[known.astype(int)]
    if chances[-1] <= _LINEAR:
        line = line * process.mean(1) ** (steps - known)
    with np.errstate(divide="ignore"):
        return -np.expm1(initial * np.log1p(-line))


def mean_lifetime(process: Reproduction, initial: Floats) -> Floats:
    """The mean time to extinction: for Galton-Watson, a sum of survival chances."""
    if not (process.is_galton_watson and has_q_process(process)):
        return mean_extinction_time(process, initial)
    line = np.minimum(line_survival(process, _LONGEST_LINE + 1), 1 - 1e-16)
    logs = np.log1p(-line)
    return np.array([-np.expm1(size * logs).sum() for size in initial])


def on_operator(
    process: Reproduction, steps: Floats, initial: Floats
) -> tuple[Floats, Operator | None]:
    """Log survival chances, and the checked operator: None if survival is certain."""

    order = steps.argsort()

    def compute(level: int) -> tuple[Floats, Operator | None]:
        dynamics = process.dynamics()
        top = survival_top(
            dynamics, initial.min(), initial.max(), int(steps.max()), level
        )
        if top is None:
            return np.zeros(len(steps)), None
        operator = Operator(process, cover(dynamics, 1, top, level))
        found = operator.log_survival(initial[order], steps[order])
        return found[order.argsort()], operator

    return refined(compute, "The chance of survival", lambda logs: 1 - logs / 50)[:2]


@working("Survival")
def survival_probability(
    process: Reproduction, steps: Floats, initial: Floats
) -> Floats:
    """P(alive after ``steps[i]`` from ``initial[i]``)."""
    chances = (initial > 0).astype(float)
    moving = (steps > 0) & (initial > 0)
    steps, initial = steps[moving], initial[moving]
    if not moving.any():
        return chances
    if process.is_galton_watson:
        chances[moving] = _galton_watson(process, steps, initial)
    elif steps.max() > _LONG and has_q_process(process):
        early = np.minimum(steps, _LONG)
        rate = long_run(process)[0].spectrum.extinction_rate
        late = (steps - early) * math.log1p(-min(rate, 1 - 1e-16))
        chances[moving] = np.exp(on_operator(process, early, initial)[0] + late)
    else:
        chances[moving] = np.exp(on_operator(process, steps, initial)[0])
    return chances
