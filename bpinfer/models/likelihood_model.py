"""What the two likelihood models share: their arguments, and their parts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy, argument
from bpinfer.components.counting import COUNTING_LAWS
from bpinfer.components.counting_part import FirstSizePart, counting_part
from bpinfer.components.curves.base import CurvePart
from bpinfer.components.curves.crowded import CrowdedCurve
from bpinfer.components.effects import EffectsPart, ImmigrationPart
from bpinfer.components.law_part import LawPart
from bpinfer.components.laws import LawChoice, limits_of
from bpinfer.components.ratios import LogRatios
from bpinfer.data.census import Census, census_of, panel_of
from bpinfer.data.count_errors import ErrorOptions
from bpinfer.data.covariates import attached
from bpinfer.data.formulas import LongTable, census_from
from bpinfer.data.tables import as_pandas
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
        *,
        zeros: str,
        rounding: bool,
        counting: str | None,
        errors: ErrorOptions,
        missing_se: str | float | None,
        initial: str | None,
        exog: Any,
        added: Any,
        immigration: bool,
    ) -> None:
        _checks.choice(argument("counting"), counting, (None, *COUNTING_LAWS))
        _checks.choice(argument("initial"), initial, (None, "poisson"))
        if not isinstance(immigration, bool | np.bool_):
            raise TypeError(
                f"immigration is True or False, not {immigration!r}. Hold its value "
                "with fixed=, or give a formula to from_formula()."
            )
        exact, closed = False if counting else None, added is None and not immigration
        census = Census(
            counts, zeros, rounding, exact=exact, closed=closed, **vars(errors)
        )
        if exog is not None or added is not None:
            labels = (
                counts.counts if isinstance(counts, Census) else as_pandas(counts)
            ).index
            census = census_of(attached(panel_of(census), exog, added, labels))
        super().__init__(census)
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
        self.initial, self.missing_se, self.immigration = (
            initial,
            missing_se,
            bool(immigration),
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        time: Any = None,
        by: Any = None,
        *,
        crowding: str | None = None,
        immigration: str | bool | None = None,
        detection: str | None = None,
        se: Any = None,
        lower: Any = None,
        upper: Any = None,
        effort: Any = None,
        added: Any = None,
        eval_env: int | Mapping[str, Any] = 0,
        **keywords: Any,
    ) -> Self:
        """Build the model from a long table, with formulas as in statsmodels.

        The row of a time describes the step that leads to it.

        Parameters
        ----------
        formula : str
            Such as ``"count ~ rain + C(site)"``. The terms act on log m, and r or m
            stands for the intercept. ``"count ~ 1"`` is the plain model, and
            ``lag(rain)`` is the same population's rain one step before.
        data : DataFrame
            A row for each population, time and visit, as from `read_table`.
        time : str, optional
            The column of times. By default the index if it has a name, or else the one
            column with a name such as "year".
        by : str or list of str, optional
            The columns that name the populations, which share all other parameters.
        crowding, immigration, detection : str, optional
            Formulas such as ``"~ C(site)"``, on the log of each; for a binomial
            detection, on its logit. ``immigration`` may be just True.
        se, lower, upper, effort, added : str, optional
            Columns, or expressions in them such as ``"released - removed"``.
        eval_env : int or mapping, default 0
            A formula is Python code. Beside the table and the usual functions it sees
            the variables of the caller, or of the function this many calls above. With
            -1 it sees no others, and with a mapping just those.
        **keywords
            The model's other arguments, and ``step`` as in `Census`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> table = bp.datasets.load_table("simulated_reintroduction")
        >>> bp.ParametricPSDBP.from_formula("count ~ rain", table).exog_names
        ['r', 'K', 'turnover', 'rain']
        """
        from formulaic.utils.context import capture_context

        if "exog" in keywords:
            raise TypeError(
                "from_formula() takes covariates in its formula, not as exog=."
            )
        arrivals = immigration if isinstance(immigration, str) else None
        is_open: Any = arrivals is not None or immigration or False
        options: dict[str, Any] = {
            x: keywords.pop(x)
            for x in ("zeros", "rounding", "step", "level")
            if x in keywords
        }
        options |= {
            "exact": False if keywords.get("counting") else None,
            "closed": added is None and not is_open,
        }
        context: Any = eval_env
        if isinstance(eval_env, int):
            context = capture_context(eval_env + 1) if eval_env >= 0 else None
        census = census_from(
            LongTable(data, time, by, context, options.get("step")),
            {
                "growth": formula,
                "crowding": crowding,
                "immigration": arrivals,
                "detection": detection,
            },
            {
                "se": se,
                "lower": lower,
                "upper": upper,
                "effort": effort,
                "added": added,
            },
            options,
        )
        return cls(census, immigration=is_open, **keywords)

    def _joined(
        self, curve: Callable[[LogRatios, float], CurvePart], law: LawChoice
    ) -> MaximumLikelihood:
        """The likelihood of a curve, which is made for some ratios and a cap on m."""
        ratios, design = LogRatios(self._panel), self._panel.design
        parameters = Parameters(
            curve(ratios, limits_of(law).largest_mean),
            LawPart(law, ratios),
            counting_part(self._panel, self.counting, self.missing_se, ratios),
            FirstSizePart(bool(self.initial), ratios),
            ImmigrationPart(self.immigration, ratios),
            EffectsPart(design, ratios),
        )
        if (
            design
            and design.terms["crowding"]
            and not issubclass(parameters.curve.family, CrowdedCurve)
        ):
            raise ValueError(
                Message(argument("crowding"), " goes with a named curve that has a K.")
            )
        if design and design.terms["immigration"] and not self.immigration:
            raise ValueError(
                "These counts have covariates of immigration: give immigration=True."
            )
        return MaximumLikelihood(self._panel, parameters)

    def _specification(self) -> dict[str, Any]:
        return {
            "offspring": law_record(self.offspring),
            "environment": self.environment,
            "counting": self.counting,
            "missing_se": self.missing_se,
            "initial": self.initial,
            "immigration": self.immigration,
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

    def score(
        self, params: Any, conditional: bool = False, candidates: float = math.inf
    ) -> Floats:
        """Return the gradient of `loglike`, by central differences.

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.GaltonWatson([2, 3], "poisson").score([1.0]).round(6)
        array([1.])
        """
        from statsmodels.tools.numdiff import approx_fprime

        at, function = self._likelihood.in_own_terms(params, conditional, candidates)
        return approx_fprime(
            at, function, self._differences(at) / 10, centered=True
        ).ravel()

    def hessian(
        self, params: Any, conditional: bool = False, candidates: float = math.inf
    ) -> Floats:
        """Return the Hessian of `loglike`, by central differences.

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.GaltonWatson([2, 3], "poisson").hessian([1.0]).round(4)
        array([[-3.]])
        """
        from statsmodels.tools.numdiff import approx_hess3

        at, function = self._likelihood.in_own_terms(params, conditional, candidates)
        return approx_hess3(at, function, self._differences(at))

    def _differences(self, at: Floats) -> Floats:
        parameters = self._likelihood.parameters
        effects, sizes = parameters.effects, np.abs(at)
        if effects.names:
            sizes[-len(effects.names) :] = 1 / np.hypot(
                effects.means, effects.deviations
            )
        for position in np.flatnonzero(~((sizes > 0) & (sizes < np.inf)))[:1]:
            raise ValueError(
                f"{parameters.names[position]} is on an edge at {at[position]:g}, so "
                "it has no derivative."
            )
        return 2e-4 * sizes
