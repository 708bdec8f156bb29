"""The same work without bpinfer, as a good NumPy user would write it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import fft, linalg, optimize, stats

from bpinfer.estimation.scoring import student_quantiles


def numpy_paths(steps: int, paths: int, K: int) -> np.ndarray:
    """Beverton-Holt Poisson paths, vectorised over the paths."""
    rng, sizes = np.random.default_rng(0), np.empty((steps + 1, paths), dtype=np.int64)
    sizes[0] = K
    for t in range(steps):
        sizes[t + 1] = rng.poisson(2.0 * K * sizes[t] / (K + sizes[t]))
    return sizes


def numba_paths() -> Callable[[int, int, int], np.ndarray]:
    """The same as a compiled loop; compiling is not timed."""
    import numba

    @numba.njit
    def fill(rng: np.random.Generator, sizes: np.ndarray, K: int) -> None:
        for path in sizes:
            path[0] = z = K
            for t in range(1, len(path)):
                path[t] = z = rng.poisson(2.0 * K * z / (K + z))

    def run(steps: int, paths: int, K: int) -> np.ndarray:
        sizes = np.empty((paths, steps + 1), dtype=np.int64)
        fill(np.random.default_rng(0), sizes, K)
        return sizes

    run(2, 2, 100)
    return run


def bincount_means(z: np.ndarray) -> tuple[np.ndarray, ...]:
    """Visits, sums and squares at each size."""
    before, after = z[:-1], z[1:].astype(float)
    return tuple(
        np.bincount(before, weights) for weights in (None, after, after * after)
    )


def groupby_means(z: np.ndarray) -> pd.DataFrame:
    """The same, by pandas."""
    return pd.Series(z[1:]).groupby(z[:-1]).agg(["size", "mean", "var"])


def poisson_glm(counts: pd.Series) -> np.ndarray:
    """The standard errors of the Poisson-Ricker fit."""
    import statsmodels.api as sm

    before, after = counts.to_numpy()[:-1], counts.to_numpy()[1:]
    design = sm.add_constant(before)
    return sm.GLM(after, design, sm.families.Poisson(), offset=np.log(before)).fit().bse


def _birth_death_matrix(r: float, K: float, turnover: float, states: int) -> np.ndarray:
    """Every row at once, by a Fourier transform of the generating function."""
    z = np.arange(1, states)[:, None]
    g = np.log(r) * (1 - z / K) + 1e-12
    events, exposure = np.hypot(g, 2 * turnover), np.expm1(g) / g
    births, deaths = (events + g) / 2 * exposure, (events - g) / 2 * exposure
    alpha, beta = deaths / (1 + births), births / (1 + births)
    s = np.exp(-2j * np.pi * np.arange(states + 1) / (2 * states))
    generating = ((alpha + (1 - alpha - beta) * s) / (1 - beta * s)) ** z
    return fft.irfft(generating)[:, 1:states].clip(1e-300)


def dense_conditional_fit(counts: pd.Series) -> float:
    """The greatest conditional birth-death likelihood of a series with no gap."""
    z = counts.to_numpy()

    def cost(x: np.ndarray) -> float:
        Q = _birth_death_matrix(*np.exp(x), states=4 * z.max())
        alive = np.ones(len(Q))
        for _ in range(len(z) - 1):
            alive = Q @ alive
        return np.log(alive[z[0] - 1]) - np.log(Q[z[:-1] - 1, z[1:] - 1]).sum()

    return -optimize.minimize(
        cost, np.log([1.2, z.mean(), 1]), method="Nelder-Mead"
    ).fun


def birdepy_ricker(counts: pd.Series) -> object:
    """BirDePy's continuous-time Ricker model, with its exponent held at 1."""
    import birdepy

    seen = counts.dropna()
    return birdepy.estimate(
        (seen.index - seen.index[0]).tolist(),
        seen.astype(int).tolist(),
        [0.3, 0.2, 0.003],
        [[1e-6, 2], [1e-6, 2], [1e-6, 0.1]],
        model="Ricker",
        known_p=[1],
        idx_known_p=[3],
    )


def dense_q_process(K: int) -> float:
    """rho, from the whole matrix and SciPy's dense eigensolver."""
    z = np.arange(1, int(1.5 * K) + 1)
    Q = stats.poisson.pmf(z, (2.0 * K * z / (K + z))[:, None])
    return linalg.eig(Q, left=True)[0].real.max()


def local_level(times: np.ndarray, counts: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """The quantiles of a random walk in log(1 + count) that is seen with noise."""
    logs = np.log1p(counts)

    def run(share: float) -> tuple[float, float, float, float]:
        """The Kalman filter, where a share of a unit variance is the walk's."""
        level, spread, squares, deviance = logs[0], 1 - share, 0.0, 0.0
        for span, seen in zip(np.diff(times), logs[1:], strict=True):
            spread += share * span
            total = spread + 1 - share
            squares, deviance = (
                squares + (seen - level) ** 2 / total,
                deviance + np.log(total),
            )
            level, spread = (
                level + spread / total * (seen - level),
                spread * (1 - share) / total,
            )
        scale = squares / (len(logs) - 1)
        return deviance + (len(logs) - 1) * np.log(scale), level, spread, scale

    share = min(np.linspace(0, 1, 41) ** 2, key=lambda x: run(x)[0])
    bounds = max(share - 0.05, 0), min(share + 0.05, 1)
    share = optimize.minimize_scalar(
        lambda x: run(x)[0], bounds=bounds, method="bounded"
    ).x
    _, level, spread, scale = run(share)
    return student_quantiles(
        level, scale * (spread + share * ahead + 1 - share), len(logs) - 1
    )
