"""What a total's assessment keeps of each site."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer.sites.filling import Filling
from bpinfer.sites.posterior import FilledPosterior
from bpinfer.sites.series import TotalSeries
from bpinfer.statespace.posterior import Posterior

_LEVELS = (0.5, 0.025, 0.975)


def _ranges(draws: Floats) -> Floats:
    """The median and the 95% limits, along a new first axis."""
    return np.quantile(draws, _LEVELS, axis=-1, method="inverted_cdf")


def _paths_by_filling(posterior: Posterior, fillings: int) -> Floats:
    """A path of the total's true size for each filling, in the user's units."""
    past = posterior.past
    chosen = np.arange(fillings) * (past.sizes.shape[1] // fillings)
    if isinstance(posterior, FilledPosterior):
        # The paths lie in order of their fillings.
        own = posterior.filling_of(past.present.points)
        chosen = np.minimum(np.searchsorted(own, np.arange(fillings)), len(own) - 1)
    return past.sizes[:, chosen] / posterior.surveys.unit


class SiteFindings(NamedTuple):
    """Each range has the median and the 95% limits along its first axis."""

    sizes: Floats  # at the last time
    shares: Floats
    changes: Floats  # since each site's first count
    largest: NDArray[np.intp]
    shown: Floats  # the counts of the largest sites, by time and site
    parameters: Floats

    @classmethod
    def of(
        cls, series: TotalSeries, filling: Filling, posterior: Posterior
    ) -> SiteFindings:
        """A site's size is its share of the total's, so that the two agree."""
        cells = series.cells
        paths = _paths_by_filling(posterior, filling.gaps.shape[1])
        first_steps = cells.times[cells.first_rows] - cells.times[0]
        firsts = filling.first_shares * paths[first_steps]
        lasts = filling.last_shares * paths[-1]
        ratios = np.where(lasts > 0, np.inf, 1.0)
        changes = _ranges(np.divide(lasts, firsts, out=ratios, where=firsts > 0)) - 1
        # One count shows no change, and a rise from nothing has no size.
        began_empty = cells.rates_at(cells.first_rows) == 0
        changes[:, began_empty | (cells.first_rows == cells.last_rows)] = np.nan
        return cls(
            sizes=_ranges(lasts),
            shares=_ranges(filling.last_shares),
            changes=changes,
            largest=filling.largest,
            shown=_ranges(filling.shown),
            parameters=_ranges(filling.parameters),
        )
