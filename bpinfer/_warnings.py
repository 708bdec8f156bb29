"""Giving warnings, and gathering them without touching any global filter."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from bpinfer.exceptions import BPInferWarning

_OURS = ("bpinfer.", "contextlib")  # the second runs our decorators
_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


def warn(message: str, category: type[BPInferWarning] = BPInferWarning) -> None:
    """Warn at the user's own line, unless this thread is gathering warnings."""
    if (gathered := _gathered.get()) is not None:
        gathered.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def gathering() -> Iterator[list[str]]:
    """Keep this thread's warnings in a list."""
    messages: list[str] = []
    token = _gathered.set(messages)
    try:
        yield messages
    finally:
        _gathered.reset(token)
