"""The filter's law of the state, at each parameter point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats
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

    def take(self, chosen: NDArray[np.intp] | slice) -> States:
        """Those of some points."""
        return States(*(field[chosen] for field in self))

    def _times(self, slopes: Floats) -> Floats:
        """The covariance matrix times three rows."""
        on_x, on_b, on_k = slopes
        return np.array(
            [
                self.xx * on_x + self.xb * on_b + self.xk * on_k,
                self.xb * on_x + self.bb * on_b + self.bk * on_k,
                self.xk * on_x + self.bk * on_b + self.kk * on_k,
            ]
        )

    def variance(self, slopes: Floats) -> Floats:
        """That of a linear function of the state."""
        return np.maximum((slopes * self._times(slopes)).sum(axis=0), 0)

    def updated(self, slopes: Floats, error: Floats, noise: Floats) -> States:
        """Kalman's update by a linear function of the state, seen with some noise."""
        x, b, k = covariances = self._times(slopes)
        variance = np.maximum((slopes * covariances).sum(axis=0), 0) + noise
        x_gain, b_gain, k_gain = covariances / variance
        return self._replace(
            x=self.x + x_gain * error,
            b=self.b + b_gain * error,
            k=self.k + k_gain * error,
            xx=np.maximum(self.xx - x_gain * x, 0),
            xb=self.xb - x_gain * b,
            xk=self.xk - x_gain * k,
            bb=self.bb - b_gain * b,
            bk=self.bk - b_gain * k,
            kk=self.kk - k_gain * k,
        )

    def draw(self, normals: Floats) -> Floats:
        """Rows of x, b and k, from three rows of normals, by Cholesky's factor."""
        x_sd = np.sqrt(self.xx + 1e-14)
        b_on_x, k_on_x = (
            _within(self.xb / x_sd, self.bb),
            _within(self.xk / x_sd, self.kk),
        )
        b_sd = np.sqrt(np.maximum(self.bb - b_on_x**2, 1e-30))
        k_on_b = _within((self.bk - b_on_x * k_on_x) / b_sd, self.kk - k_on_x**2)
        k_sd = np.sqrt(np.maximum(self.kk - k_on_x**2 - k_on_b**2, 0))
        first, second, third = normals
        return np.array(
            [
                self.x + x_sd * first,
                self.b + b_on_x * first + b_sd * second,
                self.k + k_on_x * first + k_on_b * second + k_sd * third,
            ]
        )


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


def last_states(parameters: Parameters, surveys: Surveys) -> States:
    """The state after the last count, with the log likelihood of them all."""
    start = np.array(first_states(parameters, surveys))
    return States(*filtering.run(parameters.table, surveys.table, start, False)[0])


def every_state(parameters: Parameters, surveys: Surveys) -> list[States]:
    """The state at each step, given the counts up to it."""
    start = np.array(first_states(parameters, surveys))
    found = filtering.run(parameters.table, surveys.table, start, True)
    return [States(*found[row]) for row in surveys.last_of_step]
