"""Several fits to one census, with their forecasts and risks averaged."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer.results.comparison import compare, labelled
from bpinfer.results.estimates import fit_of
from bpinfer.results.mixture import Mixture
from bpinfer.results.predictor import Request
from bpinfer.results.results import Results, forecaster_of, record_of
from bpinfer.workflows.assessment import Assessment
from bpinfer.workflows.average_account import AverageAccount
from bpinfer.workflows.average_findings import AverageFindings


class Average(Assessment):
    """The weighted average of some fits. An assessment saved in format 2 is one too."""

    def __init__(
        self,
        results: Mapping[str, Results],
        weights: Floats,
        notes: list[str],
        by_aicc: bool,
        unit: float = 1.0,
    ) -> None:
        self.results, self.notes = list(results.values()), notes
        names = pd.Index(list(results), name="model")
        self.weights = pd.Series(weights, names, name="weight")
        self._by_aicc, self._unit = by_aicc, unit

    @property
    def _predictor(self) -> Mixture:
        pairs = zip(self.weights, self.results, strict=True)
        members = [
            (weight, forecaster_of(result)) for weight, result in pairs if weight
        ]
        return Mixture(members, self._by_aicc, self._unit)

    def _account_of(self, request: Request, horizons: list[int]) -> AverageAccount:
        named = dict(zip(self.weights.index, self.results, strict=True))
        findings = AverageFindings(self._predictor, request)
        return AverageAccount(findings, horizons, named, self.weights)

    def _record(self) -> dict[str, Any]:
        model = {
            "class": "Assessment",
            "names": list(self.weights.index),
            "weights": self.weights.to_numpy(),
            "notes": self.notes,
            "recipe": "aicc" if self._by_aicc else None,
            "unit": self._unit,
            "members": [record_of(x) for x in self.results],
        }
        return {"model": model}


def _weights(results: dict[str, Results], weights: Any) -> Floats:
    if isinstance(weights, str):
        _checks.choice("weights, unless they are numbers,", weights, ("equal", "aicc"))
        if weights == "aicc":
            return compare(results)["weight"][list(results)].to_numpy()
        weights = np.ones(len(results))
    if hasattr(weights, "keys") and set(weights.keys()) == set(results):
        weights = [weights[name] for name in results]
    values = np.array(weights, dtype=float)
    if values.shape != (len(results),) or not (
        (values >= 0).all() and 0 < values.sum() < np.inf
    ):
        raise ValueError(
            f"weights must be {len(results)} numbers of 0 or more, not all 0, and not "
            f"{weights!r}."
        )
    return values / values.sum()


def _ends(result: Results) -> dict[Hashable, Any]:
    """Where each population's forecast starts, by its name if there are several."""
    panel = fit_of(result).panel
    return {
        each.name if len(panel.populations) > 1 else None: (
            panel.timeline.label(each.time(-1)),
            panel.timeline.stride,
            round(float(each.counts[-1])),
        )
        for each in panel.populations
    }


def average(
    results: Iterable[Any] | Mapping[str, Any], weights: Any = "equal"
) -> Assessment:
    """Mix the forecasts and risks of some fits to the same population.

    Parameters
    ----------
    results : list or dict of results
        A dict's keys name them. Each needs an offspring law.
    weights : "equal", "aicc" or numbers, default "equal"
        On real series, equal weights forecast better than those of the likelihood.

    Returns
    -------
    Assessment

    Examples
    --------
    >>> import bpinfer as bp
    >>> counts = bp.datasets.load("whooping_crane")
    >>> models = [bp.ParametricPSDBP(counts), bp.GaltonWatson(counts, "poisson")]
    >>> bp.average([x.fit() for x in models], weights="aicc").weights.round(2).tolist()
    [0.27, 0.73]
    """
    named = labelled(results, "average")
    for position, each in enumerate(named.values()):
        _ = each.process
        if _ends(each) != _ends(next(iter(named.values()))):
            raise ValueError(
                f"Fits 0 and {position} do not end on the same count at the same time, "
                "so their forecasts cannot be mixed."
            )
    by_aicc = isinstance(weights, str) and weights == "aicc"
    return Average(named, _weights(named, weights), [], by_aicc)
