"""Mean curves: the mean number of offspring m(z) at population size z."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from bpinfer import _checks
from bpinfer._ext.dynamics import Curve, Dynamics, Law

_EXPLOSIVE = 1e30  # any larger mean passes the largest count just as surely


class MeanCurve:
    """A curve as the kernels take it: a kind, two coefficients or a callback."""

    _kind: ClassVar[Curve]
    _coefficients: tuple[float, float] = (0.0, 0.0)
    _callback: Callable[[float], Any] | None = None

    @property
    def params(self) -> dict[str, float]:
        """The curve's parameters by name."""
        raise NotImplementedError

    @property
    def _is_flat(self) -> bool:
        return self._callback is None and self._coefficients[1] == 0

    def __call__(self, size: Any) -> Any:
        """Return m(z) at one size or an array of sizes."""
        kernel = Dynamics(
            Law.POISSON, 0, math.inf, self._kind, *self._coefficients, self._callback
        )
        flat = np.array(size, dtype=float).ravel()
        return _checks.shaped_like(size, kernel.moments(flat, strict=False)[0])

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={x:.6g}" for name, x in self.params.items())
        return f"{type(self).__name__}({listed})"


class Constant(MeanCurve):
    """The same mean at every size: a Galton-Watson process."""

    _kind = Curve.CONSTANT

    def __init__(self, m: float) -> None:
        self._coefficients = (_checks.real("The mean m", m), 0.0)

    @property
    def params(self) -> dict[str, float]:
        return {"m": self._coefficients[0]}


class _CrowdedCurve(MeanCurve):
    """A curve that falls from r, at size zero, through 1 at size K."""

    # As they were given, which the coefficients keep only to rounding.
    _r: float | None = None
    _K: float | None = None

    def __init__(
        self, r: float = 2.0, K: float | None = None, *, crowding: float | None = None
    ) -> None:
        r = _checks.real("r", r, above=True) if r != math.inf else math.inf
        if (K is None) == (crowding is None):
            raise TypeError(f"{type(self).__name__} takes either K or crowding.")
        if K is not None and K != math.inf:
            K = _checks.real("K", K, above=True)
            if r < 1:
                raise ValueError(
                    f"With r = {r:g} the population declines at every size, so it has "
                    f"no carrying capacity K = {K:g}. Give r of 1 or more, or give "
                    "crowding= in place of K."
                )
            self._coefficients = self._through(r, K)
        else:
            slope = 0.0 if crowding is None else _checks.real("crowding", crowding)
            self._coefficients = self._crowded(r, slope)
        if not math.isfinite(sum(self._coefficients)):
            raise ValueError(f"r must be finite here, not {r}.")
        self._r, self._K = r, K

    @classmethod
    def _from_coefficients(cls, first: float, second: float) -> Self:
        curve = cls.__new__(cls)
        curve._coefficients = (first, second)
        return curve

    @staticmethod
    def _through(r: float, K: float) -> tuple[float, float]:
        raise NotImplementedError

    @staticmethod
    def _crowded(r: float, crowding: float) -> tuple[float, float]:
        raise NotImplementedError

    def _growth(self) -> float:
        raise NotImplementedError

    def _surplus(self) -> float:
        """K times the second coefficient."""
        raise NotImplementedError

    def _capacity(self) -> float:
        if self._surplus() <= 0:
            return math.nan
        second = self._coefficients[1]
        return self._surplus() / second if second else math.inf

    @property
    def r(self) -> float:
        """The mean number of offspring as the size tends to zero."""
        return self._r or self._growth()

    @property
    def K(self) -> float:
        """The size at which m(z) = 1: inf with no crowding, NaN if r <= 1."""
        return self._K or self._capacity()

    @property
    def crowding(self) -> float:
        """The crowding coefficient c."""
        raise NotImplementedError

    @property
    def params(self) -> dict[str, float]:
        if math.isnan(self.K):
            return {"r": self.r, "crowding": self.crowding}
        return {"r": self.r, "K": self.K}


class Ricker(_CrowdedCurve):
    """The Ricker curve, m(z) = r ** (1 - z / K) = r exp(-c z).

    Parameters
    ----------
    r : float
        Mean offspring of an individual in an empty habitat.
    K : float
        Carrying capacity; ``inf`` for none.
    crowding : float
        The coefficient c, in place of K. A curve with r < 1 has no K.

    Examples
    --------
    >>> import bpinfer as bp
    >>> round(bp.Ricker(r=1.2, K=30)(8), 4)
    1.1431
    """

    _kind = Curve.EXPONENTIAL

    @staticmethod
    def _through(r: float, K: float) -> tuple[float, float]:
        return math.log(r), math.log(r) / K

    @staticmethod
    def _crowded(r: float, crowding: float) -> tuple[float, float]:
        return math.log(r), crowding

    def _growth(self) -> float:
        return math.exp(self._surplus()) if self._surplus() < 709 else math.inf

    def _surplus(self) -> float:
        return self._coefficients[0]

    @property
    def crowding(self) -> float:
        """The crowding coefficient c."""
        return self._coefficients[1]


class BevertonHolt(_CrowdedCurve):
    """The Beverton-Holt curve, m(z) = r / (1 + (r - 1) z / K) = r / (1 + c z).

    Parameters
    ----------
    r : float, default 2
        Mean offspring of an individual in an empty habitat. The paper's curve has
        r = 2; at ``inf`` every generation has mean size K.
    K : float
        Carrying capacity; ``inf`` for none.
    crowding : float
        The coefficient c, in place of K. A curve with r < 1 has no K.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.BevertonHolt(K=100)([100, 300])
    array([1. , 0.5])
    """

    _kind = Curve.HYPERBOLIC

    @staticmethod
    def _through(r: float, K: float) -> tuple[float, float]:
        return 1 / r, (1 - 1 / r) / K

    @staticmethod
    def _crowded(r: float, crowding: float) -> tuple[float, float]:
        return 1 / r, crowding / r if r < math.inf else math.nan

    def _growth(self) -> float:
        return 1 / self._coefficients[0] if self._coefficients[0] else math.inf

    def _surplus(self) -> float:
        return 1 - self._coefficients[0]

    @property
    def crowding(self) -> float:
        """The crowding coefficient c."""
        return self._coefficients[1] * self.r


class OwnCurve(MeanCurve):
    """A user's function of one size and of named parameters."""

    _kind = Curve.CALLBACK

    def __init__(self, function: Callable[..., float], params: dict[str, float]):
        self._function = function
        self._params = params
        self._callback = self._evaluate

    def _evaluate(self, size: float) -> float:
        # A search tries sizes and parameters that the author never had in mind.
        try:
            with np.errstate(all="ignore"):
                mean = self._function(size, **self._params)
        except OverflowError:
            return _EXPLOSIVE
        except (ArithmeticError, ValueError):
            return math.nan
        return math.nan if isinstance(mean, complex) else min(float(mean), _EXPLOSIVE)

    @property
    def params(self) -> dict[str, float]:
        return dict(self._params)

    def __repr__(self) -> str:
        name = getattr(self._function, "__name__", "curve")
        return super().__repr__().replace("OwnCurve", name, 1)


def as_curve(mean: Any) -> MeanCurve:
    """Return the curve that a number, a function or a curve stands for."""
    if isinstance(mean, MeanCurve):
        return mean
    if isinstance(mean, str | type):
        raise TypeError(
            f"A process needs a curve with its parameters, not {mean!r}: for example "
            "Ricker(r=1.2, K=30), a number, or a function of the size."
        )
    return OwnCurve(mean, {}) if callable(mean) else Constant(mean)
