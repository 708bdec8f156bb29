"""What the two likelihood models share: their arguments, and their parts."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from bpinfer import _checks
from bpinfer._messages import Message, Remedy, argument
from bpinfer.components.counting import COUNTING_LAWS
from bpinfer.components.counting_part import FirstSizePart, counting_part
from bpinfer.components.curves.base import CurvePart
from bpinfer.components.law_part import LawPart
from bpinfer.components.laws import LawChoice, limits_of
from bpinfer.components.ratios import LogRatios
from bpinfer.data.census import Census
from bpinfer.estimation.fitting import MaximumLikelihood
from bpinfer.estimation.parameters import Parameters
from bpinfer.models.base import Model
from bpinfer.results.storage import law_record


class LikelihoodModel(Model):
    """A curve, an offspring law and perhaps a counting law."""

    _likelihood: MaximumLikelihood
    offspring: Any
    environment: str | None

    def __init__(
        self,
        counts: Any,
        zeros: str,
        rounding: bool,
        counting: str | None,
        se: Any,
        effort: Any,
        missing_se: str | float | None,
        initial: str | None,
    ) -> None:
        _checks.choice(argument("counting"), counting, (None, *COUNTING_LAWS))
        _checks.choice(argument("initial"), initial, (None, "poisson"))
        exact = False if counting else None
        super().__init__(
            Census(counts, zeros, rounding, exact=exact, se=se, effort=effort)
        )
        if initial and self._panel.is_exact:
            raise ValueError(
                Message(
                    Remedy("initial", "poisson"),
                    " goes with counts that have error: give ",
                    Remedy("counting"),
                    " too.",
                )
            )
        self.counting = counting or ("lognormal" if self._panel.has_se else None)
        self.initial, self.missing_se = initial, missing_se

    def _joined(
        self, curve: Callable[[LogRatios, float], CurvePart], law: LawChoice
    ) -> MaximumLikelihood:
        """The likelihood of a curve, which is made for some ratios and a cap on m."""
        ratios = LogRatios(self._panel)
        parameters = Parameters(
            curve(ratios, limits_of(law).largest_mean),
            LawPart(law, ratios),
            counting_part(self._panel, self.counting, self.missing_se, ratios),
            FirstSizePart(bool(self.initial), ratios),
        )
        return MaximumLikelihood(self._panel, parameters)

    def _specification(self) -> dict[str, Any]:
        return {
            "offspring": law_record(self.offspring),
            "environment": self.environment,
            "counting": self.counting,
            "missing_se": self.missing_se,
            "initial": self.initial,
        }

    def loglike(
        self, params: Any, conditional: bool = False, candidates: float = math.inf
    ) -> float:
        """Return the log-likelihood, with all its constants.

        Parameters
        ----------
        params : sequence or mapping
            In the order of ``exog_names``, or by name. A mapping may give
            ``crowding`` in place of K, as it must where r < 1.
        conditional : bool, default False
            Condition on survival to the last census.
        candidates : float, default inf
            As in ``fit``.

        Examples
        --------
        >>> import bpinfer as bp
        >>> model = bp.ParametricPSDBP([2, 1], offspring="poisson")
        >>> round(model.loglike({"r": 1.5, "K": 2}), 4)
        -1.3069
        """
        return self._likelihood.loglike(params, conditional, candidates)
