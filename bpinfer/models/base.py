"""What every model has: a census, names, and a way to wrap an estimate."""

from __future__ import annotations

import copy
from typing import Any

from bpinfer.data.census import Census, panel_of
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.estimator import Estimator
from bpinfer.estimation.fit import Fit
from bpinfer.results.results import CConsistentResults, MLEResults


class Model:
    """The base of the models, which only read their arguments and delegate."""

    exog_names: list[str]
    _only_estimator: Estimator

    def __init__(self, census: Census) -> None:
        self.census, self._panel = census, panel_of(census)
        self.endog_names = self._panel.name

    def __repr__(self) -> str:
        described = ", ".join(self._describe().values())
        return f"<{type(self).__name__} of {self.endog_names}: {described}>"

    def _describe(self) -> dict[str, str]:
        return self._only_estimator.description

    def _estimator(self, estimate: Estimate) -> Estimator:
        return self._only_estimator

    def _specification(self) -> dict[str, Any]:
        """What a saved file needs, beside the counts, to build the model again."""
        raise NotImplementedError

    def _result(self, estimate: Estimate) -> MLEResults | CConsistentResults:
        model = self
        if self.exog_names != estimate.names:
            # summary_col reads the names from the model, and they vary by method.
            model = copy.copy(self)
            model.exog_names = list(estimate.names)
        kind = CConsistentResults if estimate.conditional else MLEResults
        return kind(
            model, Fit(self._estimator(estimate), estimate), self._specification
        )
