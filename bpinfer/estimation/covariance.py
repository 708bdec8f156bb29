"""The covariance of the estimates, from the observed information."""

from __future__ import annotations

import numpy as np

from bpinfer._checks import Floats
from bpinfer.estimation.newton import FLAT
from bpinfer.estimation.parameters import FreeParameters
from bpinfer.estimation.search import Maximum, is_certain


def covariance(free: FreeParameters, peak: Maximum) -> Floats:
    """The inverse observed information, carried over to the named parameters.

    A coordinate on a bound is held there. Where the information is singular, or a
    parameter cannot move, the entries are NaN.
    """
    count = len(free.parameters.names)
    room = np.minimum(peak.x - free.lower, free.upper - peak.x)
    inside = np.flatnonzero(room > 0)
    information = -peak.hessian[inside][:, inside]
    on_edge = not len(inside) or free.at_infinity(peak.x) or is_certain(peak)
    if on_edge or not _is_definite(information):
        return np.full((count, count), np.nan)
    inverse = np.linalg.inv(information)
    steps = np.minimum(1e-4 / np.sqrt(information.diagonal()), 1e-4 * room[inside])
    slopes = []
    with np.errstate(invalid="ignore", over="ignore"):
        for i, step in zip(inside, np.minimum(steps, 1e-5), strict=True):
            move = np.eye(len(room))[i] * step
            change = free.values(peak.x + move) - free.values(peak.x - move)
            slopes.append(change / (2 * step))
        jacobian = np.array(slopes).T
        jacobian[~jacobian.any(axis=1) | ~np.isfinite(jacobian).all(axis=1)] = np.nan
        return jacobian @ inverse @ jacobian.T


def _is_definite(information: Floats) -> bool:
    """Whether every direction bends by more than the differences can resolve."""
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] < FLAT:
        return False
    scales = np.sqrt(information.diagonal())
    return bool(np.linalg.eigvalsh(information / scales / scales[:, None])[0] > 1e-7)
