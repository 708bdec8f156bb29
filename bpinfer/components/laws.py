"""Offspring laws. Each is a family indexed by its mean, which the curve supplies."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._ext.density import log_pmf_table
from bpinfer._ext.dynamics import Curve, Dynamics, Law
from bpinfer._messages import Message, Remedy
from bpinfer.components.curves.base import Formula
from bpinfer.exceptions import NumericalError

_LONGEST_PMF = 20_000_000


class ImpossibleMean(ValueError):
    """A curve gave a mean that the law cannot have."""


class OffspringLaw:
    """What every law offers. A subclass names its kernel and its constants."""

    name: ClassVar[str]
    _code: ClassVar[Law]
    # The name of the parameter that a fit estimates, and the value near which its
    # effect on the variance turns from additive to multiplicative.
    _free: ClassVar[str | None] = None
    _free_scale: ClassVar[float] = 1.0
    _stride: ClassVar[int] = 1  # counts are multiples of this

    @property
    def _shape(self) -> float:
        return float(getattr(self, self._free)) if self._free else 0.0

    @property
    def _largest_mean(self) -> float:
        return math.inf

    @property
    def _linear_variance(self) -> tuple[float, float] | None:
        """The paper's (a, b), where variance / m = a m + b."""
        return None

    def _line_survival(self, m: float, s: float) -> float:
        """1 - f(1 - s): the chance that some child's line survives, each with s."""
        raise NotImplementedError

    @staticmethod
    def _shape_for(inflation: float, m: float, next_size: float) -> float:
        """A start for the free parameter, from the next size's variance / mean."""
        return 0.0

    def _refuse(self, size: float, mean: float) -> NoReturn:
        where = f"m({size:.12g}) = {mean:.6g}"
        if mean > self._largest_mean:
            raise ImpossibleMean(
                f"{self.name.capitalize()} cannot have a mean above "
                f"{self._largest_mean:g}, but {where}. Lower it or use another law."
            )
        raise ImpossibleMean(
            f"A mean number of offspring must be finite and not negative, but {where}, "
            "at a size that the population can reach. "
            + (
                "Wrap the curve in max(0, ...)."
                if mean < 0
                else "Check the curve there."
            )
        )

    def _dynamics(self, formula: Formula) -> Dynamics:
        return Dynamics(
            self._code, self._shape, self._largest_mean, *formula, self._refuse
        )

    def variance(self, mean: Any) -> Any:
        """Return the offspring variance at one mean or an array of means."""
        one = np.ones(1)
        values = [
            self._dynamics(Formula(Curve.CONSTANT, (m,), None)).moments(one)[1, 0]
            for m in np.array(mean, dtype=float).ravel()
        ]
        return _checks.shaped_like(mean, np.array(values))

    def pmf(self, mean: float) -> Floats:
        """Return P(0), P(1), ... at a mean, until less than 1e-25 is left."""
        variance = self.variance(mean)
        tail = 1 + mean + variance / mean if mean else 0
        length = min(mean + 11 * math.sqrt(variance) + 60 * tail, self._largest_mean)
        if length > _LONGEST_PMF:
            raise NumericalError(
                f"With mean {mean:g} and variance {variance:g}, one family can have "
                "too many sizes to list."
            )
        kernel = self._dynamics(Formula(Curve.CONSTANT, (mean,), None))
        counts = np.arange(int(length) + 1.0)
        pmf = np.exp(log_pmf_table(kernel, np.ones(1), counts)[0])
        pmf[counts % self._stride != 0] = 0
        return pmf[: np.count_nonzero(np.cumsum(pmf[::-1]) > 1e-25 * min(mean, 1)) or 1]


@dataclass(frozen=True)
class Poisson(OffspringLaw):
    """Poisson offspring, with variance m.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.Poisson().variance(0.8)
    0.8
    """

    name = "Poisson"
    _code = Law.POISSON
    _linear_variance = (0.0, 1.0)

    def _line_survival(self, m: float, s: float) -> float:
        return -math.expm1(-m * s)


@dataclass(frozen=True)
class NegativeBinomial(OffspringLaw):
    """Negative binomial offspring, with variance m + dispersion * m ** 2.

    Parameters
    ----------
    dispersion : float
        0 gives the Poisson law and 1 the geometric.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.NegativeBinomial(dispersion=0.5).variance(2)
    4.0
    """

    dispersion: float

    name = "negative binomial"
    _code = Law.NEGATIVE_BINOMIAL
    _free = "dispersion"

    def __post_init__(self) -> None:
        _checks.real("dispersion", self.dispersion)

    @staticmethod
    def _shape_for(inflation: float, m: float, next_size: float) -> float:
        return max(inflation - 1, 0.1) / m

    @property
    def _linear_variance(self) -> tuple[float, float]:
        return self.dispersion, 1.0

    def _line_survival(self, m: float, s: float) -> float:
        d = self.dispersion
        return -math.expm1(-math.log1p(d * m * s) / d if d else -m * s)


@dataclass(frozen=True)
class Geometric(OffspringLaw):
    """Geometric offspring on 0, 1, 2, ..., with variance m + m ** 2.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.Geometric().pmf(1.0)[:3]
    array([0.5  , 0.25 , 0.125])
    """

    name = "geometric"
    _code = Law.NEGATIVE_BINOMIAL
    _shape = 1.0
    _linear_variance = (1.0, 1.0)

    def _line_survival(self, m: float, s: float) -> float:
        return m * s / (1 + m * s)


@dataclass(frozen=True)
class Binomial(OffspringLaw):
    """Binomial offspring, with variance m - m ** 2 / n.

    Parameters
    ----------
    n : int
        The most offspring that one individual can have.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.Binomial(4).variance(1)
    0.75
    """

    n: int

    name = "binomial offspring"
    _code = Law.BINOMIAL

    def __post_init__(self) -> None:
        _checks.whole("n", self.n, 1, 10**6)

    @property
    def _shape(self) -> float:
        return float(self.n)

    @property
    def _largest_mean(self) -> float:
        return float(self.n)

    @property
    def _linear_variance(self) -> tuple[float, float]:
        return -1 / self.n, 1.0

    def _line_survival(self, m: float, s: float) -> float:
        each = m * s / self.n
        return -math.expm1(self.n * math.log1p(-each)) if each < 1 else 1.0


@dataclass(frozen=True)
class BinarySplitting(OffspringLaw):
    """Two offspring with chance m / 2 and otherwise none; variance m (2 - m).

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.BinarySplitting().pmf(1.5)
    array([0.25, 0.  , 0.75])
    """

    name = "binary splitting"
    _code = Law.BINARY
    _largest_mean = 2.0
    _stride = 2
    _linear_variance = (-1.0, 2.0)

    def _line_survival(self, m: float, s: float) -> float:
        return m / 2 * s * (2 - s)


@dataclass(frozen=True)
class BirthDeath(OffspringLaw):
    """What one individual leaves after a unit of time of births and deaths.

    The birth rate less the death rate is log m. At m = 1 the variance is twice the
    turnover, so the law can vary less than the Poisson or far more.

    Parameters
    ----------
    turnover : float
        The geometric mean of the birth and death rates.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.BirthDeath(turnover=0.15).variance(1)
    0.3
    """

    turnover: float

    name = "birth-death"
    _code = Law.BIRTH_DEATH
    _free = "turnover"
    _free_scale = 0.05

    def __post_init__(self) -> None:
        _checks.real("turnover", self.turnover)

    @staticmethod
    def _shape_for(inflation: float, m: float, next_size: float) -> float:
        exposure = (m - 1) / math.log(m) if m != 1 else 1
        return max(inflation / (2 * exposure), 0.02)

    def _line_survival(self, m: float, s: float) -> float:
        return m * s / (1 + _extra_births(self, m) * s)


@lru_cache(maxsize=16)
def _extra_births(law: BirthDeath, m: float) -> float:
    """The mean number that a surviving line has beyond its first."""
    return max((law.variance(m) / m + m - 1) / 2, 0.0) if m else 0.0


@dataclass(frozen=True)
class GammaEnvironment(OffspringLaw):
    """Poisson offspring whose mean is scaled each year by one shared gamma draw."""

    env_var: float

    name = "Poisson, gamma environment"
    _code = Law.GAMMA_ENVIRONMENT
    _free = "env_var"
    _free_scale = 0.0  # it matters once env_var times the size passes 1

    def __post_init__(self) -> None:
        _checks.real("env_var", self.env_var)

    @staticmethod
    def _shape_for(inflation: float, m: float, next_size: float) -> float:
        return max(inflation - 1, 0.1) / next_size


LAWS: dict[str, type[OffspringLaw]] = {
    "poisson": Poisson,
    "geometric": Geometric,
    "binary": BinarySplitting,
    "negative-binomial": NegativeBinomial,
    "birth-death": BirthDeath,
}


# A law, or its class where a parameter is left open.
LawChoice = OffspringLaw | type[OffspringLaw]


class Limits(NamedTuple):
    """What a law can give, whatever its mean and its parameter."""

    largest_mean: float
    stride: int  # counts are multiples of this
    linear_variance: tuple[float, float] | None  # (a, b), where variance / m = a m + b


def limits_of(law: LawChoice) -> Limits:
    """The limits of a law. One with an open parameter has none."""
    if isinstance(law, type):
        return Limits(math.inf, 1, None)
    return Limits(law._largest_mean, law._stride, law._linear_variance)


def open_parameter(law: LawChoice) -> str | None:
    """The name of the parameter that is left to be estimated, if any."""
    return law._free if isinstance(law, type) else None


def law_or_family(offspring: Any) -> LawChoice:
    """Return the law that is meant, or its class where a parameter is left open."""
    if isinstance(offspring, OffspringLaw):
        return offspring
    _checks.choice(
        "offspring, unless it is a law such as Binomial(3),", offspring, LAWS
    )
    family = LAWS[offspring]
    return family if open_parameter(family) else family()


def as_law(offspring: Any) -> OffspringLaw:
    """Return the law that is meant, which must be complete."""
    law = law_or_family(offspring)
    if isinstance(law, type):
        name = str(open_parameter(law))
        remedy = Remedy(name, spelled=f"offspring={law.__name__}({name}=...)")
        raise ValueError(
            Message(f"Here the {law.name} law needs its parameter: give ", remedy, ".")
        )
    return law
