"""Refusing at once what cannot fit in memory."""

from __future__ import annotations

import ctypes
import math
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)


def _windows_bytes() -> float:
    """The installed memory on Windows, which has no sysconf; elsewhere inf."""
    kilobytes = ctypes.c_ulonglong(0)
    if sys.platform == "win32":
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(
            ctypes.byref(kilobytes)
        )
    return 1024 * kilobytes.value or math.inf


@cache
def _installed_bytes() -> float:
    limits = [_windows_bytes()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_memory(needed: float, what: str) -> None:
    """Raise MemoryError before the system would have to kill the process."""
    if needed > 0.9 * _installed_bytes():
        raise MemoryError(
            f"{what} would need {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{_installed_bytes() / 1e9:,.1f} GB. Ask for fewer or shorter paths."
        )
