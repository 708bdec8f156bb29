"""Inference from the covariance matrix alone."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.estimation.estimate import Estimate

_LARGEST_DENSE = 2000


def statistics(estimate: Estimate) -> Floats:
    """Standard errors from the null to each estimate; NaN where the error is zero."""
    errors = np.where(estimate.errors > 0, estimate.errors, np.nan)
    return (estimate.values - estimate.null) / errors


def pvalues(estimate: Estimate) -> Floats:
    """Two-sided p-values."""
    from scipy.special import ndtr, stdtr

    below = -np.abs(statistics(estimate))
    return 2 * (ndtr(below) if estimate.dof is None else stdtr(estimate.dof, below))


def limits(estimate: Estimate, alpha: float) -> Floats:
    """The estimates less and plus a multiple of their standard errors."""
    from scipy.special import ndtri, stdtrit

    tail = alpha / 2
    below = ndtri(tail) if estimate.dof is None else stdtrit(estimate.dof, tail)
    return estimate.values[:, None] + np.outer(below * estimate.errors, [1, -1])


def covariance(estimate: Estimate, positions: list[int]) -> pd.DataFrame:
    """The labelled covariance matrix of some parameters."""
    names = [estimate.names[i] for i in positions]
    if len(names) <= _LARGEST_DENSE:
        return pd.DataFrame(estimate.covariance_among(positions), names, names)
    block, within = np.divmod(np.array(positions), estimate.blocks.shape[1])
    columns = {}
    for name, own, place in zip(names, block, within, strict=True):
        column = np.where(block == own, estimate.blocks[own, within, place], 0.0)
        columns[name] = pd.arrays.SparseArray(column, fill_value=0.0)
    return pd.DataFrame(columns, index=names)


def _contrast(
    estimate: Estimate, hypothesis: Any
) -> tuple[Floats, Floats, Floats, Any]:
    """R params, q, the covariance of R params, and the least degrees of freedom."""
    from patsy import DesignInfo, PatsyError

    try:
        constraint = DesignInfo(estimate.names).linear_constraint(hypothesis)
    except PatsyError as error:
        raise ValueError(
            f"Cannot read the hypothesis {hypothesis!r}: {error.message}. The "
            f"parameters are {', '.join(estimate.names[:12])}."
        ) from None
    # A parameter that is not tested must not pass on its NaN.
    used = np.flatnonzero(constraint.coefs.any(axis=0))
    for i in used[~(estimate.errors[used] > 0)]:
        raise ValueError(
            f"{estimate.names[i]} has no standard error, so it has no Wald test; the "
            "notes say why. A likelihood fit has lr_test()."
        )
    R = constraint.coefs[:, used]
    dof = None if estimate.dof is None else float(estimate.dof[used].min())
    spread = R @ estimate.covariance_among(used) @ R.T
    return R @ estimate.values[used], constraint.constants.ravel(), spread, dof


def t_test(estimate: Estimate, hypothesis: Any) -> Any:
    """statsmodels' object for separate linear tests."""
    from statsmodels.stats.contrast import ContrastResults

    effect, null, spread, dof = _contrast(estimate, hypothesis)
    errors = np.sqrt(spread.diagonal())
    found = (effect - null) / errors
    if dof is None:
        return ContrastResults(
            effect=effect, statistic=found, sd=errors, distribution="norm"
        )
    return ContrastResults(effect=effect, t=found, sd=errors, df_denom=dof)


def wald_test(
    estimate: Estimate, hypothesis: Any, scalar: bool, df_resid: int | None = None
) -> Any:
    """statsmodels' object for a joint linear test."""
    from statsmodels.stats.contrast import ContrastResults

    effect, null, spread, dof = _contrast(estimate, hypothesis)
    errors = np.sqrt(spread.diagonal())
    scores, correlation = (effect - null) / errors, spread / np.outer(errors, errors)
    rank = int(np.linalg.matrix_rank(correlation, tol=1e-10))
    value = float(scores @ np.linalg.pinv(correlation, 1e-10) @ scores)
    found = value if scalar else np.array([[value]])
    if (dof := dof or df_resid) is not None:
        return ContrastResults(F=found / rank, df_num=rank, df_denom=dof)
    return ContrastResults(
        chi2=found,
        statistic=found,
        df_denom=rank,
        distribution="chi2",
        distargs=(rank,),
    )
