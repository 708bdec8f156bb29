"""The Q-process: a population conditioned never to die out."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._figures import sized
from bpinfer.numerics.chains import Chain, MatrixChain, step_back
from bpinfer.numerics.coupling import coupling_errors
from bpinfer.numerics.spectrum import MOST_STATES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class QProcess:
    """An absorbing chain conditioned on surviving into the distant future.

    Get one from `Process.q_process` or `QProcess.from_matrix`. With Q the
    transition matrix on the living states, ``u Q = rho u`` and ``Q v = rho v``,
    where ``sum(u) = sum(u * v) = 1``. The Q-process steps from i to j with chance
    ``Q[i, j] v[j] / (rho v[i])``. Probabilities keep their relative accuracy down
    to 1e-300, and round to zero below that.

    Examples
    --------
    >>> import bpinfer as bp
    >>> q = bp.Process(bp.Ricker(r=1.2, K=30), "binary").q_process()
    >>> round(q.rho, 6), round(q.mean(8), 4)
    (0.999135, 1.1693)
    """

    def __init__(self, chain: Chain) -> None:
        self._chain = chain

    @classmethod
    def from_matrix(cls, Q: Any, absorption: Any = None) -> QProcess:
        """Build the Q-process of any absorbing chain.

        Parameters
        ----------
        Q : array_like
            Transition probabilities among the transient states. They are the sizes
            1, 2, ..., or the index of a DataFrame if that holds positive integers.
        absorption : array_like, optional
            Each state's chance of absorption in one step. By default it is what its
            row lacks of 1, which cannot express a chance below 1e-15.

        Examples
        --------
        >>> import bpinfer as bp
        >>> round(bp.QProcess.from_matrix([[0.5, 0.25], [0.25, 0.5]]).rho, 12)
        0.75
        """
        return cls(MatrixChain(Q, absorption))

    def __repr__(self) -> str:
        return f"<QProcess: rho = {self.rho:.6g}, 1 - rho = {self.extinction_rate:.6g}>"

    @property
    def rho(self) -> float:
        """The chance that a long-lived population survives one more step."""
        return self._chain.spectrum.rho

    @property
    def extinction_rate(self) -> float:
        """1 - rho, accurate also where rho rounds to 1."""
        return self._chain.spectrum.extinction_rate

    @property
    def truncation(self) -> dict[str, Any]:
        """How the sizes were cut off and coarsened, and the error that was seen."""
        return dict(self._chain.truncation)

    def _series(self, values: Floats, name: str) -> pd.Series:
        index = pd.Index(self._chain.sizes().astype(np.int64), name="size")
        return pd.Series(values, index=index, name=name)

    @cached_property
    def u(self) -> pd.Series:
        """The quasi-stationary law: the size of an old population that is alive."""
        return self._series(self._chain.quasi_stationary(), "u")

    @cached_property
    def v(self) -> pd.Series:
        """The relative chance of long survival from each size."""
        chain = self._chain
        return self._series(
            step_back(self._chain, chain.spectrum.v, chain.sizes()), "v"
        )

    @property
    def stationary(self) -> pd.Series:
        """The share of time that the Q-process spends at each size, u * v."""
        return (self.u * self.v).rename("stationary")

    def _moments(self, z: Any) -> tuple[Floats, Floats]:
        sizes = _checks.sizes("z", z)
        chain = self._chain.covering(sizes.max(initial=1))
        means, variances = [np.empty(0)], [np.empty(0)]
        for rows in chain.rows(sizes):
            tilted = rows.dense() * chain.spectrum.v
            totals = tilted.sum(axis=1)
            lasting = totals > 1e-300
            tilted[lasting] /= totals[lasting, None]
            means.append(np.where(lasting, tilted @ chain.nodes, chain.last_resort))
            spread = (chain.nodes - means[-1][:, None]) ** 2
            variances.append((tilted * spread).sum(axis=1))
        return np.concatenate(means) / sizes, np.concatenate(variances) / sizes**2

    def mean(self, z: Any) -> Any:
        """Return the Q-process's mean growth from size z, the limit of m-hat(z).

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.Process(0.7, "poisson").q_process().mean([1, 4]).round(6)
        array([1.7 , 0.95])
        """
        return _checks.shaped_like(z, self._moments(z)[0])

    def variance(self, z: Any) -> Any:
        """Return the variance of (next size) / z: not an offspring variance.

        Examples
        --------
        >>> import bpinfer as bp
        >>> round(bp.Process(0.7, "poisson").q_process().variance(4), 6)
        0.175
        """
        return _checks.shaped_like(z, self._moments(z)[1])

    def standard_error(self, z: Any, n: int) -> Any:
        """Return Theorem 1's standard error of m-hat(z) after n generations.

        It is infinite at a size that the Q-process never visits.

        Examples
        --------
        >>> import bpinfer as bp
        >>> q = bp.Process(bp.Ricker(r=1.2, K=30), "binary").q_process()
        >>> round(q.standard_error(28, n=2000), 5)
        0.01492
        """
        sizes = _checks.sizes("z", z)
        u = self.u.reindex(sizes.astype(np.int64), fill_value=0.0).to_numpy()
        seen = u > 0
        errors = np.full(len(sizes), np.inf)
        if seen.any():
            v = step_back(self._chain, self._chain.spectrum.v, sizes[seen])
            visits = _checks.whole("n", n, 1) * u[seen] * v
            with np.errstate(divide="ignore", over="ignore"):
                errors[seen] = np.sqrt(self._moments(sizes[seen])[1] / visits)
        return _checks.shaped_like(z, errors)

    def coupling_error(self, k: Any) -> Any:
        """Return d(k), the error of following the Q-process but for the last k steps.

        This is the total variation distance from the path given survival, in the
        limit of long paths (Theorem 3 of the paper).

        Examples
        --------
        >>> import bpinfer as bp
        >>> q = bp.Process(0.8, "geometric").q_process()
        >>> f"{q.coupling_error(50):.4e}"
        '3.4481e-06'
        """
        lags = _checks.sizes("k", k, least=0)
        errors: list[float] = []
        for error in coupling_errors(self._chain):
            errors.append(error if error > 1e-305 else 0.0)
            if len(errors) > lags.max(initial=0) or not errors[-1]:
                break
        found = np.array(errors)[np.minimum(lags, len(errors) - 1).astype(int)]
        return _checks.shaped_like(k, found)

    @cached_property
    def uncoupling_probability(self) -> float:
        """The chance that a long surviving path ever parts from the Q-process."""
        return next(coupling_errors(self._chain))

    def transition_matrix(self, sizes: Any = None) -> pd.DataFrame:
        """Return the Q-process's transition probabilities.

        Parameters
        ----------
        sizes : array_like, optional
            The rows and columns wanted. By default they are those of `u`, and the
            last column also holds the steps to larger sizes.

        Examples
        --------
        >>> import bpinfer as bp
        >>> q = bp.Process(0.8, "binary").q_process()
        >>> q.transition_matrix([2, 4]).round(3).to_numpy()
        array([[0.6  , 0.4  ],
               [0.216, 0.432]])
        """
        chain = self._chain
        states = chain.sizes() if sizes is None else _checks.sizes("sizes", sizes)
        if len(states) > MOST_STATES:
            raise MemoryError(
                f"A matrix on {len(states):,} sizes is too large; choose at most "
                f"{MOST_STATES:,} with sizes=."
            )
        covered = chain.covering(states.max())
        v = step_back(covered, covered.spectrum.v, states)
        lasting = v > 1e-300
        matrix = chain.block(states) * v
        matrix[lasting] /= self.rho * v[lasting, None]
        matrix[~lasting] = states == chain.last_resort
        if sizes is None:
            missing = 1 - matrix.sum(axis=1)
            matrix[:, -1] += np.where(lasting & (missing > 1e-9), missing, 0)
        index = pd.Index(states.astype(np.int64), name="size")
        return pd.DataFrame(matrix, index=index, columns=index.rename("next"))

    def _bias(self, sizes: Floats) -> Floats:
        """What conditioning adds to m(z)."""
        plain = step_back(self._chain, self._chain.nodes, sizes) * self.rho / sizes
        return self.mean(sizes) - plain

    @sized
    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw u, with the bias that survival puts on m(z).

        Examples
        --------
        >>> import bpinfer as bp
        >>> figure = bp.Process(bp.Ricker(r=1.2, K=30), "binary").q_process().plot()
        """
        from bpinfer.graphics.qprocess import plot_q_process

        return plot_q_process(self.u, self._bias, ax)
