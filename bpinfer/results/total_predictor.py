"""The past and the future of a total over sites."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel
from bpinfer.exceptions import DataError
from bpinfer.results.hindcast import without_last
from bpinfer.results.posterior_predictor import PosteriorPredictor
from bpinfer.sites.cells import Cells
from bpinfer.sites.filling import fill
from bpinfer.sites.posterior import posterior_of
from bpinfer.sites.series import TotalSeries
from bpinfer.statespace.future import counts_of
from bpinfer.statespace.posterior import Posterior
from bpinfer.statespace.surveys import errors_of

_QUICK_DRAWS = 64  # fillings, for a hindcast
_HINDCAST_STREAM = 101


class TotalPredictor(PosteriorPredictor):
    """The posterior carries the error of filling, so little differs from one series."""

    def __init__(self, panel: Panel, posterior: Posterior, series: TotalSeries) -> None:
        super().__init__(panel, posterior)
        self.series = series

    def scaled_counts(self, population: Hashable) -> pd.Series:
        counts = super().scaled_counts(population)
        if not self.series.cells.is_counted.all():
            counts.attrs["label"] = "Filled-in totals"
        return counts

    def past_counts(self) -> Floats:
        """Draws of a new count of the total at every time, with the usual effort."""
        posterior = self.posterior
        errors = errors_of(posterior.reading, np.ones(1), np.array([self._usual_cv()]))
        past = posterior.past
        counts = counts_of(past.sizes, past.present, errors, posterior.seed)
        return counts.astype(float) / self.unit

    def _refilled(self, sites: Panel) -> TotalSeries:
        cells = Cells.of(sites, self.series.reading)
        gaps = np.zeros((len(cells.times), _QUICK_DRAWS))
        if not cells.is_counted.all():
            gaps = fill(cells, self.posterior.rng(_HINDCAST_STREAM), _QUICK_DRAWS).gaps
        return TotalSeries(sites, self.series.reading, cells, gaps)

    def hindcast(self, steps: int) -> pd.DataFrame:
        """The gaps are filled afresh, so that the forecast is told nothing later.

        It cannot know of sites that were first counted later, so they are left out of
        the totals that it is scored on.
        """
        sites, own = self.series.sites, without_last(self.panel, steps).populations[0]
        known = [x for x in sites.populations if x.time(0) <= own.time(-1)]
        cut = [x.until(own.time(-1)) for x in known]
        if not any(x.counts.any() for x in cut):
            raise DataError(f"Without the last {steps} steps, every count is zero.")
        whole = self.panel
        if len(known) < len(sites.populations):
            whole = self._refilled(sites.of(known)).panel(own.name)
        series = self._refilled(sites.of(cut))
        past = replace(series.panel(own.name).populations[0], drivers=own.drivers)
        shortened = self.panel.of([past])
        posterior = posterior_of(
            past, self.posterior.reading, series.draws, self.posterior.seed
        )
        earlier = PosteriorPredictor(shortened, posterior, self._paths // 4)
        return self._scored(earlier, whole)
