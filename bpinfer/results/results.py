"""The two classes that ``fit`` returns, and the base that they share."""

from __future__ import annotations

from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Seed
from bpinfer._figures import sized
from bpinfer._progress import working
from bpinfer.estimation.uncertainty import growth_curve
from bpinfer.results import explanations, regression, storage
from bpinfer.results.estimates import fit_of
from bpinfer.results.forecaster import Forecaster
from bpinfer.results.inference import Inference
from bpinfer.results.mixture import Mixture
from bpinfer.results.questions import Questions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class Results(Inference, Questions):
    """Estimates, with their intervals, tests, forecasts and pictures."""

    @cached_property
    def _forecaster(self) -> Forecaster:
        _ = self._fit.process
        return Forecaster(self._fit)

    @property
    def _predictor(self) -> Mixture:
        return Mixture([(1.0, self._forecaster)])

    @cached_property
    def _fit_notes(self) -> list[str]:
        return explanations.of_fit(self._fit)

    def _notes(self, intervals: pd.DataFrame | None) -> list[str]:
        limits = [] if intervals is None else explanations.limits(self._fit, intervals)
        return [explanations.consistency(self._fit), *self._fit_notes, *limits]

    @property
    def notes(self) -> list[str]:
        """The sentences under the summary's table."""
        return self._notes(self.conf_int() if self._fit.is_likelihood else None)

    @property
    def by_size(self) -> pd.DataFrame:
        """For `PSDBP` and `FamilyTree`: visits and estimates, with a row a size."""
        table = self._fit.by_size
        if table is None:
            raise AttributeError(
                "by_size belongs to fits with an estimate at each size."
            )
        return table

    def summary_frame(
        self, alpha: float = 0.05, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return the summary's table; the arguments are those of `conf_int`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> list(bp.GaltonWatson([10, 12, 9, 14]).fit().summary_frame())
        ['coef', 'std err', 'z', 'P>|z|', 'lower', 'upper']
        """
        letter = "z" if self._estimate.dof is None else "t"
        limits = self.conf_int(alpha, method, **options)
        frame = pd.DataFrame({
            "coef": self.params, "std err": self.bse, letter: self.tvalues,
            f"P>|{letter}|": self.pvalues, "lower": limits[0], "upper": limits[1],
        }, index=limits.index)  # fmt: skip
        if (table := self._fit.by_size) is not None:
            visits = np.repeat(
                table["visits"].to_numpy(), len(self._names) // len(table)
            )
            frame["visits"] = self._labelled(visits)
        return frame

    @working("Summary")
    def summary(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        title: str | None = None,
        **options: Any,
    ) -> Summary:
        """Return a statsmodels Summary; the other arguments are those of `conf_int`.

        Examples
        --------
        >>> import bpinfer as bp
        >>> "Q-consistent" in str(bp.GaltonWatson([10, 12, 9, 14]).fit().summary())
        True
        """
        from bpinfer.results.tables import summary

        method = self._interval_method(method)
        frame = self.summary_frame(alpha, method, **options)
        searched = self._fit.is_likelihood and method != "wald"
        notes = self._notes(frame[["lower", "upper"]] if searched else None)
        label = "Wald" if method == "wald" else method
        title = title or f"{type(self.model).__name__} Results"
        return summary(self._fit, frame, alpha, label, title, notes)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the counts, the model and the estimates as JSON, for `load`.

        Examples
        --------
        >>> import tempfile
        >>> import bpinfer as bp
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bp.GaltonWatson([10, 20, 40]).fit().save(f"{folder}/fit.json")
        ...     bp.load(f"{folder}/fit.json")
        <MLEResults: m=2>
        """
        storage.write(record_of(self), path)

    @sized
    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05) -> Figure:
        """Draw the fitted m(z), with its uncertainty, over the observed ratios.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> figure = result.plot()
        """
        from bpinfer.graphics import fit as drawn

        fit, alpha = self._fit, _checks.tail_area(alpha)
        if (table := fit.by_size) is not None:
            # Each size has a block of parameters, with m first.
            limits = self.conf_int(alpha).to_numpy()[:: len(self._names) // len(table)]
            return drawn.plot_by_size(table["m"], limits, fit.panel.name, alpha, ax)
        steps, capacity = fit.growth_steps, self.params.get("K", np.nan)
        draws = self._forecaster.finely_plausible if fit.is_likelihood else None
        curve = growth_curve(fit, draws, drawn.sizes_shown(steps, capacity), alpha)
        label = "Survival-corrected m(z)" if fit.estimate.conditional else "Fitted m(z)"
        return drawn.plot_curve(fit.panel, steps, curve, capacity, label, alpha, ax)

    @sized
    def plot_diagnostics(self, fig: Figure | None = None, *, rng: Seed = 0) -> Figure:
        """Draw the residuals over time and size, their quantiles and correlations.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> figure = result.plot_diagnostics()
        """
        from bpinfer.graphics.diagnostics import MOST_RESIDUALS, plot_diagnostics

        residuals = self._fit.last_residuals(MOST_RESIDUALS)
        if self._estimate.process is None:
            scores, label = residuals.pearson, "Pearson residual"
        else:
            scores, label = residuals.quantile(rng), "Quantile residual"
        is_cut = residuals is not self._fit.residuals
        return plot_diagnostics(
            residuals.panel, residuals.steps, scores, label, is_cut, fig
        )

    @sized
    def plot_effects(
        self, names: Any = None, fig: Figure | None = None, *, alpha: float = 0.05
    ) -> Figure:
        """Draw each covariate's factor on what it acts on, with a Wald band.

        Examples
        --------
        >>> import bpinfer as bp
        >>> table = bp.datasets.load_table("simulated_reintroduction")
        >>> model = bp.ParametricPSDBP.from_formula("count ~ rain", table)
        >>> model.fit().plot_effects().axes[0].get_xlabel()
        'rain'
        """
        from bpinfer.graphics.effects import plot_effects

        alpha = _checks.tail_area(alpha)
        return plot_effects(
            regression.effects(self._fit, self._positions(names), alpha), alpha, fig
        )

    @sized
    def plot_profile(
        self, name: str, ax: Axes | None = None, *, alpha: float = 0.05
    ) -> Figure:
        """Draw a parameter's profile likelihood, with its interval.

        Examples
        --------
        >>> import bpinfer as bp
        >>> result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
        >>> figure = result.plot_profile("r")
        """
        from bpinfer.graphics.profile import beyond, plot_profile

        alpha, curve = _checks.tail_area(alpha), self.profile(name)["statistic"]
        low, high = self.conf_int(alpha, "profile", cols=[name]).iloc[0]
        if len(values := beyond(curve, low, high)):
            curve = pd.concat([curve, self.profile(name, values)["statistic"]])
        return plot_profile(
            curve, self.params[name], (low, high), self._fit.panel.name, alpha, ax
        )


class MLEResults(Results):
    """A maximum likelihood fit, which takes no account of the population's survival.

    It is Q-consistent: given survival, it converges to the value in the Q-process.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.GaltonWatson(bp.datasets.load("whooping_crane")).fit()
    <MLEResults: m=1.0431>
    """


class CConsistentResults(Results):
    """A fit that allows for the population being alive at its last census.

    It is C-consistent: given survival, it converges to the true value.

    Examples
    --------
    >>> import bpinfer as bp
    >>> counts = bp.datasets.load("simulated_subcritical")
    >>> bp.GaltonWatson(counts, "geometric").fit("size-biased")
    <CConsistentResults: m=0.79672>
    """


def forecaster_of(result: Results) -> Forecaster:
    """What keeps a result's draws."""
    return result._forecaster


def record_of(result: Results) -> dict[str, Any]:
    """A result as it is saved."""
    return storage.record(result._specification(), fit_of(result))
