"""The leading eigenvalue and eigenvectors of a substochastic matrix.

Nothing here subtracts, so 1 - rho and the far tails keep their relative accuracy.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext import elimination
from bpinfer._ext.rows import Rows
from bpinfer._warnings import warn
from bpinfer.exceptions import ConvergenceWarning

MOST_STATES = 7000  # the factors are dense
_MOST_ITERATIONS = 5000
_TINY = 1e-305


class Resolvent:
    """(I - Q)^-1, times a constant ``scale`` that keeps it from overflowing."""

    def __init__(self, square: Rows) -> None:
        mass = np.ones(square.height)
        for _ in range(200):
            mass = square.spread(mass)
            mass /= max(mass.max(), _TINY)
        self.bulk = int(mass.argmax())
        # Working inwards from both ends leaves the one tiny pivot until last.
        self._order = np.r_[: self.bulk, square.height - 1 : self.bulk : -1, self.bulk]
        self._factors = square.dense()[np.ix_(self._order, self._order)]
        self._pivots = elimination.factor(self._factors, square.extinction[self._order])
        self.scale = float(self._pivots[-1])
        np.maximum(self._pivots[:-1], _TINY, out=self._pivots[:-1])

    def _solve(self, solver: Callable[..., None], vector: Floats) -> Floats:
        ordered = vector[self._order]
        solver(self._factors, self._pivots, ordered)
        result = np.empty_like(ordered)
        result[self._order] = ordered
        return result

    def right(self, column: Floats) -> Floats:
        """Multiply a column."""
        return self._solve(elimination.solve_right, column)

    def left(self, row: Floats) -> Floats:
        """Multiply a row."""
        return self._solve(elimination.solve_left, row)


@dataclass(frozen=True)
class Spectrum:
    """rho, 1 - rho, and the vectors with sum(u) = sum(u v) = 1."""

    rho: float
    extinction_rate: float
    u: Floats
    v: Floats


def _settle(step: Callable[[Floats], Floats], vector: Floats) -> Floats:
    for _ in range(_MOST_ITERATIONS):
        before, vector = vector, step(vector)
        if not vector.max() > 0:
            raise ValueError(
                "This chain is certain to be absorbed within a few steps, so it has "
                "no Q-process."
            )
        vector /= vector.max()
        if (np.abs(vector - before) <= 2e-13 * vector + _TINY).all():
            return vector
    warn(
        "The leading eigenvector did not settle: the chain has two parts that persist "
        "about equally long, and the Q-process is not reliable.",
        ConvergenceWarning,
    )
    return vector


def leading_spectrum(square: Rows, *, irreducible: bool) -> Spectrum:
    """Iterate with Q (I - Q)^-1, which is quick for rho near 0 and near 1 alike."""
    resolvent = Resolvent(square)
    ones = np.ones(square.height)
    # From one state the far tail fills in; from all it would have to drain.
    start = np.eye(1, square.height, resolvent.bulk)[0] if irreducible else ones
    u = _settle(lambda row: square.spread(resolvent.left(row)), start)
    v = _settle(lambda column: square.expect(resolvent.right(column)), ones)
    u /= u.sum()
    rate = float(u @ square.extinction)
    rho = 1 - rate if rate < 0.5 else float(u @ square.expect(ones))
    return Spectrum(rho, rate, u, v / (u @ v))


def remainder(square: Rows, spectrum: Spectrum) -> Floats:
    """1 - v, which is S^0 1 in the paper, also where v rounds to 1."""
    rate, rho, u, v = spectrum.extinction_rate, spectrum.rho, spectrum.u, spectrum.v
    if rate > 1e-5:
        return 1 - v
    # The sum over k of (Q / rho)^k (1 - Q 1 / rho) telescopes to 1 - v.
    term = (square.extinction - rate) / rho
    total = np.zeros(len(v))
    for _ in range(100 * _MOST_ITERATIONS):
        term -= v * (u @ term)
        total += term
        if u @ np.abs(term) <= 1e-14 * (u @ np.abs(total)):
            return total
        term = square.expect(term) / rho
    return 1 - v
