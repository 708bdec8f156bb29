"""Long loops: on joblib's workers if asked, with a progress bar for a person."""

from __future__ import annotations

import math
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from bpinfer import _checks
from bpinfer._messages import Message, argument
from bpinfer._progress import collected, hidden

_SUSPECTS = 64  # items run alone after a worker dies, to find the one that killed it


def workers(n_jobs: Any) -> int:
    """Return the number of workers asked for, as joblib counts them.

    -1 is one for each processor that this process may use, and -2 is one fewer. None
    is 1, unless ``joblib.parallel_config`` sets another number.
    """
    if n_jobs is None:
        from joblib import effective_n_jobs

        return int(effective_n_jobs(None))
    _checks.real("n_jobs", n_jobs, -math.inf)
    if n_jobs == 0 or n_jobs != int(n_jobs):
        problem = (
            " must be a number of workers, or -1 for all processors and -2 for all but "
            f"one, not {n_jobs}."
        )
        raise ValueError(Message(argument("n_jobs"), problem))
    if n_jobs > 0:
        return int(n_jobs)
    from joblib import cpu_count

    return max(int(cpu_count() + 1 + n_jobs), 1)


@cache
def _thread_pools() -> Any:
    import scipy.special  # noqa: F401  (SciPy has its own BLAS, found only if loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@hidden()
def _on_one_thread(function: Callable[[Any], Any], item: Any, caller: int) -> Any:
    # joblib limits BLAS in its own workers, but not in those of a Dask cluster.
    limit = _thread_pools().limit(limits=1)
    on_main = threading.current_thread() is threading.main_thread()
    if on_main or os.getpid() == caller:  # the caller holds the limit for its threads
        with limit:
            return function(item)
    # The threads of a Dask worker share one limit, so none of them may lift it.
    return function(item)


def _on_workers(
    function: Callable[[Any], Any], items: Sequence[Any], n_jobs: int
) -> Iterator[Any]:
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    jobs = (delayed(_on_one_thread)(function, item, os.getpid()) for item in items)
    # A backend such as multiprocessing can only return everything at the end.
    streams = get_active_backend()[0].supports_return_generator
    with _thread_pools().limit(limits=1):
        yield from Parallel(n_jobs, return_as="generator" if streams else "list")(jobs)


def mapped(
    function: Callable[[Any], Any], items: Sequence[Any], n_jobs: int, label: str
) -> list[Any]:
    """The function's value at each item, in order; with one job, in this thread."""
    found = (
        map(function, items) if n_jobs == 1 else _on_workers(function, items, n_jobs)
    )
    return collected(found, len(items), label)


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
    return collected(_surviving(function, items, n_jobs, lost), len(items), label)


def start_workers(jobs: int) -> None:
    """Start joblib's workers deaf to Ctrl-C, or each would print a traceback."""
    if jobs == 1 or threading.current_thread() is not threading.main_thread():
        return
    from joblib import Parallel, delayed

    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        started = Parallel(jobs, return_as="generator")([delayed(int)()])
    finally:
        signal.signal(signal.SIGINT, before)
    list(started)
