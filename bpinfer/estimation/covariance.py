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
    information = -peak.hessian[inside[:, None], inside]
    on_edge = not len(inside) or free.at_infinity(peak.x) or is_certain(peak)
    if on_edge or (inverse := _inverse(information)) is None:
        return np.full((count, count), np.nan)
    steps = np.minimum(1e-4 / np.sqrt(information.diagonal()), 1e-4 * room[inside])
    steps = np.minimum(steps, 1e-5)
    moves = np.eye(len(room))[inside] * steps[:, None]
    with np.errstate(invalid="ignore", over="ignore"):
        changes = [free.values(peak.x + x) - free.values(peak.x - x) for x in moves]
        jacobian = np.transpose(changes) / (2 * steps)
        jacobian[~jacobian.any(axis=1) | ~np.isfinite(jacobian).all(axis=1)] = np.nan
        return jacobian @ inverse @ jacobian.T


def _inverse(information: Floats) -> Floats | None:
    """None unless every direction bends by more than the differences can resolve."""
    diagonal = information.diagonal()
    if not (np.isfinite(information).all() and diagonal.min() > 0):
        return None
    scales = np.sqrt(diagonal * diagonal[:, None])
    bends, axes = np.linalg.eigh([information, information / scales])
    if bends[0, 0] < FLAT or bends[1, 0] <= 1e-7:
        return None
    return (axes[1] / bends[1]) @ axes[1].T / scales
