"""The posterior of the site model's parameters."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bpinfer._checks import Floats
from bpinfer.numerics.importance import effective_size, normalised
from bpinfer.sites.model import SiteModel, SiteParameters

FITTING_STAGES = 4
_PROPOSALS, _WIDENING = 128, 1.1


def _curvature(cost: Callable[[Floats], float], mode: Floats, step: float) -> Floats:
    """The Hessian, by central differences."""
    moves, middle = step * np.eye(len(mode)), cost(mode)

    def bend(move: Floats) -> float:
        return (cost(mode + move) + cost(mode - move) - 2 * middle) / step**2

    hessian = np.diag([bend(move) for move in moves])
    for i, j in zip(*np.triu_indices(len(mode), 1), strict=True):
        across = bend(moves[i] + moves[j]) - hessian[i, i] - hessian[j, j]
        hessian[i, j] = hessian[j, i] = across / 2
    return hessian


def _mode(model: SiteModel, start: Floats, tolerance: float) -> Floats:
    """Climb until a step gains less than the tolerance in log density."""
    from scipy.optimize import minimize

    # Per count, so that the search takes like steps however many there are. It starts
    # at 0, which makes the optimiser's relative tolerance all but an absolute one.
    scale, first = 1 + len(model.values) / 10, model.cost(start)

    def cost(scores: Floats) -> float:
        return (model.cost(scores) - first) / scale

    options = {"eps": 1e-5, "ftol": tolerance / scale, "gtol": 0, "maxiter": 80}
    return np.asarray(minimize(cost, start, method="L-BFGS-B", options=options).x)


def parameter_draws(
    model: SiteModel,
    count: int,
    rng: np.random.Generator,
    advance: Callable[[], object],
) -> list[SiteParameters]:
    """Fit the model, and draw from a normal law with the posterior's moments.

    The model is left centred on its shared path. ``advance`` is called after each of
    the `FITTING_STAGES`.
    """
    mode = np.zeros(len(SiteParameters._fields))
    model.settle(SiteParameters.at(mode))
    mode = _mode(model, mode, 0.05 + len(model.values) / 1e4)
    advance()
    model.settle(SiteParameters.at(mode))
    model.weigh_sites(SiteParameters.at(mode))
    mode = _mode(model, mode, 0.01)
    advance()
    bends, axes = np.linalg.eigh(_curvature(model.cost, mode, 0.02))
    advance()
    # No direction is taken to be wider than the prior.
    root = _WIDENING * (axes / np.sqrt(np.maximum(bends, 1))) @ axes.T
    normals = rng.standard_normal((_PROPOSALS, len(mode)))
    points = mode + normals @ root
    costs = np.array([model.cost(point) for point in points])
    weights = normalised((normals**2).sum(axis=1) / 2 - costs)
    advance()
    # Resampling the points would make the draws jump with the counts.
    mean, trust = weights @ normals, 1 / (1 + len(mode) / effective_size(weights))
    scatter = (weights * (normals - mean).T) @ (normals - mean)
    spread = np.linalg.cholesky(trust * scatter + (1 - trust) * np.eye(len(mode)))
    draws = mean + rng.standard_normal((count, len(mode))) @ spread.T
    return [SiteParameters.at(point) for point in mode + draws @ root]
