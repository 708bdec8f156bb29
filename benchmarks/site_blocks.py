"""Real blocks of sites and years with no gap, ways to hide cells, and plain fillers."""

from __future__ import annotations

import numpy as np
import pandas as pd
from common import real_file

HIDDEN = 0.3
LEAST_SITES = 4


def real_sites(name: str) -> pd.DataFrame:
    """A long table of counts."""
    return pd.read_csv(real_file(f"sites/{name}.csv"))


def wide(table: pd.DataFrame) -> pd.DataFrame:
    return table.pivot(index="year", columns="site", values="count")


def _lek_blocks() -> dict[str, pd.DataFrame]:
    """In each region, the leks that were counted throughout each period."""
    periods = [(1986, 1995), (1996, 2005), (2006, 2015)]
    return {
        f"leks, {region}, {first}": wide(rows).reindex(range(first, last + 1))
        for region, rows in real_sites("sage_grouse").groupby("region")
        for first, last in periods
    }


def _pup_blocks() -> dict[str, pd.DataFrame]:
    """In each region, eight years, each chosen to keep the most sites complete."""
    blocks = {}
    for region, rows in real_sites("sea_lion_pups").groupby("region"):
        counts, years = wide(rows), []
        for _ in range(8):
            complete = counts.loc[years].notna().all()
            years.append(counts.drop(years).loc[:, complete].count(axis=1).idxmax())
        blocks[f"pups, {region}"] = counts.loc[sorted(years)]
    return blocks


def complete_blocks(part: str) -> dict[str, pd.DataFrame]:
    """Those of every other region are for "tuning", and the rest for the "report"."""
    chosen = {}
    for blocks in (_lek_blocks(), _pup_blocks()):
        regions = sorted({name.split(", ")[1] for name in blocks})
        wanted = regions[part == "report" :: 2]
        for name, block in blocks.items():
            whole = block.dropna(axis=1)
            if name.split(", ")[1] in wanted and whole.shape[1] >= LEAST_SITES:
                chosen[name] = whole
    return chosen


def _without(
    block: pd.DataFrame, hidden: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """Hide some cells, but leave each site two counts and each year one."""
    for site in hidden.T:
        while (~site).sum() < 2:
            site[rng.integers(len(site))] = False
    for year in hidden:
        if year.all():
            year[rng.integers(len(year))] = False
    return block.mask(hidden)


def hide_at_random(block: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Hide 30% of the cells, and for 30% of the sites up to half of the first years."""
    years, sites = block.shape
    starts = rng.integers(1, years // 2 + 1, sites) * (rng.random(sites) < HIDDEN)
    hidden = (rng.random(block.shape) < HIDDEN) | (np.arange(years)[:, None] < starts)
    return _without(block, hidden, rng)


def _falling_chances(sizes: pd.DataFrame) -> np.ndarray:
    """From 60% for the smallest of some sizes to nothing for the largest."""
    ranks = pd.Series(sizes.to_numpy().ravel()).rank(pct=True).to_numpy()
    return 2 * HIDDEN * (1 - ranks.reshape(sizes.shape))


def hide_small_sites(block: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Skip a site more often, the smaller its mean count."""
    chances = _falling_chances(block * 0 + block.mean())
    return _without(block, rng.random(block.shape) < chances, rng)


def hide_small_counts(block: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Lose a count more often, the smaller it is, as when zeros are not written down."""
    return _without(block, rng.random(block.shape) < _falling_chances(block), rng)


def give_up_when_small(block: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """After a count in the block's lowest quarter, stop for good half of the time."""
    is_low = block.to_numpy() <= np.quantile(block, 0.25)
    stopped = np.logical_or.accumulate(is_low & (rng.random(block.shape) < 0.5))
    hidden = np.vstack([np.zeros((2, block.shape[1]), bool), stopped[1:-1]])
    return _without(block, hidden, rng)


def line_totals(counts: pd.DataFrame) -> pd.Series:
    """Join each site's counts by straight lines, and hold its first and its last."""
    return counts.interpolate("index", limit_direction="both").sum(axis=1)


def trim_totals(counts: pd.DataFrame) -> pd.Series:
    """TRIM's model 3: fill with site effect times year effect, from a Poisson fit."""
    seen, values = counts.notna().to_numpy(float), counts.fillna(0).to_numpy()
    years = np.ones(len(counts))
    for _ in range(500):
        sites = values.sum(axis=0) / np.maximum(years @ seen, 1e-12)
        years = values.sum(axis=1) / np.maximum(seen @ sites, 1e-12)
    filled = np.where(seen, values, np.outer(years, sites))
    return pd.Series(filled.sum(axis=1), counts.index)
