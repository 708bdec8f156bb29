"""Long loops: on joblib's workers if asked, with a progress bar for a person."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

_SUSPECTS = 64  # items run alone after a worker dies, to find the one that killed it


def _progress(items: Iterable[Any], total: int, label: str) -> Iterable[Any]:
    """A bar on a terminal or in a notebook, once the work has taken a second."""
    in_notebook = "ipykernel" in sys.modules
    if not (in_notebook or (sys.stderr and sys.stderr.isatty())):
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=1, leave=False)


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """The search is slow, so it is repeated only if an import may have added a BLAS."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneThread:
    """Holds BLAS to one thread for as long as any item is running.

    joblib limits its own workers, but not those of a Dask cluster. The limit is
    process-wide and those workers are threads, so the last one out restores it.
    """

    def __init__(self) -> None:
        self._lock, self._running = threading.Lock(), 0
        self._limits: dict[Any, Any] = {}

    def __enter__(self) -> None:
        with self._lock:
            pools = _thread_pools(len(sys.modules))
            if pools not in self._limits:
                self._limits[pools] = pools.limit(limits=1)
            self._running += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._running -= 1
            while self._limits and not self._running:
                self._limits.popitem()[1].restore_original_limits()


_ONE_THREAD = _OneThread()


def _on_one_thread(function: Callable[[Any], Any], item: Any) -> Any:
    with _ONE_THREAD:
        return function(item)


def _on_workers(
    function: Callable[[Any], Any], items: Sequence[Any], n_jobs: int
) -> Iterator[Any]:
    from joblib import Parallel, delayed

    parallel = Parallel(n_jobs)
    # A backend such as multiprocessing can only return everything at the end.
    if parallel._backend.supports_return_generator:
        parallel = Parallel(n_jobs, return_as="generator")
    return iter(parallel(delayed(_on_one_thread)(function, item) for item in items))


def mapped(
    function: Callable[[Any], Any], items: Sequence[Any], n_jobs: int, label: str
) -> list[Any]:
    """The function's value at each item, in order; with one job, in this thread."""
    found = (
        map(function, items) if n_jobs == 1 else _on_workers(function, items, n_jobs)
    )
    return list(_progress(found, len(items), label))


def _surviving(
    function: Callable[[Any], Any], items: Sequence[Any], n_jobs: int, lost: Any
) -> Iterator[Any]:
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    done = suspects = 0
    while done < len(items):
        chosen = items[done : done + 1] if suspects else items[done:]
        try:
            for value in _on_workers(function, chosen, n_jobs):
                done += 1
                yield value
            suspects = max(suspects - 1, 0)
        except TerminatedWorkerError:
            if suspects:
                done += 1
                yield lost
            suspects = 0 if suspects else _SUSPECTS


def scattered(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    n_jobs: int,
    label: str,
    lost: Any,
) -> list[Any]:
    """As `mapped`, with ``lost`` for an item that kills its worker process.

    Even one job goes through joblib, so that a Dask backend takes it over.
    """
    return list(_progress(_surviving(function, items, n_jobs, lost), len(items), label))
