"""Many populations, each fitted on its own."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._messages import message_of
from bpinfer._parallel import scattered, workers
from bpinfer._warnings import gathering
from bpinfer.data.census import Census
from bpinfer.data.count_errors import with_plain_errors
from bpinfer.data.tables import as_frame
from bpinfer.exceptions import DataError, NumericalError
from bpinfer.models.base import Model
from bpinfer.models.parametric import ParametricPSDBP
from bpinfer.results import explanations
from bpinfer.results.estimates import fit_of
from bpinfer.results.results import Results

Row = dict[str, Any]

STATISTICS = ("nobs", "llf", "aic", "aicc", "bic", "survival_probability", "converged")
# Even, and slowly falling, so that every law and estimator accepts it.
_TRIAL = (24, 20, 22, 16, 18, 20, 14, 16, 12, 14, 10, 12)
LOST = "The worker process died on this series, perhaps for lack of memory."


@dataclass(frozen=True)
class Recipe:
    """A model, with its options sorted by the call that takes them."""

    model: Any
    for_census: dict[str, Any]
    for_model: dict[str, Any]
    for_fit: dict[str, Any]

    @classmethod
    def of(cls, model: Any, options: Mapping[str, Any]) -> Recipe:
        """Give each option to the first of Census, the model and fit that takes it."""
        is_model = isinstance(model, type) and issubclass(model, Model)
        if not is_model or "counts" not in inspect.signature(model).parameters:
            raise TypeError(
                "model must be a class that takes counts, such as ParametricPSDBP, "
                f"GaltonWatson or PSDBP, not {model!r}."
            )
        calls = [inspect.signature(x).parameters for x in (Census, model, model.fit)]
        known = {name for call in calls for name in call} - {"self", "counts", "method"}
        left = dict(options)
        if unknown := [name for name in left if name not in known]:
            raise TypeError(
                f"{model.__name__} has no option {unknown[0]!r}. Its options are "
                f"{', '.join(sorted(known))}."
            )
        if left.get("counting"):
            left["exact"] = False
        if left.get("immigration") or left.get("added") is not None:
            left["closed"] = False
        return cls(model, *({x: left.pop(x) for x in c if x in left} for c in calls))

    def without(self, option: str) -> Recipe:
        """The recipe, with one option of the fit left at its default."""
        return replace(
            self, for_fit={x: y for x, y in self.for_fit.items() if x != option}
        )

    def build(self, counts: Any) -> Any:
        """The model of some counts."""
        return self.model(Census(counts, **self.for_census), **self.for_model)

    def fit(self, counts: Any, method: str) -> Results:
        """The fit to some counts."""
        return self.build(counts).fit(method, **self.for_fit)

    def trial(self, frame: pd.DataFrame, method: str) -> Results | None:
        """Fit a harmless series, so that a mistaken option raises once and at once."""
        plain = replace(self, for_census=with_plain_errors(self.for_census))
        with suppress(DataError), gathering():
            Census(pd.Series(1, frame.index), **plain.for_census)
        try:
            with gathering():
                return plain.fit(Census(_TRIAL), method)
        except (DataError, ArithmeticError):
            return None
        except (TypeError, ValueError):
            # A user's curve may be defined only at the sizes of the real counts.
            if self._fits_any(frame.iloc[:, :3], method):
                return None
            raise

    def _fits_any(self, frame: pd.DataFrame, method: str) -> bool:
        for _, counts in frame.items():
            with suppress(Exception), gathering():
                self.fit(counts, method)
                return True
        return False


def reason(error: BaseException) -> str:
    """An error as a sentence, with its class unless it is one of the package's."""
    expected = isinstance(error, DataError | NumericalError)
    return ("" if expected else f"{type(error).__name__}: ") + message_of(error)


def failure(message: str) -> Row:
    """The row of a series that has no fit."""
    return {"params": {}, "converged": False, "notes": [], "error": message}


def described(result: Results) -> Row:
    """The row of a fit. It leaves out the profiles, which cost more than the fit."""
    fit = fit_of(result)
    estimate, survival = fit.estimate, fit.survival_if_known
    pairs = zip(estimate.values.tolist(), estimate.errors.tolist(), strict=True)
    return {
        "params": {
            name: {"": value, "_se": error}
            for name, (value, error) in zip(estimate.names, pairs, strict=True)
        },
        "nobs": int(result.nobs),
        **fit.criteria,
        "survival_probability": math.nan if survival is None else survival,
        "converged": estimate.converged,
        "notes": explanations.of_fit(fit),
        "error": None,
    }


def with_warnings(make: Callable[[], Row]) -> Row:
    """A row, with the warnings that arose on the way among its notes."""
    with gathering() as caught:
        row = make()
    said = [*row["notes"], *caught]
    return row | {"notes": list(dict.fromkeys(said))}


def attempted(make: Callable[[], Row]) -> Row:
    """A row, or the reason why there is none."""
    try:
        return with_warnings(make)
    except Exception as error:  # whatever it is, it must not cost the other series
        return failure(reason(error))


def parameter_names(rows: Iterable[Row], usual: Iterable[str] = ()) -> list[str]:
    """Every parameter in the rows; those such as m(8) in order of size."""

    def size(name: str) -> int:
        return int(found[1]) if (found := re.search(r"\((\d+)\)$", name)) else 0

    names = [*usual, *(name for row in rows for name in row["params"])]
    return sorted(dict.fromkeys(names), key=size)


def usual_names(trial: Results | None) -> list[str]:
    """The parameters that every series will have, so that a table has them too."""
    if trial is None or fit_of(trial).by_size is not None:
        return []
    return list(trial.params.index)


def own_counts(column: pd.Series) -> pd.Series:
    """A column without the labels that only other populations have.

    Sites are often counted on different days, and each then has its own timeline.
    Only a regular index of dates is kept whole, since it shows the step.
    """
    own, index = column.dropna(), column.index
    if not index.is_unique:  # visits are matched to their errors by position
        return column
    if not isinstance(index, pd.DatetimeIndex) or len(own) == len(index):
        return own
    days = np.diff(index.sort_values().tz_localize(None)) / np.timedelta64(1, "D")
    # Months differ in length by up to a ninth.
    return column if len(days) and days.max() <= 1.15 * days.min() else own


def _effort(counts: pd.Series) -> tuple[int, int]:
    """A guess at the cost of a fit, which is mostly that of bridging gaps."""
    labels = counts.index.to_numpy()
    if labels.dtype.kind != "i" or counts.dtype.kind not in "iuf":
        return 0, len(counts)
    seen = labels[np.asarray(counts, dtype=float) > 0]
    return (int(np.ptp(seen)) + 1 - len(seen) if len(seen) else 0), len(seen)


def over_columns(
    function: Callable[[pd.Series], list[Row]], frame: pd.DataFrame, n_jobs: int
) -> list[list[Row]]:
    """The rows of each column, in the frame's order."""
    columns = [own_counts(column) for _, column in frame.items()]
    # The slowest go first, so that no worker is left alone with one at the end.
    order = sorted(range(len(columns)), key=lambda i: _effort(columns[i]), reverse=True)
    jobs = max(min(n_jobs, len(columns)), 1)
    ordered = [columns[i] for i in order]
    found = scattered(function, ordered, jobs, "Fits", [failure(LOST)])
    return [found[i] for i in np.argsort(order)]


def _rows(recipe: Recipe, method: str, counts: pd.Series) -> list[Row]:
    return [attempted(lambda: described(recipe.fit(counts, method)))]


def _table(rows: list[Row], names: list[str], index: pd.Index) -> pd.DataFrame:
    values = np.full((len(rows), len(names), 2), np.nan)
    position = {name: i for i, name in enumerate(names)}
    for i, row in enumerate(rows):
        for name, numbers in row["params"].items():
            values[i, position[name]] = numbers[""], numbers["_se"]
    labels = [name + suffix for name in names for suffix in ("", "_se")]
    estimates = pd.DataFrame(values.reshape(len(rows), len(labels)), columns=labels)
    kinds = dict.fromkeys(STATISTICS, "float64") | {
        "nobs": "Int64",
        "converged": "bool",
    }
    rest = pd.DataFrame(rows, columns=list(STATISTICS)).astype(kinds)
    rest["notes"] = pd.Series([" ".join(row["notes"]) for row in rows], dtype=object)
    rest["error"] = pd.Series(
        [row["error"] and str(row["error"]) for row in rows], dtype=object
    )
    if index.names == [None]:
        index = index.rename("population")
    return pd.concat([estimates, rest], axis=1).set_axis(index)


def fit_many(
    frame: Any,
    model: Any = ParametricPSDBP,
    method: str = "mle",
    n_jobs: int = 1,
    **options: Any,
) -> pd.DataFrame:
    """Fit each column on its own, and return a row for each.

    A series that cannot be fitted gets a row with the reason, and never costs the
    others. To fit populations that share parameters, give the frame to a model.

    Parameters
    ----------
    frame : DataFrame, 2-D array, or list or dict of series
        A column a population, as from `read_counts`.
    model : class, default ParametricPSDBP
        `ParametricPSDBP`, `GaltonWatson` or `PSDBP`.
    method : str, default "mle"
        As in the model's ``fit``.
    n_jobs : int, default 1
        Worker processes; -1 for one a processor. Under
        ``joblib.parallel_config(backend="dask")`` the whole cluster is used instead.
    **options
        Arguments of `Census` (such as ``zeros``, or frames of ``se`` or of ``lower``
        and ``upper``), of the model (such as ``mean``, ``counting``) and of its ``fit``
        (such as ``candidates``).

    Returns
    -------
    DataFrame
        Each parameter and its ``<name>_se``; then ``nobs``, ``llf``, ``aic``,
        ``aicc``, ``bic``, ``survival_probability``, ``converged``, ``notes`` (with
        any warnings) and ``error``, which is None where there is a fit.

    Raises
    ------
    TypeError, ValueError
        For a mistaken model, method or option, before the work starts.

    Examples
    --------
    >>> import bpinfer as bp
    >>> counts = {"north": [10, 12, 9, 14], "south": [4, 0, 3, 5]}
    >>> table = bp.fit_many(counts, bp.GaltonWatson)
    >>> table[["m", "m_se", "converged"]].round(2)
                   m  m_se  converged
    population
    north       1.13  0.23       True
    south        NaN   NaN      False
    >>> print(table.loc["south", "error"])
    The count at 2 is 3, but the count at 1 was 0, ...
    """
    recipe, jobs = Recipe.of(model, options), workers(n_jobs)
    frame = as_frame(frame)
    usual = usual_names(recipe.trial(frame, method))
    rows = [row for (row,) in over_columns(partial(_rows, recipe, method), frame, jobs)]
    return _table(rows, parameter_names(rows, usual), frame.columns)
