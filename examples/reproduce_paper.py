"""Redraw the seven figures of Braunsteins, Hautphenne and Minuesa's paper.

    python examples/reproduce_paper.py FOLDER

The paper is "Parameter estimation in branching processes with almost sure
extinction". The script also prints its numbers beside those found here.
"""

from __future__ import annotations

import argparse
import io
import sys
import time
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import paper_studies as studies
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from paper_studies import BEVERTON_HOLT, GEOMETRIC, RICKER, RICKER_STEPS, M
from tqdm import tqdm

BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ESTIMATORS = {
    "mle": (r"$\hat{m}$ (mle)", VERMILION, "o"),
    "size-biased": (r"$\tilde{m}$ (size-biased)", BLUE, "s"),
    "moments": (r"$\bar{m}$ (moments)", GREEN, "^"),
}
LENGTHS = (5, 10, 20, 30, 50, 100, 200, 500, 1000)
STARTS = (1, 100)
# At each size: m(z), its limit given survival, the mean estimate, and the visits.
PRINTED = {
    28: ("1.0122", "1.0129", "1.0129", "159.94"),
    8: ("1.1431", "1.1693", "1.1768", "26.63"),
}


@dataclass
class Report:
    """Where the pictures go, how hard to work, and the numbers found so far."""

    folder: Path
    scale: float
    rng: np.random.Generator
    rows: list[tuple[str, str, str]] = field(default_factory=list)
    cells: dict[tuple[int, int], pd.DataFrame] = field(default_factory=dict)

    def paths(self, full: int) -> int:
        """The number of paths, where a full run takes so many."""
        return max(round(self.scale * full), 10)

    def add(self, quantity: str, here: str, paper: str = "") -> None:
        """Note one number, and the paper's if it gives one."""
        self.rows.append((quantity, paper, here))

    def save(self, ax: Axes, number: int) -> None:
        """Write the figure that holds some axes."""
        assert isinstance(ax.figure, Figure)
        ax.figure.savefig(self.folder / f"paper_{number}.png", dpi=100)

    def table(self) -> str:
        """The numbers, in Markdown."""
        rows = [("Quantity", "Paper", "Here"), ("---",) * 3, *self.rows]
        widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
        cells = (map(padded, row, widths) for row in rows)
        return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def width(text: str) -> int:
    """The columns that text fills: a hat or a bar takes none."""
    return sum(not unicodedata.combining(letter) for letter in text)


def padded(text: str, columns: int) -> str:
    return text + " " * (columns - width(text))


def new_axes() -> Axes:
    return Figure(figsize=(6.4, 3.6), layout="constrained").add_subplot()


def with_error(values: pd.Series, digits: int = 4) -> str:
    """A mean, with its Monte Carlo standard error."""
    return f"{values.mean():.{digits}f} ± {values.sem():.{digits}f}"


def trajectory(report: Report) -> None:
    """Figure 1: a population lingers at its carrying capacity."""
    ax = new_axes()
    ax.plot(BEVERTON_HOLT.simulate(500, 10, rng=report.rng), color=BLUE, linewidth=1)
    ax.axhline(100, color=VERMILION, linestyle="--", label="K = 100")
    ax.set(xlabel="Generation", ylabel="Population size", ylim=(0, None))
    ax.legend(loc="lower right")
    report.save(ax, 1)


def histograms(report: Report) -> None:
    """Figures 2 and 3: m-hat(z) against the normal law of Theorem 1."""
    estimates = studies.estimates_by_size(report.paths(5000), report.rng)
    q = RICKER.q_process()
    for number, z in ((2, 28), (3, 8)):
        found, plain, limit = estimates[z].dropna(), RICKER.mean(z), q.mean(z)
        error = q.standard_error(z, RICKER_STEPS)
        report.save(histogram(found, z, plain, limit, error), number)
        paper, visits = PRINTED[z], RICKER_STEPS * q.stationary[z]
        report.add(f"m({z})", f"{plain:.4f}", paper[0])
        report.add(f"m↑({z})", f"{limit:.4f}", paper[1])
        report.add(f"Mean of m̂({z})", with_error(found), paper[2])
        report.add(f"n·u·v at z = {z}", f"{visits:.2f}", paper[3])
        report.add(f"SD of m̂({z}); Theorem 1's", f"{found.std():.4f}; {error:.4f}")


def histogram(
    found: pd.Series, z: int, plain: float, limit: float, error: float
) -> Axes:
    ax, scores = new_axes(), np.linspace(-4, 4, 200)
    ax.hist(found, bins=40, density=True, color="0.8")
    density = np.exp(-(scores**2) / 2) / (error * np.sqrt(2 * np.pi))
    ax.plot(limit + error * scores, density, color=VERMILION, label="Theorem 1")
    ax.axvline(plain, color="black", label=f"m({z})")
    ax.axvline(limit, color=VERMILION, linestyle="--", label=f"m↑({z})")
    ax.axvline(found.mean(), color=BLUE, linestyle=":", label="Mean estimate")
    ax.set(xlabel=rf"$\hat{{m}}({z})$", ylabel="Density")
    ax.legend()
    return ax


def bias(report: Report) -> None:
    """Figure 4: the bias is large only at sizes that are seldom seen."""
    ax = new_axes()
    RICKER.q_process().plot(ax)
    report.save(ax, 4)


def drift(report: Report) -> None:
    """Figure 5: m-hat leaves m for 1 once the population is small."""
    ax = new_axes()
    for _ in range(5):
        (line,) = ax.plot(studies.running_estimate(500, report.rng), color=VERMILION)
        line.set(linewidth=1, alpha=0.7)
    line.set_label(r"$\hat{m}$ on five paths")
    ax.axhline(0.9, color="black", linewidth=1, label="m = 0.9")
    ax.axhline(1, color="black", linewidth=1, linestyle=":", label="Limit")
    ax.set(xlabel="Generations, n", ylabel="Estimate of m")
    ax.legend(loc="lower right")
    report.save(ax, 5)


def one_cell(initial: int, steps: int, report: Report) -> None:
    """One point of Figures 6 and 7. Each n conditions on its own survival."""
    report.cells[initial, steps] = studies.three_estimators(
        steps, initial, report.paths(500), report.rng
    )


def by_length(table: pd.DataFrame, label: str) -> list[Axes]:
    """A panel for each start, with a line for each estimator."""
    axes = Figure(figsize=(8, 3.6), layout="constrained").subplots(1, 2, sharey=True)
    for ax, initial in zip(axes, STARTS, strict=True):
        for method, (name, color, marker) in ESTIMATORS.items():
            ax.plot(table.loc[initial][method], color=color, marker=marker, label=name)
        ax.set(xscale="log", xlabel="Generations, n", title=f"$Z_0$ = {initial}")
    axes[0].set_ylabel(label)
    axes[0].legend()
    return list(axes)


def means_and_errors(report: Report) -> None:
    """Figures 6 and 7: the three estimators' means, and their mean squared errors."""
    estimates = pd.concat(report.cells)
    axes = by_length(estimates.groupby(level=[0, 1]).mean(), "Mean estimate")
    for ax in axes:
        ax.axhline(M, color="black", linewidth=1, zorder=0)
    report.save(axes[0], 6)
    squares = ((estimates - M) ** 2).groupby(level=[0, 1]).mean()
    axes = by_length(squares, "Mean squared error")
    axes[0].set_yscale("log")
    report.save(axes[0], 7)
    last = report.cells[1, 1000]
    for method, symbol in (("mle", "m̂"), ("size-biased", "m̃"), ("moments", "m̄")):
        mean = with_error(last[method], 5 if method == "mle" else 4)
        limit = 1 if method == "mle" else M
        report.add(f"Mean of {symbol}, n = 1000, Z₀ = 1", mean, f"→ {limit}")
        if method != "mle":
            variance = GEOMETRIC.asymptotic_variance(method)
            spread = 1000 * (last[method] - last[method].mean()) ** 2
            found = f"{with_error(spread, 3)}; {variance:.3f}"
            report.add(f"n·variance of {symbol}; its limit", found)


def crossover(report: Report) -> None:
    steps = studies.crossover(report.paths(100_000), report.rng)
    report.add("First n at which m̃ beats m̂, Z₀ = 100", str(steps), "29")


def other_claims(report: Report) -> None:
    q = GEOMETRIC.q_process()
    for k, paper in ((50, "3.4481e-06"), (100, "2.4607e-11")):
        report.add(f"d({k})", f"{q.coupling_error(k):.4e}", paper)
    growing = studies.on_a_growing_series(report.rng)
    report.add("m̄ for m = 1.3", f"{growing['moments']:.3f}", "→ 1.3")
    report.add("m̄\N{PRIME} for m = 1.3", f"{growing['autoregression']:.3f}")
    exact = M**12 / GEOMETRIC.survival_probability(12, 1)
    report.add("E(Z₁₂ given survival), exact", f"{exact:.3f}")
    for name, mean in studies.splitting_means(report.paths(20_000), report.rng).items():
        report.add(f"The same by splitting, {name}", with_error(mean, 3))


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraw the paper's seven figures.")
    parser.add_argument("folder", type=Path, help="where to write the pictures")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--scale", type=float, default=1, help="a multiple of the numbers of paths"
    )
    options, start = parser.parse_args(), time.perf_counter()
    options.folder.mkdir(parents=True, exist_ok=True)
    report = Report(options.folder, options.scale, np.random.default_rng(options.seed))
    jobs: list[Callable[[Report], None]] = [trajectory, histograms, bias, drift]
    jobs += [partial(one_cell, initial, n) for initial in STARTS for n in LENGTHS]
    jobs += [means_and_errors, crossover, other_claims]
    for job in tqdm(jobs, desc="Figures", leave=False):
        job(report)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A legacy code page has no hats or arrows.
        sys.stdout.reconfigure(encoding="utf-8")
    print(report.table())
    print(f"\nWrote 7 figures in {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
