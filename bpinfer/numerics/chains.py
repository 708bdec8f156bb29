"""An absorbing chain, seen at its real states: from a matrix or from a process.

Both kinds answer the same few questions, and `QProcess` does the rest.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._ext.rows import Rows, rows_from_bands
from bpinfer.components.reproduction import Reproduction
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.grid import lattice
from bpinfer.numerics.longrun import long_run
from bpinfer.numerics.operator import Operator
from bpinfer.numerics.spectrum import leading_spectrum

_MOST_LISTED = 30_000_000


def _checked_matrix(matrix: Any, absorption: Any) -> tuple[Floats, Floats]:
    from scipy.sparse import csgraph, issparse

    Q = np.array(matrix.toarray() if issparse(matrix) else matrix, float, order="C")
    if Q.ndim != 2 or Q.shape[0] != Q.shape[1] or not Q.size:
        raise ValueError(f"Q must be a square matrix, not one of shape {Q.shape}.")
    if not (Q >= 0).all():
        row, column = np.argwhere(~(Q >= 0))[0]
        raise ValueError(f"Q[{row}, {column}] is {Q[row, column]}: not a probability.")
    left = 1 - Q.sum(axis=1)
    exits = np.where(left > 1e-15, left, 0.0)
    if absorption is not None:
        exits = np.array(absorption, dtype=float)
        if exits.shape != left.shape or not (exits >= 0).all():
            raise ValueError("absorption must hold one probability for each row of Q.")
    if np.abs(left - exits).max() > 1e-9:
        row = np.abs(left - exits).argmax()
        raise ValueError(
            f"Row {row} of Q, with its chance of absorption, adds up to "
            f"{1 - left[row] + exits[row]:.12g}, not 1."
        )
    steps_back = csgraph.dijkstra(Q.T > 0, indices=np.flatnonzero(exits), min_only=True)
    if np.isinf(steps_back).any():
        raise ValueError(
            f"The chain is never absorbed from row {np.isinf(steps_back).argmax()}, so "
            "it has no Q-process. Give only the transient states in Q."
        )
    return Q, exits


class MatrixChain:
    """A chain given by its substochastic matrix."""

    def __init__(self, matrix: Any, absorption: Any) -> None:
        self._matrix, exits = _checked_matrix(matrix, absorption)
        count = len(exits)
        self.nodes = np.arange(1.0, count + 1)
        index = matrix.index if isinstance(matrix, pd.DataFrame) else pd.Index([0])
        if index.dtype.kind in "iu" and index.min() > 0 and index.is_unique:
            self.nodes = index.to_numpy(dtype=float)
        self.square = rows_from_bands(self._matrix, [0] * count, exits, count)
        self.spectrum = leading_spectrum(self.square, irreducible=False)
        self.truncation = {
            "largest_size": int(self.nodes.max()),
            "states": count,
            "exact": True,
            "smallest_probability": 0.0,
            "relative_error": 0.0,
        }
        # A state that cannot last has no step in the Q-process.
        self.last_resort = np.nan

    def sizes(self) -> Floats:
        """Every state."""
        return self.nodes

    def covering(self, size: float) -> MatrixChain:
        """A chain that is right up to a size."""
        return self

    def _positions(self, sizes: Floats) -> Any:
        positions = pd.Index(self.nodes).get_indexer(sizes)
        if (positions < 0).any():
            raise ValueError(f"The chain has no state {sizes[positions < 0][0]:g}.")
        return positions

    def rows(self, sizes: Floats) -> Iterator[Rows]:
        """The rows from some states onto the nodes, a batch at a time."""
        at = self._positions(sizes)
        exits = self.square.extinction[at]
        yield rows_from_bands(self._matrix[at], [0] * len(at), exits, len(self.nodes))

    def quasi_stationary(self) -> Floats:
        """u at every state."""
        return self.spectrum.u

    def block(self, sizes: Floats) -> Floats:
        """Q among some states."""
        return self._matrix[np.ix_(self._positions(sizes), self._positions(sizes))]


class ProcessChain:
    """The chain of a process, solved on a grid that is chosen and checked."""

    def __init__(self, process: Reproduction, needed: float = 1) -> None:
        run, change = long_run(process, needed)
        self.process, self.operator, self.spectrum = process, run.operator, run.spectrum
        self.nodes, self.square = run.operator.grid.nodes, run.operator.square
        self._largest = int(run.largest)
        self.truncation = {
            "largest_size": self._largest,
            "states": len(self.nodes),
            "exact": run.operator.grid.exact,
            "smallest_probability": run.floor,
            "relative_error": change,
        }
        # From a size whose survival underflows, only the least family survives.
        self.last_resort = self.nodes[0]

    def sizes(self) -> Floats:
        """Every size up to the largest with a probability worth keeping."""
        if self._largest > _MOST_LISTED:
            raise NumericalError(
                f"The Q-process spreads over {self._largest:.3g} sizes, too many to "
                "list. Its rho, mean(z) and variance(z) are still available."
            )
        return np.arange(1.0, self._largest + 1)

    def covering(self, size: float) -> ProcessChain:
        """A chain that is right up to a size."""
        return self if size <= self._largest else ProcessChain(self.process, size)

    def rows(self, sizes: Floats) -> Iterator[Rows]:
        """The rows from some sizes onto the nodes, a batch at a time."""
        return map(self.operator.rows, self.operator.batches(sizes))

    def quasi_stationary(self) -> Floats:
        """u at every size."""
        sizes = self.sizes()
        u, possible = np.zeros(len(sizes)), sizes % self.operator.dynamics.stride == 0
        u[possible] = self.operator.arrivals(self.spectrum.u, sizes[possible])
        return u / self.spectrum.rho

    def block(self, sizes: Floats) -> Floats:
        """Q among some sizes."""
        stride = self.operator.dynamics.stride
        grid = lattice(sizes.min(), sizes.max() + stride, stride)
        columns = pd.Index(grid.nodes).get_indexer(sizes)
        whole = Operator(self.process, grid).rows(sizes).dense()
        return np.where(columns >= 0, whole[:, columns], 0.0)


Chain = MatrixChain | ProcessChain


def step_back(chain: Chain, values: Floats, sizes: Floats) -> Floats:
    """Q / rho applied to a function on the nodes, at any sizes."""
    parts = [rows.expect(values) for rows in chain.rows(sizes)]
    return np.concatenate(parts) / chain.spectrum.rho
