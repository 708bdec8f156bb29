"""Does the model fit? Tests on the residuals, and the notes that they give."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bpinfer._checks import Floats, Seed
from bpinfer._messages import Message, message_of
from bpinfer.estimation.fit import Fit
from bpinfer.estimation.other_laws import better_law
from bpinfer.estimation.residuals import Residuals
from bpinfer.exceptions import NumericalError
from bpinfer.results import counting_notes

_REJECTED = 0.01
_UNEXPLAINED = 0.05  # after allowing for the number of counts
_MOST_CHECKED = 2000


@dataclass(frozen=True)
class TestResult:
    """The outcome of a test.

    Attributes
    ----------
    statistic, pvalue : float
    df : int
        The degrees of freedom of the chi-square law that the statistic follows.
    description : str
        What was tested, and how.
    """

    __test__ = False

    statistic: float
    pvalue: float
    df: int
    description: str

    def __str__(self) -> str:
        return (
            f"{self.description}\nstatistic = {self.statistic:.4g}, df = {self.df}, "
            f"p-value = {self.pvalue:.4g}"
        )


def _spare(fit: Fit, count: int) -> int:
    return max(count - fit.df_model, 1)


def dispersion(fit: Fit, residuals: Residuals, rng: Seed) -> TestResult:
    """Whether the counts vary more, or less, than the law allows."""
    from scipy.special import chdtr, chdtrc

    # Unlike Pearson's, these squares are chi-square however skewed the law.
    total = float(np.sum(residuals.quantile(rng) ** 2))
    df = _spare(fit, len(residuals.steps.size))
    return TestResult(
        total / df,
        min(2 * float(min(chdtr(df, total), chdtrc(df, total))), 1.0),
        df,
        "Dispersion: the variance of the quantile residuals, which is 1 under the law.",
    )


def serial_correlation(residuals: Residuals, scores: Floats, lags: int) -> TestResult:
    """Ljung and Box's test, on pairs of residuals that are truly that far apart."""
    from scipy.special import chdtrc

    correlations, variances = residuals.steps.autocorrelations(scores, lags)
    known = np.isfinite(correlations)
    total = float(np.sum(correlations[known] ** 2 / variances[known]))
    df = int(known.sum())
    if not df:
        raise ValueError(
            f"No two residuals that vary are within {lags} steps of each other, so "
            "serial correlation cannot be tested."
        )
    description = f"Serial correlation of the residuals up to lag {lags} (Ljung-Box)."
    return TestResult(total, float(chdtrc(df, total)), df, description)


def _advice(fit: Fit, is_rejected: bool) -> str:
    """The law to turn to, which is named only if it does fit better."""
    if not fit.is_likelihood:
        return (
            " Fit the counts by likelihood under other laws, and compare them."
            * is_rejected
        )
    if (better := better_law(fit)) is None:
        return (
            " Neither birth-death offspring nor a gamma environment fits better."
            * is_rejected
        )
    return Message(" With ", better[0], f" the AICc is lower by {better[1]:.1f}.")


def _dispersion_note(fit: Fit, residuals: Residuals) -> list[str]:
    test = dispersion(fit, residuals, rng=0)
    if test.pvalue >= _REJECTED or test.df < 3:
        return []
    ratio = float(np.sum(residuals.pearson**2)) / test.df
    more = test.statistic > 1
    chance = "p < 1e-10" if test.pvalue < 1e-10 else f"p = {test.pvalue:.1g}"
    return [
        f"Warning: the offspring law is rejected for {'over' if more else 'under'}"
        f"dispersion (Pearson variance ratio {ratio:.3g}, {chance}), so the standard "
        f"errors and intervals are too {'narrow' if more else 'wide'}."
    ]


def _outlier_note(fit: Fit, residuals: Residuals) -> list[str]:
    steps, (mean, _, below, at, above) = residuals.steps, residuals.placings
    chances = 2 * (np.minimum(below, above) + at)
    flagged = np.flatnonzero(chances * len(chances) < _UNEXPLAINED)
    if not len(flagged):
        return []
    worst = flagged[np.lexsort((-np.abs(residuals.pearson[flagged]), chances[flagged]))]
    places = [fit.panel.place(steps.population[i], steps.time[i]) for i in worst[:4]]
    first, others = worst[0], ""
    if len(worst) > 1:
        more = f" and {len(worst) - 4} more" if len(worst) > 4 else ""
        others = f" Nor can it explain {', '.join(places[1:])}{more}."
    odds = 1 / max(chances[first], 1e-300)
    rarity = "under 1 in 10^12" if odds > 1e12 else f"1 in {float(f'{odds:.2g}'):,.0f}"
    return [
        f"Warning: the model cannot explain {places[0]}: {steps.count[first]:.0f} "
        f"after {steps.size[first]:.0f}, where {np.asarray(mean)[first]:,.1f} was "
        f"expected (a chance of {rarity}).{others} Look for a release, a catastrophe "
        "or a counting error."
    ]


def _correlation_note(residuals: Residuals) -> list[str]:
    try:
        test = serial_correlation(residuals, residuals.quantile(0), lags=1)
    except ValueError:
        return []
    if test.pvalue >= _REJECTED:
        return []
    return [
        f"Warning: successive residuals are correlated (p = {test.pvalue:.1g}). A "
        "trend, a cycle, age structure or counting error can cause this, and the "
        "intervals do not allow for it."
    ]


def notes(fit: Fit) -> list[str]:
    """Warnings where the counts contradict the fitted process."""
    if fit.estimate.process is None:
        return []
    residuals, found = fit.last_residuals(_MOST_CHECKED), []
    if fit.estimate.nobs > _MOST_CHECKED:
        found = [f"The fit was checked on the last {_MOST_CHECKED:,} transitions."]
    try:
        if not math.isfinite(float(np.sum(residuals.placings.mean))):
            return []
    except (NumericalError, MemoryError, ValueError) as error:
        return ["The fit could not be checked against the counts. " + message_of(error)]
    rejected = _dispersion_note(fit, residuals)
    misfits = [*rejected, *_outlier_note(fit, residuals)]
    if misfits:
        misfits[0] += _advice(fit, bool(rejected))
    return [
        *misfits,
        *_correlation_note(residuals),
        *counting_notes.suggested(residuals),
        *found,
    ]
