"""The filter's law of the state, at each parameter point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats, Singles
from bpinfer._ext import filtering
from bpinfer.statespace.model import Parameters
from bpinfer.statespace.surveys import Surveys

_FIRST_SD = 1.5  # of the first log size about the first counts, before they are seen
# A study often begins because of a trend, so the first is this many times as wide.
_FIRST_TREND = 1.5
_CAPACITY_SD = 0.7  # of the log capacity about the first size, beside the shocks' part


def _within(loading: Floats, variance: Floats) -> Floats:
    """Where a variance is all but zero, rounding can make a loading exceed its root."""
    largest = np.sqrt(np.maximum(variance, 0))
    return np.clip(loading, -largest, largest)


class States(NamedTuple):
    """The normal law of (x, b, k) given life. The kernel relies on the fields' order.

    x is the log size, b the trend and k the log capacity; xb is their covariance.
    """

    x: Floats
    b: Floats
    k: Floats
    xx: Floats
    xb: Floats
    xk: Floats
    bb: Floats
    bk: Floats
    kk: Floats
    alive: Floats
    dead: Floats
    loglik: Floats

    def spread(self) -> Floats:
        """Cholesky's factor of the covariance, in rows xx, bx, bb, kx, kb, kk."""
        x_sd = np.sqrt(self.xx + 1e-14)
        b_on_x = _within(self.xb / x_sd, self.bb)
        k_on_x = _within(self.xk / x_sd, self.kk)
        b_sd = np.sqrt(np.maximum(self.bb - b_on_x**2, 1e-30))
        k_on_b = _within((self.bk - b_on_x * k_on_x) / b_sd, self.kk - k_on_x**2)
        k_sd = np.sqrt(np.maximum(self.kk - k_on_x**2 - k_on_b**2, 0))
        return np.array([x_sd, b_on_x, b_sd, k_on_x, k_on_b, k_sd])

    def drawn(
        self, points: NDArray[np.intp], normals: Singles
    ) -> tuple[Floats, Floats]:
        """At some points: the means of (x, b, k), and a draw's departures from them."""
        x_sd, b_on_x, b_sd, k_on_x, k_on_b, k_sd = self.spread().take(points, axis=1)
        first, second, third = normals
        departures = [
            x_sd * first,
            b_on_x * first + b_sd * second,
            k_on_x * first + k_on_b * second + k_sd * third,
        ]
        return np.array(self[:3]).take(points, axis=1), np.array(departures)


def first_states(parameters: Parameters, surveys: Surveys) -> States:
    """The state before any count: vague about the first three, since one may slip."""
    rates = surveys.rates[~np.isnan(surveys.counts)]
    # The small addition keeps the log finite, on any scale, if those are all zero.
    level = rates[:3].mean() + 0.01 * rates.mean()
    x = np.log(level / parameters.detection)
    zeros = np.zeros(len(x))
    variance = zeros + _FIRST_SD**2
    trend_variance = (_FIRST_TREND * parameters.trend_sd) ** 2
    from_capacity = _CAPACITY_SD**2 + parameters.shock_sd**2
    return States(
        x=x, b=zeros, k=x,
        xx=variance, xb=zeros, xk=variance,
        bb=trend_variance, bk=zeros, kk=variance + from_capacity,
        alive=zeros + 1, dead=zeros, loglik=zeros,
    )  # fmt: skip


def filtered(parameters: Parameters, surveys: Surveys, keeps_all: bool) -> Singles:
    """The fields of `States` after each row or after the last, by row, field, point."""
    start = np.array(first_states(parameters, surveys), np.float32)
    return filtering.run(parameters.table, surveys.table, start, keeps_all)


def last_states(parameters: Parameters, surveys: Surveys) -> States:
    """The state after the last count, with the log likelihood of them all."""
    return States(*filtered(parameters, surveys, keeps_all=False)[0])
