"""What every model has: a census, names, and answers for its results."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.data.census import Census
from bpinfer.exceptions import DataError
from bpinfer.process.laws import OffspringLaw
from bpinfer.results.estimate import Estimate
from bpinfer.results.protocols import Surface


class Model:
    """The base of the models. Its private methods are `results.protocols.Model`."""

    exog_names: list[str]

    def __init__(self, census: Census) -> None:
        self.census = census
        self.endog_names = census._name

    def __repr__(self) -> str:
        described = ", ".join(self._describe().values())
        return f"<{type(self).__name__} of {self.endog_names}: {described}>"

    def _describe(self) -> dict[str, str]:
        raise NotImplementedError

    def _specification(self) -> dict[str, Any]:
        raise NotImplementedError

    def _mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        raise NotImplementedError

    def _expected(self, estimate: Estimate, sizes: Floats) -> Floats:
        return sizes * self._mean_at(estimate, sizes)

    def _by_size(self, estimate: Estimate) -> pd.DataFrame | None:
        return None

    def _surface(self, estimate: Estimate) -> Surface:
        raise NotImplementedError

    def _bootstrap_limits(
        self,
        estimate: Estimate,
        alpha: float,
        repetitions: int,
        rng: np.random.Generator,
        n_jobs: int,
    ) -> Floats:
        raise ValueError(
            "A bootstrap draws from an offspring law, and this fit has none that can "
            'have its mean. State one, as in offspring="poisson".'
        )


def law_title(law: OffspringLaw | type[OffspringLaw] | None) -> str:
    """A law in a summary: with its parameter, if that was given."""
    if law is None:
        return "not stated"
    return repr(law) if isinstance(law, OffspringLaw) and vars(law) else law.name


def require_possible(
    census: Census, law: OffspringLaw | type[OffspringLaw] | None
) -> None:
    """Refuse a count that the law cannot give, whatever its mean."""
    if not isinstance(law, OffspringLaw) or law._largest_mean == np.inf:
        return
    steps = census._steps
    most = steps.size * law._largest_mean ** np.minimum(steps.span, 45)
    odd, many = steps.count % law._stride != 0, steps.count > most
    if (odd | many).any():
        at = int((odd | many).argmax())
        reason = (
            "gives only even counts"
            if odd[at]
            else f"can give at most {most[at]:.0f} from the {steps.size[at]:.0f} before"
        )
        raise DataError(
            f"The count at {census._place(steps.population[at], steps.time[at])} is "
            f"{steps.count[at]:.0f}, but {law.name} {reason}. Check it, or use another "
            'law, such as offspring="birth-death".'
        )
