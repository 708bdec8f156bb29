"""Counting laws: how a count scatters about the true size.

A count has the mean ``share * size``, where the share is its effort or the detection.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._ext.counting import Counting

# NumPy's samplers stop near here, and a normal law is then exact enough.
_LARGE = 1e12


@dataclass(frozen=True)
class CountingLaw:
    """A law with its parameter, if it has one. Arrays broadcast in every method."""

    count_cv: float = 0.0
    detection: float = 1.0

    name: ClassVar[str]
    code: ClassVar[Counting]
    parameter: ClassVar[str | None] = None

    def shares(self, efforts: Floats, predictor: Floats | float) -> Floats:
        """The share of each count, given the effects of its covariates."""
        return efforts * self.detection * np.exp(predictor)

    def shifted(self, predictor: float) -> Self:
        """The law at covariates with this linear predictor."""
        return replace(
            self,
            detection=float(self.shares(np.ones(1), min(max(predictor, -700), 700))[0]),
        )

    def variance(self, mean: Floats, share: Floats, cv: Floats) -> Floats:
        """The variance of a count, given the true size."""
        return mean + (cv * mean) ** 2

    def cdf(self, count: float, size: Floats, share: float, cv: float) -> Floats:
        """P(a count of at most ``count``), for a count of 0 or more."""
        raise NotImplementedError

    def draw(
        self, size: Floats, share: Floats, cv: Floats, rng: np.random.Generator
    ) -> Floats:
        """Counts of some true sizes."""
        raise NotImplementedError


def _poisson(mean: Floats, rng: np.random.Generator) -> Floats:
    return np.where(
        mean < _LARGE, rng.poisson(np.minimum(mean, _LARGE)), np.round(mean)
    )


class PoissonCounting(CountingLaw):
    """The count is Poisson about the true size."""

    name, code = "Poisson", Counting.POISSON_COUNT

    def cdf(self, count: float, size: Floats, share: float, cv: float) -> Floats:
        from scipy.special import gammaincc

        return gammaincc(count + 1, share * size)

    def draw(
        self, size: Floats, share: Floats, cv: Floats, rng: np.random.Generator
    ) -> Floats:
        return _poisson(share * size, rng)


class NegativeBinomialCounting(PoissonCounting):
    """Poisson, with a gamma factor for good and bad counting days."""

    name, code = "negative binomial", Counting.NEGATIVE_BINOMIAL_COUNT
    parameter = "count_cv"

    def cdf(self, count: float, size: Floats, share: float, cv: float) -> Floats:
        from scipy.special import betainc

        excess = cv**2 * share * size
        if cv**2 * (count + 1) < 1e-6:
            return super().cdf(count, size, share, cv)
        return betainc(cv**-2, count + 1, 1 / (1 + excess))

    def draw(
        self, size: Floats, share: Floats, cv: Floats, rng: np.random.Generator
    ) -> Floats:
        variance = np.maximum(cv**2, 1e-30)
        days = rng.standard_gamma(1 / variance, size.shape) * variance
        return _poisson(share * size * days, rng)


class LognormalCounting(CountingLaw):
    """An estimate with a relative error, rounded. With no error it is exact."""

    name, code, parameter = "lognormal", Counting.LOGNORMAL_COUNT, "count_cv"

    def variance(self, mean: Floats, share: Floats, cv: Floats) -> Floats:
        return (cv * mean) ** 2

    def cdf(self, count: float, size: Floats, share: float, cv: float) -> Floats:
        from scipy.special import ndtr

        sigma = max(np.sqrt(np.log1p(cv**2)), 1e-15)
        with np.errstate(divide="ignore"):
            return ndtr(np.log((count + 0.5) / (share * size)) / sigma + sigma / 2)

    def draw(
        self, size: Floats, share: Floats, cv: Floats, rng: np.random.Generator
    ) -> Floats:
        sigma = np.sqrt(np.log1p(cv**2))
        errors = np.exp(sigma * rng.standard_normal(size.shape) - sigma**2 / 2)
        return np.round(share * size * errors)


class BinomialCounting(CountingLaw):
    """Each individual is seen or missed."""

    name, code, parameter = "binomial", Counting.BINOMIAL_COUNT, "detection"

    def shares(self, efforts: Floats, predictor: Floats | float) -> Floats:
        seen = super().shares(efforts, predictor)
        return seen / (seen + (1 - self.detection))

    def variance(self, mean: Floats, share: Floats, cv: Floats) -> Floats:
        return mean * (1 - share)

    def cdf(self, count: float, size: Floats, share: float, cv: float) -> Floats:
        from scipy.special import betainc

        unseen = np.maximum(size - count, 1e-9)
        return np.where(size > count, betainc(unseen, count + 1, 1 - share), 1.0)

    def draw(
        self, size: Floats, share: Floats, cv: Floats, rng: np.random.Generator
    ) -> Floats:
        seen = rng.binomial(np.minimum(size, _LARGE).astype(np.int64), share)
        return np.where(size < _LARGE, seen, np.round(share * size))


def checked_parameter(name: str, value: float) -> float:
    """Refuse a count_cv or a detection that cannot be."""
    value = _checks.real(name, value, above=name == "detection")
    if name == "detection" and value > 1:
        raise ValueError(f"detection is a chance, so at most 1, not {value:g}.")
    return value


COUNTING_LAWS: dict[str, type[CountingLaw]] = {
    "poisson": PoissonCounting,
    "negative-binomial": NegativeBinomialCounting,
    "lognormal": LognormalCounting,
    "binomial": BinomialCounting,
}
EXACT = LognormalCounting()
