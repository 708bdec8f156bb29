"""The library's messages, with flags in place of their Python remedies."""

from __future__ import annotations

import sys

from bpinfer._messages import InPython, Message, Part, Remedy

_FLAGS = {"rounding": "round", "n_jobs": "jobs"}


def _flag(remedy: Remedy) -> str:
    name = _FLAGS.get(remedy.keyword, remedy.keyword).replace("_", "-")
    value = remedy.value
    if value is None or isinstance(value, bool):
        return f"--no-{name}" if value is False else f"--{name}"
    return f"--{name} {value if remedy.is_word else repr(value)}"


def _worded(part: Part) -> str:
    if isinstance(part, InPython):
        return _worded(part.otherwise)
    return _flag(part) if isinstance(part, Remedy) else part


def with_flags(message: str) -> str:
    """A message that names ``--zeros missing`` where it had ``zeros="missing"``."""
    return "".join(map(_worded, Message(message).parts))


def printable(text: str) -> str:
    """Text from a file, on one line and with nothing that a terminal would obey."""
    return "".join(x if x.isprintable() else "?" for x in " ".join(text.split()))


def tell(kind: str, message: str) -> None:
    """Write one line on standard error."""
    sys.stderr.write(f"bpinfer: {kind}: {printable(with_flags(message))}\n")
