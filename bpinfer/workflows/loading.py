"""Building a result again from its saved file."""

from __future__ import annotations

from collections.abc import Callable
from os import PathLike
from typing import Any

import pandas as pd

from bpinfer.data.census import Census
from bpinfer.estimation.estimate import Estimate
from bpinfer.exceptions import DataError
from bpinfer.models.family_tree import FamilyTree
from bpinfer.models.galton_watson import GaltonWatson
from bpinfer.models.parametric import ParametricPSDBP
from bpinfer.models.psdbp import PSDBP
from bpinfer.results import storage
from bpinfer.results.results import CConsistentResults, MLEResults
from bpinfer.workflows.assessing import ModelAssessment
from bpinfer.workflows.averaging import Average
from bpinfer.workflows.total_assessment import TotalAssessment

_MODELS = {each.__name__: each for each in (GaltonWatson, PSDBP, ParametricPSDBP)}
_ASSESSMENTS: dict[str, type[ModelAssessment]] = {
    "Posterior": ModelAssessment,
    "Total": TotalAssessment,
}


def _model(specification: dict[str, Any], census: Census, mean: Any) -> Any:
    options = dict(specification)
    kind = options.pop("class")
    if kind == "FamilyTree":
        table = pd.DataFrame(options["families"], columns=options["offspring_numbers"])
        model = FamilyTree.__new__(FamilyTree)
        model._set(table, census, options["size_dependent"])
        return model
    options["offspring"] = storage.law_from(options["offspring"])
    return _MODELS[kind](census, **options | ({} if mean is None else {"mean": mean}))


def _check_curve(model: ParametricPSDBP, estimate: Estimate, path: Any) -> None:
    """Refuse a function that does not give the saved likelihood."""
    params = dict(zip(estimate.names, estimate.values, strict=True))
    if (
        not abs(
            model.loglike(params, estimate.conditional, estimate.candidates)
            - (estimate.llf or 0)
        )
        < 0.01
    ):
        raise DataError(f"The mean given is not the curve that {path} was fitted with.")


def _result(
    document: dict[str, Any], mean: Any, path: Any
) -> MLEResults | CConsistentResults:
    saved = document["model"].get("mean")
    if isinstance(saved, dict) != (mean is not None):
        raise DataError(
            f"{path} was fitted with the function {saved['function']}, and a saved "
            "file holds no code. Give it again: load(path, mean=...)."
            if mean is None
            else f"{path} was not fitted with a function, so it takes no mean."
        )
    model = _model(document["model"], storage.census_from(document["census"]), mean)
    if mean is not None and model.exog_names != document["estimate"]["names"]:
        raise DataError(
            f"The mean given has other parameters than {path}, whose are "
            f"{', '.join(document['estimate']['names'])}."
        )
    estimate = storage.estimate_from(document["estimate"], mean)
    if mean is not None:
        _check_curve(model, estimate, path)
    return model._result(estimate)


def _average(record: dict[str, Any], mean: Any, path: Any) -> Average:
    owns = [isinstance(each["model"].get("mean"), dict) for each in record["members"]]
    results = [
        _result(each, mean if is_own or not any(owns) else None, path)
        for each, is_own in zip(record["members"], owns, strict=True)
    ]
    named = dict(zip(record["names"], results, strict=True))
    by_aicc = record["recipe"] == "aicc"
    return Average(named, record["weights"], record["notes"], by_aicc, record["unit"])


def load(path: str | PathLike[str], mean: Callable[..., float] | None = None) -> Any:
    """Restore a saved result or assessment. Nothing is fitted and no code is run.

    Parameters
    ----------
    path : str or path
    mean : callable, optional
        For a fit with the user's own curve: that function, which a file cannot hold.

    Raises
    ------
    DataError
        If the file is damaged, or is from a newer release.

    Examples
    --------
    >>> import tempfile
    >>> import bpinfer as bp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bp.PSDBP([2, 4, 2, 2]).fit().save(f"{folder}/fit.json")
    ...     bp.load(f"{folder}/fit.json").nobs
    3
    """
    document = storage.read(path)
    try:
        if document["model"]["class"] == "Assessment":
            return _average(document["model"], mean, path)
        if kind := _ASSESSMENTS.get(document["model"]["class"]):
            if mean is not None:
                raise DataError(f"{path} is from assess(), so it takes no mean.")
            return kind.from_record(document)
        return _result(document, mean, path)
    except DataError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise DataError(f"{path} does not hold a usable fit: {error!r}.") from error
