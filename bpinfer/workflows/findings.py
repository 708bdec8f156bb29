"""What an assessment finds of the future, and how far its assumptions matter."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bpinfer._checks import Floats
from bpinfer.results.changes import losing
from bpinfer.results.posterior_predictor import PosteriorPredictor
from bpinfer.results.predictor import Request, share_of, so_far
from bpinfer.workflows.history import History

HORIZONS = (5, 10, 20)
USUAL_CANDIDATES = 20  # for showing what a correction would do
SAFE = 0.95  # a survival at least this likely needs no correction
OTHER_SHARE = 0.1  # for showing what another reading would give
_OTHER_ODDS = 3.0  # the Bayes factor from which that reading is shown
_WORTH_SHOWING = 0.01  # by how much that reading must lower the risk
_SMALL = 100  # above this median count, persisting is no sign of a sample
_FEW_POINTS = 512  # that stand for all, in showing what a correction would do


class Dangers(NamedTuple):
    """The chances by each step to come. That of extinction is NaN for an index."""

    extinction: Floats
    halving: Floats


class Correction(NamedTuple):
    """The last risk of extinction, without and with the correction for survival."""

    survival: float
    candidates: float
    plain: float
    corrected: float


def dangers(predictor: PosteriorPredictor, request: Request) -> Dangers:
    """Both chances, from the same paths."""
    sizes = predictor.future(request)
    extinction = share_of(so_far(sizes == 0))
    if predictor.is_index:
        extinction[:] = math.nan
    return Dangers(extinction, share_of(so_far(losing(0.5)(sizes))))


class Findings:
    """The figures of one assessment under one scenario, each found when asked for."""

    def __init__(self, predictor: PosteriorPredictor, request: Request) -> None:
        self.predictor, self.request = predictor, request
        self.panel, self.posterior = predictor.panel, predictor.posterior
        self.population = self.panel.population(request.population)
        self.history = History(self.posterior)

    @cached_property
    def expected(self) -> Dangers:
        """The chances under the scenario that was asked for."""
        return dangers(self.predictor, self.request)

    @cached_property
    def alternatives(self) -> dict[str, Dangers]:
        """The chances under each other course of the trend."""
        own = self.request.trend or "fades"
        return {
            trend: dangers(self.predictor, replace(self.request, trend=trend))
            for trend in ("fades", "continues", "stops")
            if trend != own
        }

    @cached_property
    def risk_if_share(self) -> float | None:
        """The last risk if only a share was counted, where the counts suggest that."""
        own = self.expected.extinction[-1]
        is_open = self.posterior.reading.counted == "all" and not self.panel.has_se
        is_small = np.median(self.population.counts) < _SMALL
        if not (is_open and is_small and own > _WORTH_SHOWING):
            return None
        other = self.predictor.quickly(self.panel, counted=OTHER_SHARE, candidates=1)
        support = (
            other.posterior.sample.log_evidence - self.posterior.sample.log_evidence
        )
        if support < math.log(_OTHER_ODDS):
            return None
        risk = float(dangers(other, self.request).extinction[-1])
        return risk if own - risk > _WORTH_SHOWING else None

    @cached_property
    def correction(self) -> Correction | None:
        """What correcting for survival does, where survival was in doubt."""
        posterior, own = self.posterior, float(self.expected.extinction[-1])
        is_used = posterior.reading.is_corrected
        if self.predictor.is_index or not (is_used or self.population.counts[-1]):
            return None
        plain = posterior.among(1) if is_used else posterior
        if (survival := plain.survival) >= SAFE:
            return None
        if is_used:
            risk = dangers(
                PosteriorPredictor(self.panel, plain), self.request
            ).extinction
            return Correction(survival, posterior.reading.candidates, risk[-1], own)
        return Correction(survival, USUAL_CANDIDATES, own, own + self._shift())

    def _shift(self) -> float:
        """What the usual correction would add to the last risk, by reweighting paths.

        A few points stand for all, each with the share of its paths that died.
        """
        points = self.predictor.points_of(self.request)
        died = (self.predictor.future(self.request) == 0).any(axis=0)
        risks = np.bincount(points, died) / np.maximum(np.bincount(points), 1)
        few = points[np.arange(_FEW_POINTS) * len(points) // _FEW_POINTS]
        factors = self.posterior.selection(few, USUAL_CANDIDATES)
        return float(np.average(risks[few], weights=factors) - risks[few].mean())
