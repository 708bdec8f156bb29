"""Showing a person that long work goes on. A script or a log sees nothing."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

DELAY, _TICK = 1.0, 0.2  # seconds
# The bars that this thread has open; None where it is to show none.
_depth: ContextVar[int | None] = ContextVar("depth", default=0)


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def _at_depth(depth: int | None) -> Iterator[None]:
    token = _depth.set(depth)
    try:
        yield
    finally:
        _depth.reset(token)


@contextmanager
def hidden() -> Iterator[None]:
    """Show no bar, as a worker must not."""
    with _at_depth(None):
        yield


@contextmanager
def working(label: str, total: int | None = None) -> Iterator[Callable[..., object]]:
    """Show a bar once the work has taken a second; gives the call that advances it.

    With no total it shows the time taken, unless another bar is open already.
    """
    depth = _depth.get()
    if depth is None or (depth and total is None) or not _is_watched():
        yield lambda *_: None
        return
    from tqdm import tqdm

    form, done = None if total else "{desc}: {elapsed}", threading.Event()
    # A smoothed rate would credit each item to the moment since the last tick.
    style = {"bar_format": form, "smoothing": 0, "miniters": 0, "leave": False}
    with tqdm(desc=label, total=total, delay=DELAY, **style) as bar:

        def tick() -> None:  # one item, or one kernel, may take all the time
            while not done.wait(_TICK):
                bar.update(0)

        (clock := threading.Thread(target=tick, daemon=True)).start()
        try:
            with _at_depth(depth + 1):
                yield bar.update
        finally:
            done.set()
            clock.join()


def collected(items: Iterable[T], total: int, label: str) -> list[T]:
    """The items of a slow iterable, with a bar while they come."""
    found = []
    with working(label, total) as advance:
        for item in items:
            found.append(item)
            advance()
    return found
