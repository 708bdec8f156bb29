"""Adaptive importance sampling of a posterior whose prior is a mixture of normals.

Batches of quasi-random points are drawn from a mixture that is refitted to the weighted
points so far, as in population Monte Carlo (Cappé and others 2008).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer.exceptions import NumericalError

_PRIOR_SHARE = 0.04  # of every proposal, so that no weight is unbounded
_INFLATION = 1.1  # of a proposal's variances, since a narrow one costs more than a wide
_SHRINKAGE = 12  # a component's last fit counts for this many points in its next
_ENOUGH_TO_FIT = 100  # effective points
_EM_STEPS = 2
_LARGEST_BATCH = 2048
_SEARCH_BATCH, _MOST_SEARCHES = 1024, 12


def _log_sum(terms: Floats) -> Floats:
    largest = terms.max(axis=0)
    return largest + np.log(np.exp(terms - largest).sum(axis=0))


@dataclass(frozen=True)
class NormalMixture:
    """A share, a mean and a covariance for each component. Points are columns."""

    shares: Floats
    means: Floats
    covariances: Floats

    @cached_property
    def _factors(self) -> Floats:
        return np.linalg.cholesky(self.covariances).astype(float)

    def log_terms(self, points: Floats) -> Floats:
        """The log of share times density, a row a component, less a constant."""
        terms = np.empty((len(self.shares), points.shape[1]))
        for at, inverse in enumerate(inverses := np.linalg.inv(self._factors)):
            scores = inverse @ points
            scores -= inverse @ self.means[at, :, None]
            np.einsum("ij,ij->j", scores, scores, out=terms[at])
        heights = self.shares * inverses.diagonal(axis1=1, axis2=2).prod(axis=1)
        return np.log(heights)[:, None] - terms / 2

    def log_density(self, points: Floats) -> Floats:
        """The log density, less a constant that depends only on the dimension."""
        return _log_sum(self.log_terms(points))

    def memberships(self, points: Floats) -> Floats:
        """The chance that each point came from each component."""
        terms = self.log_terms(points)
        odds = np.exp(terms - terms.max(axis=0))
        return odds / odds.sum(axis=0)

    def draw(self, normals: Floats) -> Floats:
        """Deal some standard normal points out among the components."""
        ends = np.round(self.shares.cumsum()[:-1] * normals.shape[1]).astype(int)
        factors, parts = self._factors, np.hsplit(normals, ends)
        return np.hstack(
            [
                mean[:, None] + factor @ part
                for mean, factor, part in zip(self.means, factors, parts, strict=True)
            ]
        )

    def refitted(self, points: Floats, weights: Floats) -> NormalMixture:
        """One step of EM on weighted points, shrunk toward this mixture."""
        counts = self.memberships(points) * weights * effective_size(weights)
        sizes = counts.sum(axis=1)
        means = (counts @ points.T + self.means) / (sizes[:, None] + 1)
        covariances = _SHRINKAGE * self.covariances
        for at, mean in enumerate(means):
            centred = points - mean[:, None]
            covariances[at] += (centred * counts[at]) @ centred.T
        covariances /= (sizes + _SHRINKAGE)[:, None, None]
        return NormalMixture((sizes + 1) / (sizes + 1).sum(), means, covariances)

    def defended_by(self, prior: NormalMixture) -> NormalMixture:
        """A little wider, and with a little of the prior."""
        return NormalMixture(
            np.r_[(1 - _PRIOR_SHARE) * self.shares, _PRIOR_SHARE * prior.shares],
            np.r_[self.means, prior.means],
            np.r_[_INFLATION * self.covariances, prior.covariances],
        )


class WeightedPoints(NamedTuple):
    """A sample of a posterior, with the log of the marginal likelihood."""

    points: Floats
    weights: Floats  # they add up to 1
    log_evidence: float


def effective_size(weights: Floats) -> float:
    """How many equally weighted points would be as good."""
    return float(weights.sum() ** 2 / (weights @ weights))


def normalised(log_weights: Floats) -> Floats:
    """Weights that add up to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def resampled(weights: Floats, count: int, offset: float = 0.5) -> NDArray[np.intp]:
    """Positions that each appear in proportion to their weight: systematic sampling."""
    chosen = np.searchsorted(weights.cumsum(), (np.arange(count) + offset) / count)
    return np.minimum(chosen, len(weights) - 1)


def _tempered(log_weights: Floats) -> Floats:
    """The weights, flattened until there are enough to fit a proposal to."""
    wanted = min(_ENOUGH_TO_FIT, np.isfinite(log_weights).sum() / 2)
    while effective_size(weights := normalised(log_weights)) < wanted:
        log_weights = 0.8 * log_weights
    return weights


def _pooled(batches: list[WeightedPoints]) -> WeightedPoints:
    """One sample, in which each batch counts by its effective size."""
    sizes = np.array([effective_size(batch.weights) for batch in batches])
    shares = sizes / sizes.sum()
    return WeightedPoints(
        np.hstack([batch.points for batch in batches]),
        np.hstack(
            [x * batch.weights for x, batch in zip(shares, batches, strict=True)]
        ),
        float(shares @ [batch.log_evidence for batch in batches]),
    )


class Sampler:
    """Samples the posterior of a log likelihood, which takes a column a point."""

    def __init__(
        self,
        loglike: Callable[[Floats], Floats],
        prior: NormalMixture,
        rng: np.random.Generator,
    ) -> None:
        from scipy.stats import qmc

        self.loglike, self.prior, self.fitted = loglike, prior, prior
        self._uniforms = qmc.Sobol(prior.means.shape[1], seed=rng)

    def _batch(self, size: int) -> tuple[Floats, Floats]:
        """Some points from the present proposal, with their log weights."""
        from scipy.special import ndtri

        proposal = self.fitted.defended_by(self.prior)
        normals = ndtri(self._uniforms.random(size).T.clip(1e-10, 1 - 1e-10))
        # Three or four digits are plenty, and let a saved posterior be small.
        points = proposal.draw(normals).astype(np.float16).astype(float)
        terms = proposal.log_terms(points)  # of which the last are the prior's
        of_prior = _log_sum(terms[len(self.fitted.shares) :]) - math.log(_PRIOR_SHARE)
        ratios = of_prior - _log_sum(terms)
        log_weights = self.loglike(points) + ratios
        if not np.isfinite(log_weights).any():
            raise NumericalError("The counts are impossible at every parameter tried.")
        return points, log_weights

    def _adapt(self, points: Floats, weights: Floats) -> None:
        for _ in range(_EM_STEPS):
            self.fitted = self.fitted.refitted(points, weights)

    def _search(self) -> None:
        """Move the proposal from the prior to where the posterior lies."""
        for _ in range(_MOST_SEARCHES):
            points, log_weights = self._batch(_SEARCH_BATCH)
            self._adapt(points, _tempered(log_weights))
            if effective_size(normalised(log_weights)) > _ENOUGH_TO_FIT:
                return

    def sample(self, wanted: int) -> WeightedPoints:
        """Draw until that many are effective: twice as many at least, ten at most."""
        self._search()
        batches: list[WeightedPoints] = []
        # Sobol's points are most even in powers of two.
        size = min(2 ** math.ceil(math.log2(wanted)), _LARGEST_BATCH)
        while True:
            points, log_weights = self._batch(size)
            largest = log_weights.max()
            evidence = largest + np.log(np.exp(log_weights - largest).mean())
            batches.append(WeightedPoints(points, normalised(log_weights), evidence))
            found = _pooled(batches)
            drawn = len(found.weights)
            is_enough = drawn >= 2 * wanted and effective_size(found.weights) >= wanted
            if is_enough or drawn >= 10 * wanted:
                return found
            self._adapt(points, _tempered(log_weights))
