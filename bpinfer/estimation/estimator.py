"""What a model hands to its results: a way of estimating, bound to some counts."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy, argument
from bpinfer.components.laws import LawChoice, limits_of
from bpinfer.components.point import Point
from bpinfer.data.design import Drivers
from bpinfer.data.panel import Panel
from bpinfer.estimation.estimate import Estimate
from bpinfer.exceptions import DataError


class Estimator:
    """The questions about an estimate that only its kind of estimator can answer."""

    panel: Panel
    can_condition = False
    description: dict[str, str]  # rows for the head of a summary

    def mean_at(self, estimate: Estimate, sizes: Floats) -> Floats:
        """The fitted m(z)."""
        raise NotImplementedError

    def point(self, estimate: Estimate) -> Point:
        """The fitted model, for an estimate that defines a process."""
        assert estimate.process is not None
        return Point(estimate.process.mean, estimate.process.law)

    def again(self, panel: Panel, estimate: Estimate) -> tuple[Estimator, Estimate]:
        """The same estimator and options, on other counts. It must define a process."""
        raise NotImplementedError

    def expected(self, estimate: Estimate, sizes: Floats) -> Floats:
        """The expected count, one step after each size."""
        return sizes * self.mean_at(estimate, sizes)

    def by_size(self, estimate: Estimate) -> pd.DataFrame | None:
        """Visits and estimates at each size, where there are any."""
        return None

    def bootstrap_limits(
        self,
        estimate: Estimate,
        alpha: float,
        repetitions: int,
        rng: np.random.Generator,
        n_jobs: int,
    ) -> Floats:
        """A closed form's bootstrap intervals."""
        raise ValueError(
            Message(
                "A bootstrap draws from an offspring law, and this fit has none that "
                "can have its mean. State one, as in ",
                Remedy("offspring", "poisson"),
                ".",
            )
        )


def require_possible(panel: Panel, law: LawChoice | None) -> None:
    """Refuse a count that the law cannot give, whatever its mean."""
    if law is None or (limits := limits_of(law)).largest_mean == np.inf:
        return
    steps = panel.steps
    most = steps.size * limits.largest_mean ** np.minimum(steps.span, 45)
    odd, many = steps.count % limits.stride != 0, steps.count > most
    if (odd | many).any():
        at = int((odd | many).argmax())
        reason = (
            "gives only even counts"
            if odd[at]
            else f"can give at most {most[at]:.0f} from the {steps.size[at]:.0f} before"
        )
        raise DataError(
            Message(
                f"The count at {panel.place(steps.population[at], steps.time[at])} is "
                f"{steps.count[at]:.0f}, but {law.name} {reason}. Check it, or use "
                "another law, such as ",
                Remedy("offspring", "birth-death"),
                ".",
            )
        )


def require_arrivals(panel: Panel, has_immigration: bool) -> None:
    """Refuse exact counts that removals, or a lack of arrivals, make impossible."""
    steps = panel.steps
    for at in range(len(steps.size)):
        position, size, before = (
            steps.population[at],
            steps.size[at],
            steps.time[at] - steps.span[at],
        )
        population = panel.populations[position]
        added = (population.drivers or Drivers.none(population.times)).added
        added = added[before + 1 - population.time(0) :][: steps.span[at]]
        if size + added[0] < 0:
            raise DataError(
                Message(
                    argument("added"),
                    f" removes {-added[0]:.0f} in the step to "
                    f"{panel.place(position, before + 1)}, but only {size:.0f} were "
                    "counted before it. The row of a time holds the step that leads to "
                    "it. If the counts have error, give ",
                    Remedy("counting"),
                    ".",
                )
            )
        if steps.count[at] and not (
            size + added[0] or has_immigration or (added[1:] > 0).any()
        ):
            raise DataError(
                Message(
                    f"The count at {panel.place(position, steps.time[at])} is "
                    f"{steps.count[at]:.0f}, but none was left to breed and none was "
                    "added. Check ",
                    argument("added"),
                    ", or allow for ",
                    Remedy("immigration", True),
                    " or ",
                    Remedy("counting"),
                    ".",
                )
            )
