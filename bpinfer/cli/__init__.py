"""The ``bpinfer`` command. A subcommand's module loads only when it is run."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module

from bpinfer._messages import message_of
from bpinfer.cli.arguments import parser
from bpinfer.cli.wording import tell
from bpinfer.exceptions import BPInferWarning, NumericalError

__all__ = ["main"]

# The last two are what a shell reports for SIGINT and SIGPIPE.
_NOT_WRITTEN, _BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


def _run(argv: Sequence[str] | None) -> int:
    top = parser()
    try:
        args = top.parse_args(argv)
    except SystemExit as stop:  # --help and --version
        return int(stop.code or 0)
    if args.command is None:
        top.print_help(sys.stderr)
        return _BAD_INPUT
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if args.format == "text" else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    with warnings.catch_warnings(action="default", category=BPInferWarning):
        # The reader and the census may both warn of the same count.
        once = cache(partial(tell, "warning"))
        warnings.showwarning = lambda message, *_, **__: once(message_of(message))
        import_module(f"bpinfer.cli.{args.command}").run(args)
    return 0


def _discard_output() -> None:
    """Keep Python from failing again as it flushes standard output on the way out."""
    if sys.__stdout__ and sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code.

    Parameters
    ----------
    argv : list of str, optional
        The arguments; by default those of the process.

    Examples
    --------
    >>> from bpinfer.cli import main
    >>> main(["datasets", "whooping_crane"])
    year,count
    1976,69
    ...
    0
    """
    try:
        code = _run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED
    except OSError as error:
        if error.filename is None:
            _discard_output()
        place = f"{error.filename}: " if error.filename else ""
        tell("error", f"{place}{error.strerror or error}.")
        return _BAD_INPUT if place else _NOT_WRITTEN
    except (ValueError, NumericalError, MemoryError) as error:
        tell("error", message_of(error) or "There is not enough memory.")
        return _BAD_INPUT
    return code
