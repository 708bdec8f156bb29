"""A process in the long run: whether it dies out, and the operator that shows how."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.spacing import reach
from bpinfer._messages import Message, Remedy
from bpinfer._progress import working
from bpinfer._warnings import warn
from bpinfer.components.reproduction import Reproduction
from bpinfer.exceptions import BPInferWarning, NumericalError
from bpinfer.numerics.grid import cover, refined, span
from bpinfer.numerics.operator import Operator
from bpinfer.numerics.spectrum import MOST_STATES, Resolvent, Spectrum, leading_spectrum

_PROBES = np.unique(np.round(np.geomspace(1, 1e13, 300)))
# The smallest quasi-stationary probability kept, and a fallback for long tails.
_FLOOR, _SHALLOW_FLOOR = 1e-305, 1e-25
_CHEAP_STATES = 250


@dataclass(frozen=True)
class LongRun:
    """The spectrum on a grid that is right for all sizes up to ``largest``."""

    operator: Operator
    spectrum: Spectrum
    largest: float
    floor: float


def _means(process: Reproduction) -> Floats:
    return process.dynamics().moments(_PROBES, strict=False)[0]


def _last_growing_size(process: Reproduction) -> float:
    return float(_PROBES[_means(process) >= 1].max(initial=1))


def _drift(process: Reproduction, *, size_biased: bool) -> float:
    """The mean log growth of a very large population, or of its surviving line."""
    mean = _means(process)[-1]
    drift = math.log(mean) if mean > 0 else -math.inf
    if process.env_var:
        from scipy.special import digamma

        drift += digamma(1 / process.env_var + size_biased) + math.log(process.env_var)
    return drift if abs(drift) > 1e-9 else 0.0


def has_q_process(process: Reproduction) -> bool:
    """Whether the process, kept alive, settles down to a stationary law."""
    return _drift(process, size_biased=True) < 0


def require_q_process(process: Reproduction) -> None:
    """Refuse a process that has no Q-process."""
    if has_q_process(process):
        return
    mean = _means(process)[-1]
    kind = "critical" if abs(mean - 1) < 1e-9 else "supercritical"
    if mean < 1 - 1e-9:
        kind = "only weakly subcritical in so variable an environment"
    raise ValueError(
        Message(
            f"This process has no Q-process: its mean is {mean:.6g} at large sizes, so "
            f"it is {kind}, and surviving populations grow without bound. For paths "
            "that survive a given time, use ",
            Remedy("condition", "survival"),
            ".",
        )
    )


def _operator(process: Reproduction, top: float, level: int) -> Operator:
    """Far tails need closer nodes than the bulk, so a small grid is made finer."""
    dynamics = process.dynamics()
    count = len(cover(dynamics, 1, top, 0, exact_up_to=100, most=MOST_STATES).nodes)
    finer = max(_CHEAP_STATES / count, 1) * 1.2**level
    return Operator(
        process,
        cover(dynamics, 1, top, level, exact_up_to=100, most=MOST_STATES, finer=finer),
    )


def _solve(
    process: Reproduction, level: int, floor: float, needed: float, top: float = 1
) -> LongRun:
    """Widen the grid until no size that matters can reach its top."""
    dynamics, start = process.dynamics(), _last_growing_size(process)
    top = max(top, reach(dynamics, start, start, 1, math.sqrt(-2 * math.log(floor)))[1])
    top = max(top, 1.1 * span(dynamics, needed, needed, 300, 0)[1])
    while True:
        operator = _operator(process, top, level)
        nodes = operator.grid.nodes
        spectrum = leading_spectrum(operator.square, irreducible=True)
        seen = np.flatnonzero(spectrum.u > floor)[-1]
        largest = max(nodes[min(seen + 1, len(nodes) - 1)], needed)
        reached = span(dynamics, largest, largest, 300, 0)[1]
        if reached < nodes[-1]:
            return LongRun(operator, spectrum, largest, floor)
        if top > 1e29:
            raise NumericalError("The quasi-stationary law has too heavy a tail.")
        top = 1.1 * reached * (1 if largest < nodes[-1] else max(2, top**0.1))


def _first_solution(process: Reproduction, needed: float) -> LongRun:
    try:
        return _solve(process, 0, _FLOOR, needed)
    except (NumericalError, MemoryError):
        return _solve(process, 0, _SHALLOW_FLOOR, needed)


@working("Q-process")
def long_run(process: Reproduction, needed: float = 1) -> tuple[LongRun, float]:
    """Solve for the spectrum; also return its change when the grid was last refined."""
    require_q_process(process)
    first, stride = _first_solution(process, needed), process.dynamics().stride
    top = first.operator.grid.nodes[-1]
    starts = np.array([1, 2, _last_growing_size(process), needed])
    seen = first.operator.grid.nodes[first.spectrum.u > 1e15 * first.floor]
    counts = np.unique(stride * np.ceil(seen[:: len(seen) // 16 + 1] / stride))

    def compute(level: int) -> tuple[Floats, LongRun]:
        run = _solve(process, level, first.floor, needed, top) if level else first
        operator, spectrum = run.operator, run.spectrum
        v, u = (
            operator.expect(spectrum.v, starts),
            operator.arrivals(spectrum.u, counts),
        )
        return np.r_[spectrum.rho, spectrum.extinction_rate, v, u], run

    # On the integers nothing is left to refine: _solve has checked the top.
    return refined(compute, "The Q-process", final=lambda x: x.operator.grid.exact)[1:]


@working("Time to extinction")
def mean_extinction_time(process: Reproduction, initial: Floats) -> Floats:
    """Solve (I - Q) t = 1."""
    if _drift(process, size_biased=False) >= 0:
        return np.full(len(initial), math.inf)
    start = max(_last_growing_size(process), initial.max())

    def compute(level: int) -> tuple[Floats, None]:
        top = span(process.dynamics(), 1, start, 2000, level + 1)[1]
        operator = _operator(process, top, level)
        resolvent = Resolvent(operator.square)
        scaled = resolvent.right(np.ones(len(operator.grid.nodes)))
        if resolvent.scale < 1e-305:
            return np.full(len(initial), math.inf), None
        return 1 + operator.expect(scaled, initial) / resolvent.scale, None

    times = refined(compute, "The mean time to extinction")[0]
    if np.isinf(times).any():
        warn(
            "The mean time to extinction is finite but above 1e300; inf stands for it.",
            BPInferWarning,
        )
    return times
