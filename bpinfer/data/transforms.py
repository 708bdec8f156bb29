"""The functions of a formula that must know of populations, times and gaps."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.data.coding import listed, shown
from bpinfer.data.timeline import Times
from bpinfer.exceptions import DataError


class Places(NamedTuple):
    """Where each row of a table lies."""

    owners: Times  # a number for its population
    steps: Floats

    def rows(self, chosen: Any) -> Places:
        """Those of some rows."""
        return Places(self.owners[chosen], self.steps[chosen])


def _lag(
    places: Places, taken: list[int], data: Any, k: int = 1, offset: int | None = None
) -> Any:
    """The same population's values ``k`` steps before; NaN where it has no row then.

    ``offset`` is formulaic's name for ``k``. Each lag is added to ``taken``.
    """
    from formulaic.materializers.types import FactorValues

    k = k if offset is None else offset
    if not isinstance(k, Integral):
        raise DataError(f"lag() takes a whole number of steps, not {k!r}.")
    taken.append(int(k))
    values = pd.Series(getattr(data, "__wrapped__", data)).reset_index(drop=True)
    times = values.groupby([places.owners, places.steps])
    if (differs := times.transform("nunique") > 1).any():
        raise DataError(
            "lag() needs one value for each population and time, but the visits of "
            f"row {differs.argmax() + 1}'s time disagree."
        )
    earlier = pd.MultiIndex.from_arrays([places.owners, places.steps - k])
    lagged = times.first().reindex(earlier).reset_index(drop=True)
    if isinstance(data, FactorValues):  # as in lag(C(x))
        return FactorValues(lagged, metadata=data.__formulaic_metadata__)
    return lagged


def _categorical(
    data: Any, contrasts: Any = None, *, levels: Any = None, **options: Any
) -> Any:
    """formulaic's ``C``, which takes a value outside ``levels`` for the baseline."""
    from formulaic.transforms import C

    if levels is not None:
        levels, values = list(levels), pd.Series(getattr(data, "__wrapped__", data))
        for value in values[values.notna() & ~values.isin(levels)][:1]:
            raise DataError(f"{shown(value)} is not among the levels {listed(levels)}.")
        data = pd.Series(pd.Categorical(values, levels))
    return C(data, contrasts, **options)


@cache
def _passing_over_gaps(name: str) -> Callable[..., Any]:
    """One NaN makes all of formulaic's center(x) NaN, where R's scale() skips it."""
    from formulaic.transforms import TRANSFORMS, stateful_transform

    transform: Any = TRANSFORMS[name]

    def skipping(data: Any, *args: Any, _state: Any, **options: Any) -> Any:
        values = pd.DataFrame(data).to_numpy(float, na_value=np.nan)
        is_whole = ~np.isnan(values).any(axis=1)
        values = values[:, 0] if np.ndim(data) == 1 else values
        if not _state:
            transform(values[is_whole], *args, _state=_state, **options)
        return transform(values, *args, _state=_state, **options)

    return stateful_transform(skipping)


def transforms(places: Places, lags: list[int]) -> dict[str, Callable[..., Any]]:
    """The functions that stand in for formulaic's, for rows at these places."""
    return {
        "lag": partial(_lag, places, lags),
        "C": _categorical,
        **{x: _passing_over_gaps(x) for x in ("center", "scale", "standardize")},
    }
