"""Branching processes fitted to population counts, corrected for survival."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bpinfer.exceptions import (
    BPInferWarning,
    ConvergenceWarning,
    DataError,
    NumericalError,
)

if TYPE_CHECKING:
    from bpinfer.components.curves import (
        Allee,
        BevertonHolt,
        Gompertz,
        Ricker,
        ThetaLogistic,
    )
    from bpinfer.components.laws import (
        BinarySplitting,
        Binomial,
        BirthDeath,
        Geometric,
        NegativeBinomial,
        Poisson,
    )
    from bpinfer.data import datasets
    from bpinfer.data.census import Census
    from bpinfer.data.reader import read_counts, read_table
    from bpinfer.models.family_tree import FamilyTree
    from bpinfer.models.galton_watson import GaltonWatson
    from bpinfer.models.parametric import ParametricPSDBP
    from bpinfer.models.psdbp import PSDBP
    from bpinfer.process.process import Process
    from bpinfer.process.qprocess import QProcess
    from bpinfer.results.comparison import compare
    from bpinfer.results.results import CConsistentResults, MLEResults
    from bpinfer.workflows.assessing import assess
    from bpinfer.workflows.assessment import Assessment
    from bpinfer.workflows.averaging import average
    from bpinfer.workflows.batch import fit_many
    from bpinfer.workflows.loading import load
    from bpinfer.workflows.ranking import assess_many
    from bpinfer.workflows.total_assessment import TotalAssessment
    from bpinfer.workflows.totals import assess_total

__version__ = "0.2.0"

__all__ = [
    "PSDBP",
    "Allee",
    "Assessment",
    "BPInferWarning",
    "BevertonHolt",
    "BinarySplitting",
    "Binomial",
    "BirthDeath",
    "CConsistentResults",
    "Census",
    "ConvergenceWarning",
    "DataError",
    "FamilyTree",
    "GaltonWatson",
    "Geometric",
    "Gompertz",
    "MLEResults",
    "NegativeBinomial",
    "NumericalError",
    "ParametricPSDBP",
    "Poisson",
    "Process",
    "QProcess",
    "Ricker",
    "ThetaLogistic",
    "TotalAssessment",
    "assess",
    "assess_many",
    "assess_total",
    "average",
    "compare",
    "datasets",
    "fit_many",
    "load",
    "read_counts",
    "read_table",
]

# Names load on first use, so that `bpinfer --help` need not wait for pandas.
_HOMES = {
    "workflows.assessing": "assess",
    "workflows.assessment": "Assessment",
    "workflows.averaging": "average",
    "workflows.ranking": "assess_many",
    "workflows.total_assessment": "TotalAssessment",
    "workflows.totals": "assess_total",
    "workflows.batch": "fit_many",
    "data.census": "Census",
    "data.reader": "read_counts read_table",
    "models.family_tree": "FamilyTree",
    "models.galton_watson": "GaltonWatson",
    "workflows.loading": "load",
    "models.parametric": "ParametricPSDBP",
    "models.psdbp": "PSDBP",
    "components.curves": "Allee BevertonHolt Gompertz Ricker ThetaLogistic",
    "components.laws": "BinarySplitting Binomial BirthDeath Geometric NegativeBinomial "
    "Poisson",
    "process.process": "Process",
    "process.qprocess": "QProcess",
    "results.comparison": "compare",
    "results.results": "CConsistentResults MLEResults",
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module("bpinfer.data.datasets")
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f"bpinfer.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'bpinfer' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
