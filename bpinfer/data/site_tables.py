"""From a long table, or columns that are named by region, to a column a site."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bpinfer._messages import Message, Remedy, argument
from bpinfer.data import words
from bpinfer.data.census import Census
from bpinfer.data.tables import as_pandas
from bpinfer.exceptions import DataError

_BESIDE = ("se", "lower", "upper", "effort", "added")
_JOINER = " / "  # of the names that `read_counts` makes from several columns
_GROUPS = words.SPECIES | {"region", "area", "group"}
_NEITHER = words.VISIT | words.ANNOTATION | words.TIME  # sites nor counts
_VOCABULARIES = {
    "time": words.TIME,
    "count": words.COUNT | words.SIZE | words.UNSURE | {"estimate"},
    "by": words.POPULATION - _GROUPS,
}


class Roles(NamedTuple):
    """The columns of a long table that the user has named."""

    time: Hashable = None
    count: Hashable = None  # type: ignore[assignment]
    by: Hashable | list[Hashable] = None


class SiteTables(NamedTuple):
    """Counts with a column a site, and the options that go with them."""

    counts: Any
    options: dict[str, Any]


def _named_like(table: pd.DataFrame, role: str) -> list[Hashable]:
    """The columns whose whole name suits a role, or else a word of it."""
    for suits in (words.is_word, words.has_word):
        if found := [x for x in table if suits(str(x), _VOCABULARIES[role])]:
            return found
    return []


def _remaining(table: pd.DataFrame, role: str) -> list[Hashable]:
    """The columns that could have a role, where none is named for it."""
    free = [x for x in table if not words.has_word(str(x), _NEITHER)]
    if role == "count":
        return [x for x in free if pd.api.types.is_numeric_dtype(table[x])]
    if role == "time":
        return []
    labels = [x for x in free if not pd.api.types.is_float_dtype(table[x])]
    return [x for x in labels if not is_group(x)] or labels


def is_long(table: object) -> bool:
    """Whether this has a column of times, and repeats in it or a column of names."""
    if not isinstance(table, pd.DataFrame) or table.columns.has_duplicates:
        return False
    times = [x for x in table if words.is_word(str(x), words.TIME)]
    if any(table[x].duplicated().any() for x in times):
        return True
    return bool(times) and any(pd.api.types.is_string_dtype(table[x]) for x in table)


def _listed(names: Iterable[Hashable]) -> str:
    return ", ".join(map(repr, list(names)[:12]))


def _present(table: pd.DataFrame, keyword: str, name: Hashable) -> Hashable:
    if name not in table.columns:
        problem = f" names no column: {name!r} is not among {_listed(table)}."
        raise DataError(Message(argument(keyword), problem))
    return name


def _column(table: pd.DataFrame, role: str, given: Hashable, taken: list[Any]) -> Any:
    if given is not None:
        return _present(table, role, given)
    free = table.drop(columns=taken)
    found = _named_like(free, role) or _remaining(free, role)
    if len(found) != 1:
        what = {"time": "times", "count": "counts", "by": "sites"}[role]
        raise DataError(
            Message(
                f"It is not clear which column of this long table holds the {what}. "
                f"Name one of {_listed(found or table)} with ",
                Remedy(role),
                ".",
            )
        )
    return found[0]


def _site_columns(
    table: pd.DataFrame, by: Hashable | list[Hashable], taken: list[Any]
) -> list[Any]:
    """With any regions or species before the sites, whose names may recur in them."""
    if isinstance(by, list):
        return [_present(table, "by", name) for name in by]
    site = _column(table, "by", by, taken)
    others = table.columns.difference([site, *taken], sort=False)
    return [*(x for x in others if is_group(x)), site]


def _widened(
    table: pd.DataFrame, roles: Roles, options: Mapping[str, Any], group: Hashable
) -> SiteTables:
    beside = {x: options[x] for x in _BESIDE if options.get(x) is not None}
    taken = [_present(table, x, y) for x, y in beside.items() if isinstance(y, str)]
    groups = [] if group in (None, True) else [_present(table, "total", group)]
    taken += groups
    time = _column(table, "time", roles.time, taken)
    count = _column(table, "count", roles.count, [*taken, time])
    sites = _site_columns(table, roles.by, [*taken, time, count])
    keys = list(dict.fromkeys([time, *groups, *sites]))
    for name in (x for x in keys if table[x].isna().any()):
        row = table.index[table[name].isna()][0]
        raise DataError(f"Row {row!r} has no {name!r}. Fill it in, or drop the row.")
    visit = table.groupby(keys, observed=True).cumcount().rename(object())
    index = pd.MultiIndex.from_arrays([visit, *(table[x] for x in keys)])

    def wide(values: pd.Series) -> pd.DataFrame:
        by_site = values.set_axis(index).unstack(list(range(2, index.nlevels)))
        return by_site.sort_index(level=[1, 0]).droplevel(0)

    tables = {}
    for keyword, given in beside.items():
        if isinstance(given, str):
            tables[keyword] = wide(table[given])
        elif isinstance(given, pd.Series) and given.index.equals(table.index):
            tables[keyword] = wide(given)
    if "added" in tables:  # a site's visits of one time share their additions
        tables["added"] = tables["added"].groupby(level=0).first().fillna(0)
    return SiteTables(wide(table[count]), {**options, **tables})


def has_groups(table: object) -> bool:
    """Whether this is a long table with both sites and their regions or species."""
    if not (isinstance(table, pd.DataFrame) and is_long(table)):
        return False
    labels = [x for x in table if pd.api.types.is_string_dtype(table[x])]
    sites = [x for x in (*labels, *_named_like(table, "by")) if not is_group(x)]
    return any(map(is_group, table)) and bool(sites)


def site_tables(
    counts: Any, roles: Roles, options: Mapping[str, Any], group: Hashable = None
) -> SiteTables:
    """Widen a long table, with the columns that its options name. Leave any other.

    ``group`` is a column to keep in the sites' names, beside any regions or species.
    """
    if isinstance(counts, Census):
        return SiteTables(counts, dict(options))
    table = as_pandas(counts)
    if isinstance(table, pd.DataFrame) and (roles != Roles() or is_long(table)):
        return _widened(table, roles, options, group)
    return SiteTables(table, dict(options))


def shown_name(name: object) -> str:
    """A site's name as text, after those of its region or species."""
    return _JOINER.join(map(str, name)) if isinstance(name, tuple) else str(name)


def labels_of(columns: pd.Index) -> pd.DataFrame:
    """The parts of the sites' names, a column for each, such as region and site."""
    if isinstance(columns, pd.MultiIndex):
        return columns.to_frame(index=False)
    parts = str(columns.name).split(_JOINER)
    cut = [str(name).split(_JOINER, len(parts) - 1) for name in columns]
    if len(parts) > 1 and all(len(each) == len(parts) for each in cut):
        return pd.DataFrame(cut, columns=parts)
    return pd.DataFrame({columns.name: columns})


def is_group(name: object) -> bool:
    """Whether a column's name is that of regions or species, to which sites belong."""
    return words.is_word(str(name), _GROUPS)


def refuse_mixed_species(columns: pd.Index) -> None:
    """A sum of several species' counts is no population."""
    labels = labels_of(columns)
    for name in labels.columns:
        if words.is_word(str(name), words.SPECIES) and labels[name].nunique() > 1:
            raise DataError(
                Message(
                    f"These counts are of {labels[name].nunique()} species, and a "
                    "total is of one. For a row each, use ",
                    Remedy("total", str(name), f"assess_many(table, total={name!r})"),
                    ".",
                )
            )


def groups_of(tables: SiteTables, total: Hashable) -> dict[Hashable, SiteTables]:
    """The tables of each region or species. True stands for all such labels."""
    labels = labels_of(pd.DataFrame(tables.counts).columns)
    keys = list(labels.columns[:-1]) if total is True else [total]
    keys = [x for x in labels if str(x).lower() in {str(y).lower() for y in keys}]
    if not keys:
        raise DataError(
            Message(
                argument("total"),
                " must name the regions or the species that the sites belong to, and "
                f"the sites are named only by {_listed(labels)}. Read them with both, "
                "as in ",
                Remedy("by", "region,site", 'by=["region", "site"]'),
                ".",
            )
        )

    def part(places: np.ndarray) -> SiteTables:
        counts = tables.counts.iloc[:, places]
        beside = {
            keyword: given.loc[:, given.columns.intersection(counts.columns)]
            for keyword, given in tables.options.items()
            if isinstance(given, pd.DataFrame)
        }
        return SiteTables(counts, tables.options | beside)

    found = labels.groupby(keys if len(keys) > 1 else keys[0], observed=True).indices
    return {name: part(np.asarray(places)) for name, places in found.items()}
