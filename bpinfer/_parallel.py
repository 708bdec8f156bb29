"""Long loops: on joblib's workers if asked, with a progress bar for a person."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any


def _progress(items: Iterable[Any], total: int, label: str) -> Iterable[Any]:
    """A bar on a terminal or in a notebook, once the work has taken a second."""
    in_notebook = "ipykernel" in sys.modules
    if not (in_notebook or (sys.stderr and sys.stderr.isatty())):
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=1, leave=False)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _on_one_thread(function: Callable[[Any], Any], item: Any) -> Any:
    # joblib limits BLAS in its own workers, but not in those of a Dask cluster.
    with _thread_pools().limit(limits=1):
        return function(item)


def mapped(
    function: Callable[[Any], Any], items: Sequence[Any], n_jobs: int, label: str
) -> list[Any]:
    """The function's value at each item, in order."""
    if n_jobs == 1:
        return list(_progress(map(function, items), len(items), label))
    from joblib import Parallel, delayed

    jobs = (delayed(_on_one_thread)(function, item) for item in items)
    return list(
        _progress(Parallel(n_jobs, return_as="generator")(jobs), len(items), label)
    )
