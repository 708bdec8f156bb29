"""The saved form of a fit: strict JSON, which holds data and never code."""

from __future__ import annotations

import datetime
import hashlib
import json
import math
import os
import secrets
from collections.abc import Callable, Hashable
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import __version__
from bpinfer.components import laws
from bpinfer.components.curves import CURVES
from bpinfer.components.curves.base import (
    Constant,
    MeanCurve,
    formula_of,
    from_coefficients,
)
from bpinfer.components.curves.own import OwnCurve
from bpinfer.components.reproduction import Reproduction
from bpinfer.data.census import Census, census_of
from bpinfer.data.coding import Coding, Factor, Source, Term, Usual
from bpinfer.data.design import Design, Drivers
from bpinfer.data.panel import Panel
from bpinfer.data.population import CountErrors, Population
from bpinfer.data.timeline import Timeline
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.fit import Fit
from bpinfer.exceptions import DataError
from bpinfer.process.process import Process, reproduction_of

FORMAT_VERSION = 3

_LAWS = {each.__name__: each for each in (*laws.LAWS.values(), laws.Binomial)}
_DATES: dict[str, Callable[[str], Hashable]] = {
    "timestamp": pd.Timestamp,
    "datetime": datetime.datetime.fromisoformat,
    "date": datetime.date.fromisoformat,
}
_ARRAYS = ("values", "blocks", "null", "dof")
_NOT_FINITE = ("nan", "inf", "-inf")
_RESTORE = "Restore it from a copy, or fit the counts again."


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they are written as {"float": "inf"}."""
    if isinstance(value, np.ndarray | np.generic):
        whole = value.dtype.kind in "iu"
        return value.tolist() if whole else _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    return value


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        if len(value) == 1 and value.get("float") in _NOT_FINITE:
            return float(value["float"])
        return {key: _restored(each) for key, each in value.items()}
    return [_restored(each) for each in value] if isinstance(value, list) else value


def _name_record(name: Hashable) -> Any:
    if isinstance(name, tuple):
        return [_name_record(part) for part in name]
    if isinstance(name, pd.Timestamp):
        return {"timestamp": name.isoformat()}
    if isinstance(name, pd.Period):
        return {"period": name.ordinal, "freq": name.freqstr}
    if isinstance(name, datetime.date):
        return {
            "datetime"
            if isinstance(name, datetime.datetime)
            else "date": name.isoformat()
        }
    kept = name is None or isinstance(name, str | int | float | np.number | np.bool_)
    return name if kept else str(name)


def _name(record: Any) -> Hashable:
    if isinstance(record, dict):
        if "period" in record:
            return pd.Period(ordinal=record["period"], freq=record["freq"])
        ((kind, text),) = record.items()
        return _DATES[kind](text)
    return tuple(map(_name, record)) if isinstance(record, list) else record


def _coding_record(coding: Coding) -> dict[str, Any]:
    """With pairs, in which no name of the user's can pass for a key of the format."""
    return {
        "factors": [
            {
                "name": each.name,
                "variables": each.variables,
                "levels": each.levels and [_name_record(x) for x in each.levels],
                "weights": list(each.weights.items()),
                "source": each.source,
            }
            for each in coding.factors.values()
        ],
        "terms": [(x.name, x.scale, list(x.parts.items())) for x in coding.terms],
        "usual": [
            {
                "population": _name_record(population),
                "variables": [(x, _name_record(y)) for x, y in usual.variables.items()],
                "factors": [(x, _name_record((*y,))) for x, y in usual.factors.items()],
            }
            for population, usual in coding.usual.items()
        ],
        "by": coding.by,
        "reads_counts": coding.reads_counts,
    }


def _coding(record: dict[str, Any]) -> Coding:
    factors = {
        each["name"]: Factor(
            each["name"],
            each["variables"],
            each["levels"] and [_name(x) for x in each["levels"]],
            dict(each["weights"]),
            each["source"] and Source(*each["source"]),
        )
        for each in record["factors"]
    }
    usual = {
        _name(each["population"]): Usual(
            {name: _name(value) for name, value in each["variables"]},
            {name: [_name(x) for x in row] for name, row in each["factors"]},
        )
        for each in record["usual"]
    }
    terms = [Term(name, scale, dict(parts)) for name, scale, parts in record["terms"]]
    return Coding(factors, terms, usual, record["by"], record["reads_counts"])


def _design_record(design: Design) -> dict[str, Any]:
    codings = {role: _coding_record(each) for role, each in design.codings.items()}
    return {"terms": design.terms, "has_added": design.has_added, "codings": codings}


def _design(record: dict[str, Any]) -> Design:
    codings = {role: _coding(each) for role, each in record["codings"].items()}
    return Design(record["terms"], record["has_added"], codings)


def census_record(panel: Panel) -> dict[str, Any]:
    """Checked counts as data."""
    return {
        "timeline": asdict(panel.timeline),
        "several": panel.several,
        "notes": panel.notes,
        "closed": panel.closed,
        "design": panel.design and _design_record(panel.design),
        "populations": [
            {
                "name": _name_record(each.name),
                "when": each.when,
                "counts": each.counts,
                "errors": each.errors and each.errors._asdict(),
                "drivers": each.drivers and each.drivers._asdict(),
            }
            for each in panel.populations
        ],
    }


def _floats(values: list[Any] | None) -> Any:
    return None if values is None else np.array(values, dtype=float)


def _population(record: dict[str, Any]) -> Population:
    when, errors = record["when"], record["errors"]
    return Population(
        _name(record["name"]),
        np.array(record["counts"]),
        np.array(when, np.int64) if isinstance(when, list) else when,
        errors and CountErrors(_floats(errors["efforts"]), _floats(errors["cvs"])),
        record["drivers"]
        and Drivers(**{x: _floats(y) for x, y in record["drivers"].items()}),
    )


def census_from(record: dict[str, Any]) -> Census:
    """The census that a file holds."""
    populations = [_population(each) for each in record["populations"]]
    timeline = Timeline(**record["timeline"])
    design = record["design"] and _design(record["design"])
    return census_of(
        Panel(
            populations,
            timeline,
            record["several"],
            record["notes"],
            record["closed"],
            design,
        )
    )


def law_record(law: Any) -> Any:
    """A law as data; a name, or None, stands for itself."""
    if not isinstance(law, laws.OffspringLaw):
        return law
    if _LAWS.get(type(law).__name__) is not type(law):
        raise TypeError(f"Only the package's own laws can be saved, not {law!r}.")
    return {"law": type(law).__name__, **vars(law)}


def law_from(record: Any) -> Any:
    """The inverse of `law_record`."""
    if not isinstance(record, dict):
        return record
    return _LAWS[record["law"]](**{k: v for k, v in record.items() if k != "law"})


def _process_record(process: Reproduction) -> dict[str, Any]:
    curve = process.mean
    return {
        "curve": type(curve).__name__,
        "params": curve.params,
        "coefficients": formula_of(curve).coefficients,
        "offspring": law_record(process.offspring),
        "env_var": process.env_var,
    }


def _process(record: dict[str, Any], function: Any) -> Reproduction:
    curve: MeanCurve
    if record["curve"] == "OwnCurve":
        curve = OwnCurve(function, record["params"], record["coefficients"][0])
    elif record["curve"] == "Constant":
        curve = Constant(**record["params"])
    else:
        family = {each.__name__: each for each in CURVES.values()}[record["curve"]]
        curve = from_coefficients(family, record["coefficients"])
    return reproduction_of(
        Process(curve, law_from(record["offspring"]), record["env_var"])
    )


def estimate_from(record: dict[str, Any], function: Any) -> Estimate:
    """The estimate that a file holds; ``function`` is the user's own curve, if any."""
    record = dict(record)
    for key in _ARRAYS:
        record[key] = _floats(record[key])
    record["process"] = record["process"] and _process(record["process"], function)
    return Estimate(**record)


def _checksum(document: dict[str, Any]) -> str:
    """Of all but itself; before format 3 it left out the header."""
    if document["format_version"] < 3:
        content = {key: document.get(key) for key in ("model", "census", "estimate")}
    else:
        content = {key: value for key, value in document.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def record(specification: dict[str, Any], fit: Fit) -> dict[str, Any]:
    """A fit as data: the arguments of its model, its counts and its estimate."""
    estimate = fit.estimate
    numbers = {each.name: getattr(estimate, each.name) for each in fields(estimate)}
    numbers["process"] = estimate.process and _process_record(estimate.process)
    return {
        "model": specification,
        "census": census_record(fit.panel),
        "estimate": numbers,
    }


def write(content: dict[str, Any], path: str | PathLike[str]) -> None:
    """Write a record, with its format and its checksum."""
    header = {
        "format": "bpinfer",
        "format_version": FORMAT_VERSION,
        "bpinfer_version": __version__,
    }
    document = _plain(header | content)
    text = json.dumps({**document, "sha256": _checksum(document)}, allow_nan=False)
    write_text(text + "\n", path)


def write_text(text: str, path: str | PathLike[str]) -> None:
    """Write so that the path holds either all the text or what it held before."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: its folder does not exist.")
    draft = target.with_name(f".bpinfer-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _from_format_1(census: dict[str, Any]) -> None:
    """Every count of format 1 is exact, of a closed population with no covariate."""
    if "closed" in census:
        raise KeyError("closed")  # a later file, whose errors would be thrown away
    for population in census["populations"]:
        population |= {"errors": None, "drivers": None}
    census |= {"closed": True, "design": None}


def _from_format_2(census: dict[str, Any]) -> None:
    """Format 2 has the names of a formula's columns, but not its levels."""
    if census["design"]:
        census["design"]["codings"] = {}


_MIGRATIONS = [_from_format_1, _from_format_2]


def _migrate(document: dict[str, Any]) -> None:
    """Bring each census up to date: a fit's own, or those of an average's members."""
    for migrate in _MIGRATIONS[document["format_version"] - 1 :]:
        for fit in document["model"].get("members", [document]):
            migrate(fit["census"])


def _check_version(version: Any, path: str | PathLike[str]) -> None:
    if type(version) is not int or version < 1:  # to isinstance, True is an int
        found = "missing" if version is None else f"{json.dumps(version):.40}"
        raise DataError(
            f"{path} is damaged or was edited: its format version is {found}, and "
            f"should be written as a whole number from 1 to {FORMAT_VERSION}. "
            + _RESTORE
        )
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, which is newer than the "
            f"{FORMAT_VERSION} that bpinfer {__version__} reads. Upgrade bpinfer."
        )


def read(path: str | PathLike[str]) -> dict[str, Any]:
    """Read a saved fit, and check that it is whole and of a known format."""
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{path} is damaged, or is not a saved fit: it is not JSON ({error})."
        ) from None
    if not isinstance(document, dict) or document.get("format") != "bpinfer":
        raise DataError(f"{path} is not a fit saved by bpinfer.")
    _check_version(version := document.get("format_version"), path)
    if document.get("sha256") != _checksum(document):
        raise DataError(
            f"{path} is damaged or was edited: it does not match its checksum. "
            + _RESTORE
        )
    document = _restored(document)
    try:
        _migrate(document)
    except (AttributeError, LookupError, TypeError):
        # The older checksums do not cover the version, so only the content can tell.
        raise DataError(
            f"{path} is damaged or was edited: its content is not of format version "
            f"{version}, as it claims. {_RESTORE}"
        ) from None
    return document
