"""Keeping users' text as text."""

from __future__ import annotations


def spreadsheet_text(text: str) -> str:
    """Mark text that a spreadsheet would run as a formula, such as ``=1+1``."""
    runs = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(
        ("\t", "\r")
    )
    return f"'{text}" if runs else text
