"""How far a surviving path is from the Q-process: Theorem 3 of the paper."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bpinfer._checks import Floats
from bpinfer.numerics.chains import Chain
from bpinfer.numerics.spectrum import remainder


def _remainders(chain: Chain) -> Iterator[Floats]:
    """S^k 1 / rho^k on the nodes, for k = 0, 1, ..."""
    square, spectrum = chain.square, chain.spectrum
    current = remainder(square, spectrum)
    while True:
        yield current
        current = square.expect(current) / chain.spectrum.rho
        # Rounding lets v back in, and v would never decay.
        current -= spectrum.v * (spectrum.u @ current)


def coupling_errors(chain: Chain) -> Iterator[float]:
    """d(0), d(1), ..., summed over the integers: |x| is not smooth."""
    rate = chain.spectrum.extinction_rate
    u = chain.quasi_stationary()
    kept = u > 1e-22 * rate
    u, batches = u[kept], list(chain.rows(chain.sizes()[kept]))
    # 1 - v obeys the same step as the later remainders, but for this term.
    extra = np.concatenate([rows.extinction for rows in batches]) - rate
    for k, current in enumerate(_remainders(chain)):
        stepped = np.concatenate([rows.expect(current) for rows in batches])
        if k == 0:
            yield float(u @ np.abs(stepped + extra)) / (2 * chain.spectrum.rho)
        yield float(u @ np.abs(stepped)) / (2 * chain.spectrum.rho)
