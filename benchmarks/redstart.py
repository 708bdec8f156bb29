"""Fit the redstart with counting error, beside JAGS on the same model.

JAGS must be on the path. Its chains are doubled in length until they have settled: a
split R-hat below 1.05 and 400 effective draws, for each parameter. Only that last run
is timed.
"""

from __future__ import annotations

import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_times, real_file, show, show_machine

import bpinfer as bp

CHAINS = 4
WATCHED = ("log_r", "c", "env_sd", "count_cv")
MODEL = """
model {
    growth ~ dnorm(0, 0.25)  # at the typical size, so that it mixes apart from c
    c ~ dunif(0, 2)
    env_sd ~ dunif(0.01, 1.5)
    count_cv ~ dunif(0.01, 1.5)
    log_r <- growth + c * log(1 + typical)
    first ~ dunif(0, 6)
    size[1] ~ dpois(exp(first)) T(1,)
    for (t in 2:length(count)) {
        next[t] <- size[t - 1] * exp(log_r - c * log(1 + size[t - 1]))
        size[t] ~ dnegbin(1 / (1 + env_sd^2 * next[t]), 1 / env_sd^2)
    }
    for (t in 1:length(count)) {
        count[t] ~ dnegbin(1 / (1 + count_cv^2 * size[t]), 1 / count_cv^2)
    }
}
"""


def ours(counts: pd.Series) -> bp.MLEResults:
    return bp.ParametricPSDBP(
        counts, "gompertz", environment="gamma", counting="negative-binomial"
    ).fit()


def write_job(folder: Path, counts: pd.Series, draws: int) -> None:
    def vector(values: pd.Series) -> str:
        return f"c({', '.join(map(str, values))})"

    (folder / "model").write_text(MODEL)
    (folder / "data").write_text(
        f"count <- {vector(counts)}\ntypical <- {counts.mean()}\n"
    )
    for chain in range(1, CHAINS + 1):
        (folder / f"start{chain}").write_text(
            f"size <- {vector(counts + 1)}\nc <- {0.3 * chain}\n"
            f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
        )
    commands = [
        'model in "model"',
        'data in "data"',
        f"compile, nchains({CHAINS})",
        *(f'parameters in "start{i}", chain({i})' for i in range(1, CHAINS + 1)),
        "initialize",
        f"update {draws // 4}",
        *(f"monitor {name}" for name in WATCHED),
        f"update {draws}",
        "coda *",
    ]
    (folder / "job").write_text("\n".join(commands) + "\n")


def jags(counts: pd.Series, draws: int) -> tuple[np.ndarray, float]:
    """The draws by parameter, chain and turn, and the CPU seconds that they took."""
    with tempfile.TemporaryDirectory() as name:
        write_job(folder := Path(name), counts, draws)
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        subprocess.run(["jags", "job"], cwd=folder, check=True, capture_output=True)
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        chains = [np.loadtxt(x)[:, 1] for x in sorted(folder.glob("CODAchain*"))]
    return np.reshape(chains, (CHAINS, len(WATCHED), draws)).swapaxes(0, 1), seconds


def has_settled(chains: np.ndarray) -> bool:
    """By the split R-hat, and by batch means for the effective number of draws."""
    halves = chains.reshape(2 * CHAINS, -1)
    r_hat = np.sqrt(1 + halves.mean(axis=1).var(ddof=1) / halves.var(axis=1).mean())
    batches = chains.reshape(10 * CHAINS, -1).mean(axis=1)
    return r_hat < 1.05 and len(batches) * chains.var() / batches.var(ddof=1) >= 400


def main() -> None:
    if not shutil.which("jags"):
        sys.exit("JAGS is not installed.")
    counts = pd.read_csv(real_file("studies/redstart.csv"), index_col=0)["count"]
    draws = 500
    while not all(map(has_settled, (found := jags(counts, draws))[0])):
        draws *= 2
    result, (seconds,) = ours(counts), best_times(lambda: ours(counts).bse)
    curve, (_, _, env_var, cv) = result.process.mean, result.params
    rows = [
        [
            "bpinfer, the maximum",
            seconds,
            np.log(curve.r),
            curve.crowding,
            env_var**0.5,
            cv,
        ],
        [
            f"JAGS, the median of {CHAINS} x {draws:,}",
            found[1],
            *np.median(found[0], axis=(1, 2)),
        ],
    ]
    show(pd.DataFrame(rows, columns=["Fit", "CPU s", *WATCHED]).round(3))
    show_machine()


if __name__ == "__main__":
    main()
