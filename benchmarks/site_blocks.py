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


def _regions(name: str, part: str) -> dict[str, pd.DataFrame]:
    """Every other region is for "tuning", and the rest are for the "report"."""
    regions = list(real_sites(name).groupby("region"))
    return {x: wide(rows) for x, rows in regions[int(part == "report") :: 2]}


def _fullest_years(counts: pd.DataFrame, number: int) -> pd.DataFrame:
    """Some years, each chosen in turn to keep the most sites complete."""
    years: list[int] = []
    for _ in range(number):
        complete = counts.loc[years].notna().all()
        years.append(counts.drop(years).loc[:, complete].count(axis=1).idxmax())
    return counts.loc[sorted(years)]


def _complete(blocks: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    whole = {name: block.dropna(axis=1) for name, block in blocks.items()}
    return {name: x for name, x in whole.items() if x.shape[1] >= LEAST_SITES}


def complete_blocks(part: str) -> dict[str, pd.DataFrame]:
    """A region's leks in each of three decades, and its pups in eight years."""
    leks = {
        f"leks, {region}, {first}": counts.reindex(range(first, first + 10))
        for region, counts in _regions("sage_grouse", part).items()
        for first in (1986, 1996, 2006)
    }
    pups = {
        f"pups, {region}": _fullest_years(counts, 8)
        for region, counts in _regions("sea_lion_pups", part).items()
    }
    return _complete(leks | pups)


def seabird_blocks() -> dict[str, pd.DataFrame]:
    """Colonies, which change more smoothly than leks and less alike."""
    nests = pd.read_csv(real_file("populations/penguins.csv"))
    tables = {x: wide(real_sites(x)) for x in ("african_penguin", "cape_gannet")}
    tables["antarctic"] = wide(nests.rename(columns={"series": "site"}))
    return _complete({name: _fullest_years(x, 15) for name, x in tables.items()})


def forecast_blocks(part: str) -> list[pd.DataFrame]:
    """A region's leks over 15 years, which end in each year from 1995 on."""
    blocks = {
        f"{region}, {last}": counts.reindex(range(last - 14, last + 1))
        for region, counts in _regions("sage_grouse", part).items()
        for last in range(1995, 2016)
    }
    return list(_complete(blocks).values())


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
    """Lose a count more often, the smaller it is, as when zeros go unrecorded."""
    return _without(block, rng.random(block.shape) < _falling_chances(block), rng)


def give_up_when_small(block: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """After a count in the block's lowest quarter, stop for good half of the time."""
    is_low = block.to_numpy() <= np.quantile(block, 0.25)
    stopped = np.logical_or.accumulate(is_low & (rng.random(block.shape) < 0.5))
    hidden = np.vstack([np.zeros((2, block.shape[1]), bool), stopped[1:-1]])
    return _without(block, hidden, rng)


def find_when_large(block: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Start half of the sites at their first count above their own median."""
    is_found = np.logical_or.accumulate((block > block.median()).to_numpy())
    return _without(block, ~is_found & (rng.random(block.shape[1]) < 0.5), rng)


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
