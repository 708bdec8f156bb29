"""The library's messages, with flags in place of their Python remedies."""

from __future__ import annotations

import re
import sys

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


def with_flags(message: str) -> str:
    """A message that names ``--zeros missing`` where it had ``zeros="missing"``."""
    for pattern, replacement in _RULES:
        message = re.sub(pattern, replacement, message)
    return message


def printable(text: str) -> str:
    """Text from a file, on one line and with nothing that a terminal would obey."""
    return "".join(x if x.isprintable() else "?" for x in " ".join(text.split()))


def tell(kind: str, message: str) -> None:
    """Write one line on standard error."""
    sys.stderr.write(f"bpinfer: {kind}: {printable(with_flags(message))}\n")
