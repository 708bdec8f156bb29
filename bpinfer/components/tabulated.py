"""An offspring law given by its probabilities, which may depend on the size."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._ext.dynamics import Dynamics, Law
from bpinfer._ext.rows import Rows, rows_from_bands
from bpinfer.components.curves.base import Constant, Formula, MeanCurve
from bpinfer.components.curves.own import OwnCurve
from bpinfer.components.laws import OffspringLaw

# A run of probabilities, and the count at which it starts.
Run = tuple[int, Floats]


def _checked(pmf: Any, where: str) -> Floats:
    if hasattr(pmf, "items"):  # a dict or Series, by the number of offspring
        chances = {
            _checks.whole("A family size", k, 0, 10**6): p for k, p in pmf.items()
        }
        pmf = [chances.get(k, 0.0) for k in range(max(chances, default=0) + 1)]
    array = np.array(pmf, dtype=float)
    if array.ndim != 1 or not (array >= 0).all() or abs(array.sum() - 1) > 1e-9:
        raise ValueError(
            f"The pmf{where} must be a list of probabilities that add up to 1, "
            f"not {pmf!r}."
        )
    return np.ascontiguousarray(np.trim_zeros(array / array.sum(), "b"))


def _add(first: Run, second: Run) -> Run:
    """The law of a sum. A direct convolution keeps the tails' relative accuracy."""
    total = np.convolve(first[1], second[1])
    kept = np.flatnonzero(total > 1e-305)
    return first[0] + second[0] + int(kept[0]), total[kept[0] : kept[-1] + 1]


def _sum_of(pmf: Floats, size: int) -> Run:
    total: Run = (0, pmf)
    for bit in f"{size:b}"[1:]:
        total = _add(total, total)
        if bit == "1":
            total = _add(total, (0, pmf))
    return total


class Tabulated(OffspringLaw):
    """The law of `Process.from_pmf`, which sets its own mean."""

    name = "tabulated"
    _code = Law.TABLE

    def __init__(self, source: Any) -> None:
        self._source = source if callable(source) else _checked(source, "")
        self._varies = callable(source)
        self._at = lru_cache(maxsize=1 << 14)(self._look_up)

    def __reduce__(self) -> tuple[Any, ...]:
        return Tabulated, (self._source,)

    def __repr__(self) -> str:
        return repr(self._source if self._varies else self._at(1).tolist())

    def _look_up(self, size: int) -> Floats:
        if callable(self._source):
            return _checked(self._source(size), f" at size {size}")
        return self._source

    def _mean_at(self, size: float) -> float:
        pmf = self._at(round(size))
        return math.fsum(pmf * np.arange(len(pmf)))

    def _dynamics(self, formula: Formula) -> Dynamics:
        return Dynamics(self._code, 0, math.inf, formula.kind, (), self._at)

    def _curve(self) -> MeanCurve:
        """The mean that the table itself sets."""
        return (
            OwnCurve(self._mean_at, {}) if self._varies else Constant(self._mean_at(1))
        )

    def _line_survival(self, m: float, s: float) -> float:
        fertile = self._at(1)[1:]
        if s >= 1:
            return float(fertile.sum())
        children = np.arange(1, len(fertile) + 1)
        return float(fertile @ -np.expm1(children * math.log1p(-s)))

    def _rows(self, sizes: Floats, low: int, high: int) -> Rows:
        """Rows onto the counts low..high; what leaves the top stays on the last."""
        bands, firsts, extinction = [], [], []
        previous, run = 0, (0, np.ones(1))
        for size in map(int, sizes):
            if not self._varies and size == previous + 1:
                run = _add(run, (0, self._at(1)))
            else:
                run = _sum_of(self._at(size), size)
            previous, (start, masses) = size, run
            extinction.append(masses[0] if start == 0 else 0.0)
            masses, start = masses[max(low - start, 0) :], max(start, low)
            room = max(high - start, 0)
            if len(masses) > room:
                masses = np.append(masses[:room], masses[room:].sum())
            bands.append(masses)
            firsts.append(min(start, high) - low)
        return rows_from_bands(bands, firsts, extinction, high - low + 1)
