"""Keeping users' text as text."""

from __future__ import annotations

import re

# XML forbids these, even as references, or else no font has them.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def without_controls(text: str) -> str:
    """Text that can be drawn: a control character becomes a space or "?"."""
    return _CONTROLS.sub(lambda found: " " if found[0].isspace() else "?", text)


def spreadsheet_text(text: str) -> str:
    """Mark text that a spreadsheet would run as a formula, such as ``=1+1``."""
    runs = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(
        ("\t", "\r")
    )
    return f"'{text}" if runs else text
