"""The model that fills the gaps.

    log count  =  the site's level + a path that all share + the site's own path + noise

The shared path is a walk with a trend that fades, and with good and bad years. A site's
own path returns to its level, as slowly as the counts show. Its variance and that of
the noise go with powers of the site's size, and have a factor of the site's own.

A zero has no log. So where a first fit expects m at a site and a time, log(count / m)
is replaced by 2 (sqrt(count / m) - 1), which is the same near m. Nothing is added to
the counts, and their unit changes nothing. The model is then normal, and both the
levels and the shared path are integrated out exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.special import expit

from bpinfer._checks import Floats
from bpinfer._ext import site_sums
from bpinfer.sites.cells import Cells

# The mean and sd of each coordinate. Those of an sd are of its log. They were tuned
# on hidden cells, with `benchmarks/totals.py --part tuning`.
_PRIOR = {
    "shared_step": (-2.2, 1.0),
    "shared_trend": (-2.7, 0.8),
    "shared_year": (-2.8, 1.0),
    "own_step": (-2.0, 1.0),
    "own_persistence": (3.7, 1.2),
    "own_power": (0.6, 0.15),
    "noise": (-2.0, 1.0),
    "noise_power": (0.7, 0.15),
    "entry": (0.0, 0.25),
}
_MEANS, _SDS = np.array(list(_PRIOR.values())).T
_FURTHEST = 6.0  # prior sds; counts with no scatter at all would go on for ever
_TREND_PERSISTENCE = 0.8
_SMALLEST = 0.01  # of the usual size: a site's variances stop growing about here
_FACTOR_COUNTS = 3.5  # the other sites weigh as this many counts in a site's factor
_HALF_WEIGHT = 0.2  # a site of this share of the usual size counts half in the filling


class SiteParameters(NamedTuple):
    """The sds are of logs, for one step, and at a site of the usual size."""

    shared_step: float
    shared_trend: float
    shared_year: float
    own_step: float
    own_persistence: float
    own_power: float  # the variance goes with the size to minus this
    noise: float
    noise_power: float
    entry: float  # a site's first count lies this many of its sds above its level

    @classmethod
    def at(cls, scores: Floats) -> SiteParameters:
        """The parameters at a point, whose coordinates are in prior sds."""
        values = _MEANS + _SDS * np.clip(scores, -_FURTHEST, _FURTHEST)
        at = dict(zip(_PRIOR, values.tolist(), strict=True))
        plain = {name: at.pop(name) for name in ("own_power", "noise_power", "entry")}
        persistence = float(expit(at.pop("own_persistence")))
        sds = {name: float(np.exp(value)) for name, value in at.items()}
        return cls(own_persistence=persistence, **plain, **sds)


class SharedPath(NamedTuple):
    """Its posterior, which is normal, with the log likelihood of the parameters."""

    mean: Floats
    root: Floats  # the covariance is root @ root.T
    loglik: float


def _trend_covariance(steps: NDArray[np.int64]) -> Floats:
    """That of the running sum of a fading trend whose variance is 1."""
    phi = _TREND_PERSISTENCE

    def variance(span: NDArray[np.int64]) -> Floats:
        return (span * (1 - phi**2) - 2 * phi * (1 - phi**span)) / (1 - phi) ** 2

    apart = abs(steps[:, None] - steps)
    return (variance(steps)[:, None] + variance(steps) - variance(apart)) / 2


def _rounded(values: Floats) -> Floats:
    """To seven digits, so that another unit gives the very same numbers and draws."""
    return values.astype(np.float32).astype(float)


class SiteModel:
    """The model of the occupied sites. Arrays of counts run site after site."""

    def __init__(self, cells: Cells) -> None:
        self.columns = np.flatnonzero(cells.is_occupied)
        self.steps = cells.times - cells.times[0]
        sites, rows = np.nonzero(cells.is_counted[:, self.columns].T)
        self.sites, self.rows = sites, np.ascontiguousarray(rows, np.int64)
        self.counts_by_site = np.bincount(sites)
        self._starts = np.r_[0, self.counts_by_site.cumsum()].astype(np.int64)
        where = rows, self.columns[sites]
        self.unit = float(cells.rates[where].mean())
        self._rates = _rounded(cells.rates[where] / self.unit)
        self._errors = _rounded(np.sqrt(cells.variances[where]) / self.unit)
        self.efforts = _rounded(cells.efforts[where])
        # The gap after a site's last count is never used.
        self._gaps = abs(np.diff(self.steps[rows], append=0))
        self._ages = self.steps[rows] - self.steps[rows[self._starts[sites]]]
        self._walk = np.minimum.outer(self.steps, self.steps)
        self._trend = _trend_covariance(self.steps)
        self.factors = np.ones(len(self.columns))
        self._centre_on(np.zeros(len(self.steps)))

    def _centre_on(self, path: Floats) -> None:
        """Take the counts' roots about what a shared path expects of each."""
        self.centre = path - path[self.rows].mean()
        index = np.exp(self.centre[self.rows])
        self.levels = self.site_means(self._rates) / self.site_means(index)
        expected = self.levels[self.sites] * index
        ratios, errors = self._rates / expected, self._errors / expected
        self.values = self.centre[self.rows] + 2 * (np.sqrt(ratios) - 1)
        self.known = errors**2 / np.maximum(ratios + errors, 1e-300)
        # The usual size is that of the site where the usual individual lives.
        usual = np.exp(np.average(np.log(self.levels), weights=self.levels))
        self._log_sizes = np.log(self.levels / usual + _SMALLEST)

    def site_means(self, values: Floats) -> Floats:
        """The mean at each site of some values, of which each count has one."""
        return np.bincount(self.sites, values) / self.counts_by_site

    def own_variances(self, at: SiteParameters) -> Floats:
        """The long-run variance of each site's own path."""
        usual = at.own_step**2 / (1 - at.own_persistence**2)
        return usual * self.factors * np.exp(-at.own_power * self._log_sizes)

    def noise_variances(self, at: SiteParameters) -> Floats:
        """That of one visit to each site, beyond any standard error."""
        return at.noise**2 * self.factors * np.exp(-at.noise_power * self._log_sizes)

    def _without_entry(self, at: SiteParameters) -> Floats:
        """The values, less what is left of the excess at each site's first count.

        Sites tend to be found when they are large. Their return to the usual would
        otherwise pass for a fall of the shared path, and add up over the decades.
        """
        own, noise = self.own_variances(at), self.noise_variances(at)
        slope = at.entry / np.sqrt(own + noise)
        values = self.values - (slope * own)[self.sites] * self._lasting(at)[self._ages]
        values[self._starts[:-1]] -= slope * noise
        return values

    def _lasting(self, at: SiteParameters) -> Floats:
        """The correlation of an own path over each number of steps."""
        return at.own_persistence ** np.arange(self.steps[-1] + 1.0)

    def _sums(
        self, at: SiteParameters, values: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats, float]:
        noises = self.noise_variances(at)[self.sites] / self.efforts + self.known
        return site_sums.sums(
            self._starts,
            self.rows,
            values,
            noises / weights[self.sites],
            self._lasting(at)[self._gaps],
            self.own_variances(at) / weights,
            len(self.steps),
        )

    def shared_covariance(self, at: SiteParameters) -> Floats:
        """That of the shared path, before any counts."""
        covariance = at.shared_step**2 * self._walk + at.shared_trend**2 * self._trend
        return covariance + at.shared_year**2 * np.eye(len(self.steps))

    def shared_path(self, at: SiteParameters, by_size: bool = False) -> SharedPath:
        """The posterior of the shared path, given the parameters.

        Small sites often fare differently from the large ones that make up the total.
        So the path that fills the gaps is found ``by_size``, with less weight on them.
        """
        weights = np.ones(len(self.columns))
        if by_size:
            weights = expit(self._log_sizes - np.log(_HALF_WEIGHT))
        information, score, squares, log_determinant = self._sums(
            at, self._without_entry(at), weights
        )
        prior = np.linalg.cholesky(self.shared_covariance(at))
        inner = np.linalg.cholesky(np.eye(len(score)) + prior.T @ information @ prior)
        root = solve_triangular(inner, prior.T, lower=True, check_finite=False).T
        explained = score @ root
        deviance = log_determinant + squares.sum() - explained @ explained
        loglik = -deviance / 2 - np.log(inner.diagonal()).sum()
        return SharedPath(root @ explained, root, float(loglik))

    def settle(self, at: SiteParameters) -> None:
        """Bring the centre and the sites' own factors into line with the parameters."""
        for _ in range(3):
            self._centre_on(self.shared_path(at, by_size=True).mean)

    def weigh_sites(self, at: SiteParameters) -> None:
        """Give each site a factor on its variances, from its own residuals."""
        residuals = self._without_entry(at) - self.shared_path(at).mean[self.rows]
        _, _, squares, _ = self._sums(at, residuals, np.ones(len(self.columns)))
        self.factors = (_FACTOR_COUNTS + self.factors * squares) / self.degrees

    @property
    def degrees(self) -> Floats:
        """The degrees of freedom of each site's factor."""
        return _FACTOR_COUNTS + self.counts_by_site - 1.0

    def cost(self, scores: Floats) -> float:
        """Minus the log posterior density of a point."""
        loglik = self.shared_path(SiteParameters.at(scores)).loglik
        return float(scores @ scores / 2 - loglik)
