"""The reader's time beside that of pandas, and its memory at the size limit.

Run ``python benchmarks/reader.py``; add ``--memory`` for the files of 200 MB.
"""

from __future__ import annotations

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import show, show_machine

import bpinfer as bp

YEARS = 50
FORMS = {
    "site,year,count": {"index": False},
    "The same, with quoted text": {"index": False, "quoting": csv.QUOTE_NONNUMERIC},
    "The same, with row numbers": {"index": True},
}
# A child's own peak: getrusage would start from that of the process which made it.
PEAK = """
import re, sys, bpinfer as bp
bp.read_counts(sys.argv[1])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def long_table(rows: int, first: int = 0) -> pd.DataFrame:
    """Some rows of a survey with fifty years for each site."""
    row = np.arange(first, first + rows)
    counts = np.random.default_rng(first).negative_binomial(2, 0.02, rows)
    sites = "site" + pd.Series(row // YEARS, row).astype(str)
    return pd.DataFrame({"site": sites, "year": 1970 + row % YEARS, "count": counts})


def cpu_times(*jobs: Callable[[], object]) -> np.ndarray:
    """The least processor time of each job, over five turns."""

    def once(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    return np.min([[once(job) for job in jobs] for _ in range(5)], axis=0)


def speed(path: Path) -> None:
    """Time a long file of a million rows."""
    table, rows = long_table(10**6), []
    for form, options in FORMS.items():
        table.to_csv(path, **options)
        assert bp.read_counts(path).to_numpy().sum() == table["count"].sum()
        ours, theirs = cpu_times(
            lambda: bp.read_counts(path), lambda: pd.read_csv(path)
        )
        rows.append([form, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}"])
    columns = ["A million rows", "read_counts", "pandas.read_csv", "Ratio"]
    show(pd.DataFrame(rows, columns=columns))


def memory(path: Path) -> None:
    """Read a file just under the limit in a process of its own. This needs Linux."""
    rows = []
    for form, options in FORMS.items():
        written = 0
        with path.open("w") as file:
            while file.tell() < 197e6:
                long_table(10**5, written).to_csv(file, header=not written, **options)
                written += 10**5
        peak = int(subprocess.check_output([sys.executable, "-c", PEAK, path]))
        size = path.stat().st_size / 1e6
        rows.append(
            [form, f"{size:.0f} MB", f"{written:,}", f"{peak * 1024e-9:.2f} GB"]
        )
    show(pd.DataFrame(rows, columns=["File", "Size", "Rows", "Peak memory"]))


if __name__ == "__main__":
    show_machine()
    with tempfile.TemporaryDirectory() as folder:
        (memory if "--memory" in sys.argv else speed)(Path(folder) / "long.csv")
