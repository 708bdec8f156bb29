"""The counts as the filter takes them: a row for each count, and for each gap."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats, Singles
from bpinfer.data.population import Population

# An index is scaled to this mean, where chance births and deaths are as nothing.
INDEX_MEAN = 1e9
# With no count below this close by, a size under five is too unlikely to matter.
_NEAR_SMALL = 40


class Reading(NamedTuple):
    """What the user says of the counts."""

    counted: str | float = "all"
    counting: str | None = None
    missing_se: str | float | None = None
    candidates: float = 1

    @property
    def is_index(self) -> bool:
        """Whether the counts are only proportional to the size."""
        return self.counted == "index"

    @property
    def is_corrected(self) -> bool:
        """Whether this is taken for one survivor of several. An index cannot tell."""
        return self.candidates > 1 and not self.is_index

    @property
    def share(self) -> float:
        """The share of the population that is counted at the median effort."""
        return 1.0 if isinstance(self.counted, str) else self.counted


class Errors(NamedTuple):
    """How each count is made. The kernels rely on the order of the fields."""

    share: Floats
    own: Floats  # 1 where the error is left to the parameters
    known_variance: Floats  # of the log
    known_scatter: Floats
    may_slip: Floats


class Surveys(NamedTuple):
    """A population's rows, with sizes in the model's individuals."""

    steps: NDArray[np.int64]  # from the first count
    added: Floats
    counts: Floats  # NaN in a gap
    errors: Errors
    unit: float  # the model's individuals for each unit of the user's

    @property
    def rates(self) -> Floats:
        """The size that each count suggests."""
        return self.counts / self.errors.share

    @property
    def table(self) -> Singles:
        """The rows for the kernel."""
        moves = np.diff(self.steps, prepend=0)
        columns = [moves, self.added, self.counts, *self.errors, self._near_small()]
        return np.column_stack(columns).astype(np.float32)

    def _near_small(self) -> NDArray[np.bool_]:
        """Mark the small counts, the counts beside them and the gaps around those."""
        seen = np.flatnonzero(~np.isnan(self.counts))
        is_small = ((self.counts - 0.5) / self.errors.share)[seen] < _NEAR_SMALL
        is_near = np.convolve(is_small, np.ones(3))[1:-1]
        return np.interp(np.arange(len(self.counts)), seen, is_near) > 0

    @property
    def added_by_step(self) -> Floats:
        """Releases less removals in the step that leads to each time."""
        return np.bincount(self.steps, self.added).astype(float)

    @property
    def known_sizes(self) -> Floats:
        """The size at each step where all were counted with no error, and else NaN."""
        share, own, *known = self.errors
        is_exact = (share == 1) & (own == 0) & ~np.any(known, axis=0)
        sizes = np.full(self.steps[-1] + 1, np.nan)
        sizes[self.steps[is_exact]] = np.round(self.counts[is_exact])
        return sizes

    @property
    def last_of_step(self) -> NDArray[np.intp]:
        """The last row of each step."""
        return np.flatnonzero(np.diff(self.steps, append=self.steps[-1] + 1))


def errors_of(
    reading: Reading, efforts: Floats, cvs: Floats, counts: Floats | float = 1.0
) -> Errors:
    """The errors of counts at some efforts, relative to the median, and known cvs.

    The cv of a count of zero is its standard error, in the model's individuals.
    """
    share, is_known = reading.share * efforts, ~np.isnan(cvs)
    cvs = np.nan_to_num(cvs)
    # Counting a part of a population adds at least the scatter of a binomial draw.
    is_sampled = not reading.is_index and reading.counting != "lognormal"
    sampling = np.maximum(1 - share, 0) if is_sampled else 0.0
    return Errors(
        share=share,
        own=np.where(is_known, 0.0, 1.0),
        known_variance=np.where(counts > 0, np.log1p(cvs**2), 0.0),
        known_scatter=np.where(is_known, np.where(counts > 0, 0.0, cvs), sampling),
        may_slip=np.where(is_known & (cvs == 0), 0.0, 1.0),
    )


def known_cvs(population: Population, reading: Reading) -> Floats:
    """Each count's cv, or NaN where it is left to the model."""
    if reading.missing_se is None or isinstance(reading.missing_se, str):
        return population.cvs
    assumed = np.where(population.counts > 0, reading.missing_se, np.nan)
    return np.where(np.isnan(population.cvs), assumed, population.cvs)


def relative_efforts(population: Population) -> Floats:
    """Efforts over their median, so that their unit changes nothing."""
    return population.efforts / np.median(population.efforts)


def surveys_of(population: Population, reading: Reading) -> Surveys:
    """A population's counts, in order of time and with a row for each gap."""
    counts, efforts = population.counts.astype(float), relative_efforts(population)
    unit = INDEX_MEAN / np.mean(counts / efforts) if reading.is_index else 1.0
    cvs = known_cvs(population, reading) * np.where(counts > 0, 1, unit)
    counted_steps = population.times - population.time(0)
    gaps = np.setdiff1d(np.arange(counted_steps[-1]), counted_steps)
    order = np.argsort(np.r_[counted_steps, gaps], kind="stable")

    def with_gaps(values: Floats, filler: float) -> Floats:
        return np.r_[values, np.full(len(gaps), filler)][order]

    steps, counts = np.r_[counted_steps, gaps][order], with_gaps(counts * unit, np.nan)
    added = np.zeros(len(steps))
    if population.drivers:
        added[np.diff(steps, prepend=0) > 0] = population.drivers.added[1:]
    errors = errors_of(reading, with_gaps(efforts, 1), with_gaps(cvs, np.nan), counts)
    return Surveys(steps, added, counts, errors, float(unit))
