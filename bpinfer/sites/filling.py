"""Joint draws of the counts that were not made."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer._progress import working
from bpinfer.sites.cells import Cells
from bpinfer.sites.fitting import FITTING_STAGES, parameter_draws
from bpinfer.sites.model import SiteModel, SiteParameters
from bpinfer.statespace.future import normal_quantiles

DRAWS = 256
_TOGETHER = 16  # draws that share their parameters
_WIDTH = 512  # sites that are drawn at once
_SHOWN = 12  # the largest sites, whose every cell is kept
# Squaring a root that is uncertain raises its mean. With a flat prior on the levels, a
# site would be expected to be larger the further it is from its counts, and sites that
# were found late would make a false decline. This slope of the log prior undoes that.
_TILT = 0.5

# Tables by time, draw and site take most of the work, and need few digits.
Cube = NDArray[np.float32]


class Filling(NamedTuple):
    """Draws that belong together, along the last axis."""

    gaps: Floats  # by time, the sum of the counts that were not made
    first_shares: Floats  # each site's share of the total size, at its first count
    last_shares: Floats  # and at the last time
    largest: NDArray[np.intp]  # the sites that are shown
    shown: Floats  # their counts, by time and site
    parameters: Floats  # a row for each of `SiteParameters`, with fewer draws


class _Filtered(NamedTuple):
    """The own path's law, given the counts so far and a level a.

    Its mean is ``means - a * ones``. The last two fields are of all the counts.
    """

    means: Cube
    ones: Floats
    variances: Floats
    level_score: Floats
    level_precision: Floats


def _normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Cube:
    """By time, draw and site, from a table of quantiles, which is the quickest way."""
    bits = rng.bit_generator.random_raw(math.prod(shape) // 4)
    return normal_quantiles().take(bits.view(np.uint16), mode="wrap").reshape(shape)


def _single(values: Floats) -> Cube:
    return values.astype(np.float32)


class _Block:
    """Some of a fitted model's sites, as tables with a row a time."""

    def __init__(self, model: SiteModel, chosen: slice) -> None:
        self.model, self.chosen = model, chosen
        self.columns = model.columns[chosen]
        self._own = slice(*np.searchsorted(model.sites, [chosen.start, chosen.stop]))
        self.values, self.efforts = self._laid(model.values), self._laid(model.efforts)
        self.known, self.is_counted = self._laid(model.known), self.efforts > 0
        # A count is its cell's scale times the square of its root.
        self.scales = np.outer(np.exp(model.centre), model.levels[chosen]) * (
            model.unit / 4
        )
        # A count that was not made is taken to be like the site's others.
        for table in (self.efforts, self.known):
            table += ~self.is_counted * table.sum(axis=0) / self.is_counted.sum(axis=0)

    def _laid(self, values: Floats) -> Floats:
        model, own = self.model, self._own
        table = np.zeros((len(model.steps), len(self.columns)))
        table[model.rows[own], model.sites[own] - self.chosen.start] = values[own]
        return table

    def _noises(self, at: SiteParameters) -> Floats:
        return self.model.noise_variances(at)[self.chosen] / self.efforts + self.known

    def _filtered(self, at: SiteParameters, shared: Floats) -> _Filtered:
        """Filter the residuals and a row of ones, as `_ext/site_sums.pyx` does."""
        own, noises = self.model.own_variances(at)[self.chosen], self._noises(at)
        lasting = at.own_persistence ** np.diff(self.model.steps, prepend=0)
        means = _single(self.values)[:, None] - _single(shared)[:, :, None]
        ones, variances = np.empty((2, *noises.shape))
        mean, score = np.zeros((2, *means.shape[1:]), np.float32)
        one, variance, weight = np.zeros(len(own)), own, np.zeros(len(own))
        for row, phi in enumerate(lasting.tolist()):
            variance = phi**2 * variance + (1 - phi**2) * own
            precision = self.is_counted[row] / (variance + noises[row])
            mean *= phi
            error, error_of_one = means[row] - mean, 1 - phi * one
            score += _single(precision * error_of_one) * error
            weight += precision * error_of_one**2
            gain = variance * precision
            mean += _single(gain) * error
            one, variance = phi * one + gain * error_of_one, variance * (1 - gain)
            means[row], ones[row], variances[row] = mean, one, variance
        return _Filtered(means, ones, variances, score.astype(float), weight)

    def own_paths(
        self,
        at: SiteParameters,
        shared: Floats,
        spreads: Cube,
        rng: np.random.Generator,
    ) -> Cube:
        """Level plus own path, sampled backwards given some shared paths.

        ``spreads`` widens the scatter of each draw at each site.
        """
        law = self._filtered(at, shared)
        level = _single(
            (law.level_score - _TILT) / law.level_precision
            + spreads * rng.normal(size=spreads.shape) / law.level_precision**0.5
        )
        lasting = at.own_persistence ** np.diff(self.model.steps)
        phi = np.r_[lasting, 0][:, None]
        renewal = (1 - phi**2) * self.model.own_variances(at)[self.chosen]
        kept = renewal / (phi**2 * law.variances + renewal)
        pull = _single(phi * law.variances * kept / renewal)
        paths = _normals(rng, law.means.shape)
        paths *= spreads
        paths *= _single(np.sqrt(kept * law.variances))[:, None]
        for row in reversed(range(len(paths))):
            mean = law.means[row] - _single(law.ones[row]) * level
            paths[row] += _single(kept[row]) * mean
            if row:
                paths[row - 1] += pull[row - 1] * paths[row]
        paths += level
        return paths

    def squares(
        self, at: SiteParameters, shared: Floats, rng: np.random.Generator
    ) -> tuple[Cube, Cube]:
        """Draws of every cell's size and of its count, both over the cell's scale."""
        # A site's factor on its variances is uncertain, so its law is Student's.
        degrees = self.model.degrees[self.chosen]
        squares = rng.chisquare(degrees, (shared.shape[1], len(degrees)))
        spreads = _single(np.sqrt(degrees / squares))
        sizes = self.own_paths(at, shared, spreads, rng)
        sizes += _single(shared - self.model.centre[:, None] + 2)[:, :, None]
        counts = _normals(rng, sizes.shape)
        counts *= spreads
        counts *= _single(np.sqrt(self._noises(at)))[:, None]
        counts += sizes
        for roots in (sizes, counts):
            np.square(np.maximum(roots, 0, out=roots), out=roots)
        return sizes, counts


def _sums(squares: Cube, scales: Floats) -> Floats:
    """Over the sites, by time and draw."""
    unit = scales.max() or 1.0  # so that single precision holds them, in any unit
    return (squares @ _single(scales / unit)[:, :, None])[..., 0].astype(float) * unit


class _Tally:
    """What is kept of the draws, which are too many to keep whole."""

    def __init__(self, cells: Cells, model: SiteModel, draws: int) -> None:
        (times, sites), self.first_rows = cells.shape, cells.first_rows
        self.largest = model.columns[np.argsort(-model.levels, kind="stable")[:_SHOWN]]
        self.gaps, self.totals = np.zeros((2, times, draws))
        self.firsts, self.lasts = np.zeros((2, sites, draws))
        self.shown = np.empty((times, len(self.largest), draws))

    def add(self, block: _Block, draws: slice, sizes: Cube, counts: Cube) -> None:
        columns, scales = block.columns, block.scales
        self.gaps[:, draws] += _sums(counts, scales * ~block.is_counted)
        self.totals[:, draws] += _sums(sizes, scales)
        rows, places = self.first_rows[columns], np.arange(len(columns))
        self.firsts[columns, draws] = (
            sizes[rows, :, places] * scales[rows, places, None]
        )
        self.lasts[columns, draws] = (sizes[-1] * scales[-1]).T
        for rank, at in np.argwhere(self.largest[:, None] == columns):
            self.shown[:, rank, draws] = counts[:, :, at] * scales[:, at, None]

    def filling(self, parameters: list[SiteParameters]) -> Filling:
        totals = np.where(self.totals > 0, self.totals, np.inf)
        self.firsts /= totals[self.first_rows]
        self.lasts /= totals[-1]
        return Filling(
            gaps=self.gaps,
            first_shares=self.firsts,
            last_shares=self.lasts,
            largest=self.largest,
            shown=self.shown,
            parameters=np.array(parameters).T,
        )


def fill(cells: Cells, rng: np.random.Generator, draws: int = DRAWS) -> Filling:
    """Fit the site model, and draw. A site that has only zeros is filled with zeros."""
    model, turns = SiteModel(cells), draws // _TOGETHER
    with working("Sites", FITTING_STAGES + turns) as advance:
        parameters = parameter_draws(model, turns, rng, advance)
        tally = _Tally(cells, model, draws)
        blocks = [
            _Block(model, slice(first, first + _WIDTH))
            for first in range(0, len(model.columns), _WIDTH)
        ]
        for turn, at in enumerate(parameters):
            these = slice(turn * _TOGETHER, (turn + 1) * _TOGETHER)
            law = model.shared_path(at, by_size=True)
            normals = rng.standard_normal((len(law.mean), _TOGETHER))
            shared = law.mean[:, None] + law.root @ normals
            for block in blocks:
                tally.add(block, these, *block.squares(at, shared, rng))
            advance()
    return tally.filling(parameters)
