"""The library's messages, with flags in place of their Python remedies."""

from __future__ import annotations

import re
import sys

from bpinfer._messages import InPython, Message, Part, Remedy

_OPTIONS = (
    "time|count|by|sheet|decimal|encoding|step|zeros|mean|offspring|environment|method"
    "|fixed|condition"
)
_RULES = (
    (r"(?:Census\(counts, |fit\()(\w+=[^)]*)\)", r"\1"),
    (r", or use a PeriodIndex", ""),
    (r"rounding=True", "--round"),
    (r"dayfirst=True", "--dayfirst"),
    (r"dayfirst=False", "--no-dayfirst"),
    (r"offspring=\w+\((\w+)=\.\.\.\)", r"--\1"),
    (r" or NegativeBinomial\(dispersion=0.5\)", ""),
    (r"Give a= and b=, or a law", "Give a law"),
    (r", or give crowding= in place of K", ""),
    (r"; summary_frame\(\) has", "; --format csv has"),
    (r"The attribute process holds the fitted curve, with", "The fitted curve has"),
    (r"GaltonWatson's ", "--mean constant with "),
    (r"ParametricPSDBP", "--mean ricker"),
    (r"^fixed and start_params go", "--fixed goes"),
    (r"^A name in fixed", "A name in --fixed"),
    (r"^PSDBP\b", "--mean free"),
    (r"^env_var (?=goes|must)", "--env-var "),
    (r"^(initial|tol|step) (?=goes|must)", r"--\1 "),
    (r" Make it the index, with .*", " Name it with --time."),
    # The quotation mark in the look-behind spares a user's text, such as 'by=x'.
    (rf"(?<![\w'-])({_OPTIONS})=\"([\w-]+)\"", r"--\1 \2"),
    (rf"(?<![\w'-])({_OPTIONS})=('.')", r"--\1 \2"),
    (rf"(?<![\w'-])({_OPTIONS})=(?:\.\.\.)?(?![\w'])", r"--\1"),
)


_FLAGS = {"rounding": "round", "n_jobs": "jobs"}


def _flag(remedy: Remedy) -> str:
    name = _FLAGS.get(remedy.keyword, remedy.keyword).replace("_", "-")
    value = remedy.value
    if value is None or isinstance(value, bool):
        return f"--no-{name}" if value is False else f"--{name}"
    bare = (
        not isinstance(value, str) or value.replace("-", "").replace("_", "").isalnum()
    )
    return f"--{name} {value if bare else repr(value)}"


def _worded(part: Part) -> str:
    if isinstance(part, InPython):
        return _worded(part.otherwise)
    return _flag(part) if isinstance(part, Remedy) else part


def with_flags(message: str) -> str:
    """A message that names ``--zeros missing`` where it had ``zeros="missing"``."""
    if isinstance(message, Message) and len(message.parts) > 1:
        return "".join(map(_worded, message.parts))
    for pattern, replacement in _RULES:
        message = re.sub(pattern, replacement, message)
    return message


def printable(text: str) -> str:
    """Text from a file, on one line and with nothing that a terminal would obey."""
    return "".join(x if x.isprintable() else "?" for x in " ".join(text.split()))


def tell(kind: str, message: str) -> None:
    """Write one line on standard error."""
    sys.stderr.write(f"bpinfer: {kind}: {printable(with_flags(message))}\n")
