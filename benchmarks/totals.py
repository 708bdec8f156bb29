"""`assess_total` on real sites: hidden cells, forecasts, TRIM, JARA, time and memory.

The site model was tuned on the blocks of every other region and on other
species. The manual has the blocks of the other regions.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import site_blocks
from common import gpdd_series, peak_megabytes, show, show_machine
from site_blocks import complete_blocks, line_totals, real_sites, trim_totals, wide
from tqdm import tqdm
from waits import local_level

import bpinfer as bp
from bpinfer.data.census import panel_of
from bpinfer.estimation.scoring import LEVELS, quantile_score
from bpinfer.sites.cells import Cells
from bpinfer.sites.filling import fill
from bpinfer.statespace.surveys import Reading

Hiding = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]
HIDINGS: dict[str, Hiding] = {
    "At random, with late starts": site_blocks.hide_at_random,
    "Small sites more often": site_blocks.hide_small_sites,
    "Small counts more often": site_blocks.hide_small_counts,
    "Given up after a small count": site_blocks.give_up_when_small,
    "Found at a large count": site_blocks.find_when_large,
}
TRIM_SKYLARK = [509, 366, 430, 423, 469, 521, 564, 601]
TRIM_SKYLARK_SE = [45, 35, 29, 28, 31, 32, 37, 42]
JARA = {"african_penguin": (9.9, -0.544, 0.68), "cape_gannet": (20.2, -0.514, 0.56)}
AHEAD = 5


def filled_totals(counts: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """The draws behind `totals()`, without the rest of the assessment."""
    cells = Cells.of(panel_of(bp.Census(counts, exact=False)), Reading())
    return cells.rates.sum(axis=1)[:, None] + fill(cells, rng).gaps


def hidden_trial(
    block: pd.DataFrame, hide: Hiding, seed: list[int]
) -> dict[str, float]:
    rng, truth = np.random.default_rng(seed), block.sum(axis=1).to_numpy()
    counts = hide(block, rng)
    draws = filled_totals(counts, rng)
    total, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], axis=1)
    least, most = np.quantile(draws[-1] / np.maximum(draws[0], 1), [0.025, 0.975])
    totals = {
        "assess_total": total,
        "TRIM": trim_totals(counts),
        "line": line_totals(counts),
        "sum": counts.sum(axis=1),
    }
    errors = {
        x: np.log(np.maximum(np.asarray(y), 1) / truth) for x, y in totals.items()
    }
    has_gap = counts.isna().any(axis=1).to_numpy()
    return {name: abs(each).mean() for name, each in errors.items()} | {
        "held": ((lower <= truth) & (truth <= upper))[has_gap].sum(),
        "years": has_gap.sum(),
        "bias": errors["assess_total"].mean(),
        "fell": truth[-1] < truth[0],
        "change held": least <= truth[-1] / truth[0] <= most,
        "change": errors["assess_total"][-1] - errors["assess_total"][0],
        "TRIM's change": errors["TRIM"][-1] - errors["TRIM"][0],
    }


def change_bias(trials: pd.DataFrame) -> str:
    """That of the last total over the first, and TRIM's."""
    if trials.empty:
        return ""
    return "{:+.0%} ({:+.0%})".format(
        *np.expm1(trials[["change", "TRIM's change"]].mean())
    )


def hidden_row(label: str, trials: pd.DataFrame) -> dict[str, object]:
    blocks = trials.groupby("block").mean(numeric_only=True)
    means = blocks.mean()
    return {
        "Hidden": label,
        "Blocks": len(blocks),
        **{x: f"{means[x]:.3f}" for x in ("sum", "line", "TRIM", "assess_total")},
        "To TRIM, by block": f"{(blocks['assess_total'] / blocks['TRIM']).mean():.2f}",
        "95% limits held": f"{trials['held'].sum() / trials['years'].sum():.1%}",
        "Bias of the total": f"{np.expm1(means['bias']):+.1%}",
        "Bias of a fall (TRIM's)": change_bias(trials[trials["fell"]]),
        "Of a rise": change_bias(trials[~trials["fell"]]),
        "Changes held": f"{trials['change held'].mean():.0%}",
    }


def hidden_trials(
    blocks: dict[str, pd.DataFrame], hide: Hiding, repeats: int
) -> pd.DataFrame:
    rows = [
        {"block": name} | hidden_trial(block, hide, [place, repeat])
        for place, (name, block) in enumerate(tqdm(blocks.items(), disable=None))
        for repeat in range(repeats)
    ]
    return pd.DataFrame(rows)


def hidden(options: argparse.Namespace) -> None:
    blocks, rows = complete_blocks(options.part), []
    for label, hide in HIDINGS.items():
        is_main = hide is site_blocks.hide_at_random
        trials = hidden_trials(blocks, hide, options.repeats * (3 if is_main else 1))
        rows.append(hidden_row(label, trials))
        if is_main:
            for kind, own in trials.groupby(trials["block"].str[:4]):
                rows.append(hidden_row(f"of which {kind}", own))
    few = {name: block.iloc[:, :8] for name, block in blocks.items()}
    trials = hidden_trials(few, site_blocks.hide_at_random, 3 * options.repeats)
    rows.append(hidden_row("At random, at most eight sites of each", trials))
    birds = site_blocks.seabird_blocks()
    trials = hidden_trials(birds, site_blocks.hide_at_random, 3 * options.repeats)
    show(pd.DataFrame([*rows, hidden_row("At random, seabirds (tuned on)", trials)]))


def forecast_rows(
    block: pd.DataFrame, rng: np.random.Generator
) -> list[dict[str, object]]:
    past, later = block.iloc[:-AHEAD], block.iloc[-AHEAD:].sum(axis=1)
    studies = {
        "`assess` on the summed counts": bp.assess(past.sum(axis=1)),
        "`assess_total`": bp.assess_total(past),
        "`assess_total`, with cells hidden": bp.assess_total(
            site_blocks.hide_at_random(past, rng)
        ),
    }
    ahead, rows = (later.index - past.index[-1]).to_numpy(), []
    for name, study in studies.items():
        forecast = study.get_forecast(int(ahead[-1]))
        quantiles = forecast.quantiles(LEVELS).to_numpy(float)[ahead - 1]
        rows.append(
            {
                "Forecaster": name,
                "Score": quantile_score(later.to_numpy(float), quantiles).mean(),
                "Held": later.between(quantiles[:, 0], quantiles[:, -1]).mean(),
            }
        )
    return rows


def forecasts(options: argparse.Namespace) -> None:
    blocks, rng = site_blocks.forecast_blocks(options.part), np.random.default_rng(0)
    rows = [
        row for block in tqdm(blocks, disable=None) for row in forecast_rows(block, rng)
    ]
    table = pd.DataFrame(rows).groupby("Forecaster", sort=False).mean()
    show(table.round(3).assign(Blocks=len(blocks)).reset_index())


def others(_: argparse.Namespace) -> None:
    totals = bp.assess_total(real_sites("skylark")).totals()["total"]
    apart = (totals - TRIM_SKYLARK) / TRIM_SKYLARK_SE
    table = {"TRIM": TRIM_SKYLARK, "Total": totals.round(), "In its se": apart.round(2)}
    show(pd.DataFrame(table).reset_index())
    rows = []
    for name, (generation, change, endangered) in JARA.items():
        counted = "index" if name == "cape_gannet" else "all"
        study = bp.assess_total(real_sites(name), counted=counted)
        found = study.red_list(generation).loc["A2"]
        limits = found[["estimate", "lower", "upper"]]
        rows.append(
            {
                "Species": name,
                "A2": "{:+.1%} ({:+.0%} to {:+.0%})".format(*limits),
                "Endangered": f"{found['EN']:.0%}",
                "JARA": f"{change:+.1%}",
                "JARA's Endangered": f"{endangered:.0%}",
            }
        )
    show(pd.DataFrame(rows))


def seconds_of(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def local_level_times() -> list[float]:
    return [seconds_of(partial(local_level, x)) for x in gpdd_series()[::45]]


def time_leks(copies: int) -> None:
    """Print the seconds of an assessment, its summary and G, and the megabytes."""
    bp.assess_total(bp.datasets.load("simulated_colonies"))  # loads the libraries
    leks, rng = wide(real_sites("sage_grouse")), np.random.default_rng(0)
    # The copies are recounted, so that no site is another's twin.
    recounts = [leks * 0 + rng.poisson(leks.fillna(0)) for _ in range(copies - 1)]
    counts = pd.concat([leks, *recounts], axis=1, ignore_index=True)
    units, start = local_level_times(), time.process_time()
    study = bp.assess_total(counts)
    fit = time.process_time() - start
    units += local_level_times()
    summary = seconds_of(study.summary)
    print(fit, summary, np.median(units), peak_megabytes())


def speed(_: argparse.Namespace) -> None:
    rows = []
    for copies in (1, 10):
        command = [sys.executable, __file__, "--time-leks", str(copies)]
        output = subprocess.check_output(command)  # a fresh process, for its memory
        fit, summary, unit, memory = map(float, output.split())
        rows.append(
            {
                "Sites": f"{2400 * copies:,}",
                "`assess_total`": f"{fit:.1f} s, {fit / unit:,.0f} G",
                "Its first `summary()`": f"{summary:.1f} s, {summary / unit:,.0f} G",
                "G": f"{1000 * unit:.1f} ms",
                "Peak memory": f"{memory:,.0f} MB",
            }
        )
    show(pd.DataFrame(rows))


STUDIES = {each.__name__: each for each in (hidden, forecasts, others, speed)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="*", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--part", choices=["report", "tuning"], default="report")
    parser.add_argument("--repeats", type=int, default=4, help="hidings of each block")
    parser.add_argument("--time-leks", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.time_leks:
        time_leks(options.time_leks)
        return
    try:
        for name in options.studies:
            STUDIES[name](options)
    except FileNotFoundError as error:
        print(f"Skipped: {error}.")
    show_machine()


if __name__ == "__main__":
    main()
