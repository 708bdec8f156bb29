"""Refusing at once what cannot fit in memory."""

from __future__ import annotations

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

# By the type of the file system: cgroups of version 1, and of version 2. Exceeding the
# latter's memory.high only slows a process down, so it is no limit.
_LIMIT_FILES = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}
_INHERITED = "hierarchical_memory_limit"
_USUAL_MOUNTS = [
    ("cgroup", "/", "/sys/fs/cgroup/memory"),
    ("cgroup2", "/", "/sys/fs/cgroup"),
]


def _windows_bytes() -> float:
    """The installed memory on Windows, which has no sysconf; elsewhere inf."""
    kilobytes = ctypes.c_ulonglong(0)
    if sys.platform == "win32":
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(
            ctypes.byref(kilobytes)
        )
    return 1024 * kilobytes.value or math.inf


def _lines(file: Path) -> list[str]:
    try:
        return os.fsdecode(file.read_bytes()).splitlines()
    except OSError:
        return []


def _own_groups(root: Path) -> dict[str, str]:
    """The group that accounts for this process's memory, under each version."""
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = group
    return groups


def _mounts(root: Path) -> Iterator[tuple[str, str, str]]:
    """Each mount of cgroups: its version, the group at its top, and its folder."""
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, system = line.partition(" - ")
        if (version := system.partition(" ")[0]) in _LIMIT_FILES:
            top, folder = map(_unescaped, mount.split(" ")[3:5])
            yield version, top, folder


def _unescaped(path: str) -> str:
    """The kernel writes a space or a backslash in a mount's path as an octal code."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _group_folders(root: Path) -> Iterator[tuple[str, Path]]:
    """The folders of this process's groups and of all those above, with the version."""
    groups = _own_groups(root)
    for version, top, folder in list(_mounts(root)) or _USUAL_MOUNTS:
        own = PurePosixPath(groups.get(version, top))
        # A container sees its own group as the top, and none above that.
        inside = own.is_relative_to(top) and ".." not in own.parts
        below = own.relative_to(top) if inside else PurePosixPath()
        for group in (below, *below.parents):
            yield version, root / folder.lstrip("/") / group


def cgroup_bytes(root: Path = Path("/")) -> float:
    """The tightest limit on this process's memory by cgroups; inf if there is none.

    Slurm limits the job and systemd a slice, and the process lies some levels below.
    """
    limits = []
    for version, folder in _group_folders(root):
        limits += _lines(folder / _LIMIT_FILES[version])
        if version == "cgroup":  # it also reports the limits of groups out of sight
            statistics = (x.partition(" ") for x in _lines(folder / "memory.stat"))
            limits += [x for name, _, x in statistics if name == _INHERITED]
    return min(map(int, filter(str.isdecimal, limits)), default=math.inf)


@cache
def _usable_bytes() -> float:
    limits = [_windows_bytes(), cgroup_bytes()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits)


def require_memory(needed: float, what: str) -> None:
    """Raise MemoryError before the system would have to kill the process."""
    if needed > 0.9 * _usable_bytes():
        raise MemoryError(
            f"{what} would need {needed / 1e9:,.1f} GB of memory, and this process may "
            f"use {_usable_bytes() / 1e9:,.1f} GB. Ask for fewer or shorter paths."
        )
