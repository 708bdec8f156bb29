"""Scoring a forecast on counts that it has not seen, beside a random walk's."""

from __future__ import annotations

import numpy as np

from bpinfer._checks import Floats

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])


def quantile_score(counts: Floats, quantiles: Floats) -> Floats:
    """Twice the mean pinball loss of log(1 + count), for a row of `LEVELS` a count.

    It is a proper score, near the error in the log, and lower is better.
    """
    errors = np.log1p(counts)[:, None] - np.log1p(quantiles)
    return 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1)


def student_quantiles(centre: float, variances: Floats, df: int) -> Floats:
    """The counts at `LEVELS` of a Student law for log(1 + count), a row a variance."""
    from scipy.special import stdtrit

    logs = centre + np.outer(np.sqrt(variances), stdtrit(df, LEVELS))
    return np.expm1(np.clip(logs, 0, 230))


def random_walk(times: Floats, counts: Floats, ahead: Floats) -> Floats:
    """The quantiles, some steps ahead, of a walk in log(1 + count) with no drift."""
    logs = np.log1p(counts)
    variance = np.mean(np.diff(logs) ** 2 / np.diff(times))
    return student_quantiles(logs[-1], variance * ahead, len(logs) - 1)
