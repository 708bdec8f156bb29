"""Ranking fits to the same counts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bpinfer.estimation.fit import Fit
from bpinfer.results.estimates import Estimates, fit_of


def _label(fit: Fit) -> str:
    described = fit.estimator.description
    held = [f"{name}={value:g}" for name, value in fit.estimate.fixed.items()]
    return ", ".join([*described.values(), *held])


def _transitions(fit: Fit) -> np.ndarray:
    steps = fit.panel.steps
    table = np.array([steps.size, steps.count, steps.span])
    return table[:, np.lexsort(table)]


def labelled(results: Iterable[Any] | Mapping[str, Any], verb: str) -> dict[str, Any]:
    """Some results by name: a dict's keys, or else what sets each model apart."""
    fits: list[Any] = list(
        results.values() if isinstance(results, Mapping) else results
    )
    if not fits:
        raise ValueError(f"There are no fits to {verb}.")
    for each in fits:
        if not isinstance(each, Estimates):
            raise TypeError(f"{verb}() takes the results of fit(), not {each!r}.")
    if isinstance(results, Mapping):
        return dict(results)
    labels = [_label(fit_of(each)) for each in fits]
    if len(set(labels)) < len(labels):
        labels = [f"{position}: {label}" for position, label in enumerate(labels)]
    return dict(zip(labels, fits, strict=True))


def check_comparable(results: list[Estimates]) -> None:
    """Refuse fits whose likelihoods are not of the same thing."""
    for position, each in enumerate(results):
        fit_of(each).require_likelihood("compare()")
        if not np.array_equal(
            _transitions(fit_of(each)), _transitions(fit_of(results[0]))
        ):
            raise ValueError(
                f"Fits 0 and {position} are of different data, so their likelihoods "
                "cannot be compared. A fit to exact counts drops some zeros and needs "
                "whole numbers, where one with a counting law keeps them all."
            )
        if each.nobs != results[0].nobs:
            raise ValueError(
                f"Fits 0 and {position} did not use the same counts: with "
                'initial="poisson" the first count is fitted, and otherwise it is '
                "given."
            )
        if each.method != results[0].method:
            raise ValueError(
                "Plain and conditional likelihoods cannot be compared: the second is "
                "always higher. Choose by how the population came to be studied, and "
                "fit every model by that method."
            )
        if fit_of(each).estimate.candidates != fit_of(results[0]).estimate.candidates:
            raise ValueError(
                f"Fits 0 and {position} have different candidates, and more of them "
                "always give a higher likelihood. Choose by how the population came to "
                "be studied."
            )
        if each.aicc == np.inf:
            raise ValueError(
                f"Fit {position} has {each.df_model} parameters and only {each.nobs} "
                "transitions, too few for AICc."
            )


def compare(results: Iterable[Any] | Mapping[str, Any]) -> pd.DataFrame:
    """Rank likelihood fits to the same counts by AICc.

    Parameters
    ----------
    results : list or dict of results
        All plain or all conditional. A dict's keys label the rows.

    Returns
    -------
    DataFrame
        Best first: ``df_model``, ``llf``, ``aic``, ``bic``, ``aicc``, its excess
        ``delta_aicc`` over the best, the Akaike ``weight``, and ``converged``.

    Examples
    --------
    >>> import bpinfer as bp
    >>> counts = bp.datasets.load("whooping_crane")
    >>> models = [bp.ParametricPSDBP(counts), bp.GaltonWatson(counts, "poisson")]
    >>> bp.compare([each.fit() for each in models])["weight"].round(2).to_dict()
    {'constant, Poisson': 0.73, 'Ricker, birth-death': 0.27}
    """
    named = labelled(results, "compare")
    labels, fits = list(named), list(named.values())
    check_comparable(fits)
    table = pd.DataFrame(
        {
            column: [getattr(each, column) for each in fits]
            for column in ("df_model", "llf", "aic", "bic", "aicc")
        },
        index=pd.Index(labels, name="model"),
    )
    table["delta_aicc"] = table["aicc"] - table["aicc"].min()
    support = np.exp(-table["delta_aicc"] / 2)
    table["weight"] = support / support.sum()
    table["converged"] = [each.mle_retvals["converged"] for each in fits]
    return table.sort_values("aicc", kind="stable")
