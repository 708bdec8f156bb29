"""Example series: one real census, and simulated ones with known parameters."""

from __future__ import annotations

from importlib.resources import files
from typing import TYPE_CHECKING

from bpinfer.exceptions import DataError

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["describe", "load", "load_table", "names"]

_DESCRIPTIONS = {
    "whooping_crane": (
        "Whooping cranes (Grus americana) of the Aransas-Wood Buffalo flock.\n"
        "Peak winter counts of adults and young, winters 1976-77 to 1993-94, labelled "
        "by their first year. Source: US Fish and Wildlife Service, Whooping Crane "
        "Recovery Plan, Table 1."
    ),
    "simulated_subcritical": (
        "Simulated, not observed: a declining population that happened to survive.\n"
        "A Galton-Watson process with geometric offspring and true m = 0.8, drawn for "
        "200 generations from 10 individuals, given survival."
    ),
    "simulated_ricker": (
        "Simulated, not observed: a small population that happened to survive.\n"
        "A Ricker process with Poisson offspring, true r = 1.2 and K = 12, drawn for "
        "200 generations from 5 individuals, given survival. Of eight such paths, it "
        "is the one that the correction moves most."
    ),
    "simulated_reintroduction": (
        "Simulated, not observed: a reintroduction, with weather and counting error.\n"
        "Forty years from 12 founders, with 6 released a year in years 2 to 9. A "
        "Ricker process with Poisson offspring in a gamma environment. At 800 mm of "
        "rain, true r = 1.3 and K = 150; each mm adds 0.001 to log m; env_var = 0.005. "
        "The counts are lognormal with count_cv = 0.1. Its table has the rain, the "
        "releases and the true sizes."
    ),
    "simulated_colonies": (
        "Simulated, not observed: a declining seabird at 20 colonies, with gaps.\n"
        "Thirty years. The log sizes share a walk with drift -0.03 and sd 0.06, and "
        "each has a walk of its own with sd 0.08. Counts are Poisson about a lognormal "
        "error with sd 0.1. Half of the colonies joined the survey late, and a quarter "
        "of the other counts are missing. The true total went from 5,180 to 2,755."
    ),
}


def names() -> list[str]:
    """Return the names of the example series.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.datasets.names()
    ['whooping_crane', 'simulated_subcritical', 'simulated_ricker', ...]
    """
    return list(_DESCRIPTIONS)


def describe(name: str) -> str:
    """Return what an example series is: a headline, then its source or true values.

    Examples
    --------
    >>> import bpinfer as bp
    >>> print(bp.datasets.describe("whooping_crane"))
    Whooping cranes (Grus americana) of the Aransas-Wood Buffalo flock. ...
    """
    if name not in _DESCRIPTIONS:
        raise DataError(
            f"There is no data set {name!r}. Choose from {', '.join(names())}."
        )
    return _DESCRIPTIONS[name]


def load(name: str) -> pd.Series | pd.DataFrame:
    """Return an example series by year or generation, or a column for each site.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.datasets.load("whooping_crane").head(2).to_dict()
    {1976: 69, 1977: 72}
    """
    table = load_table(name)
    if "site" in table:
        return table.pivot(index="year", columns="site", values="count")
    return table.set_index(table.columns[0])["count"].rename(name)


def load_table(name: str) -> pd.DataFrame:
    """Return an example with all its columns, for a model's ``from_formula``.

    Examples
    --------
    >>> import bpinfer as bp
    >>> list(bp.datasets.load_table("simulated_reintroduction"))
    ['year', 'count', 'rain', 'released', 'true_size']
    """
    import pandas as pd

    describe(name)
    with files(__name__).joinpath(f"{name}.csv").open() as file:
        return pd.read_csv(file)
