"""``bpinfer simulate``: paths of a process, in a form that ``bpinfer fit`` reads."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np

from bpinfer.cli.formats import write_table
from bpinfer.components.counting import COUNTING_LAWS, CountingLaw, checked_parameter
from bpinfer.components.curves import CURVES
from bpinfer.components.laws import LAWS, open_parameter
from bpinfer.process.process import Process

_SHAPES = {"theta": "theta-logistic", "allee": "allee"}


def _mean(args: Namespace) -> Any:
    flags = ("r", "K", "m", *_SHAPES)
    given = {x: value for x in flags if (value := vars(args)[x]) is not None}
    shapes = [x for x in _SHAPES if x in given]
    usual = "constant" if "m" in given else _SHAPES[shapes[0]] if shapes else "ricker"
    name = args.mean or usual
    for flag in shapes:
        if name != _SHAPES[flag]:
            raise ValueError(f"--{flag} goes with --mean {_SHAPES[flag]}, not {name}.")
    if name == "constant":
        if set(given) != {"m"}:
            raise ValueError("A constant mean takes --m, and neither --r nor --K.")
        return args.m
    if set(given) != {"r", "K", *shapes}:
        raise ValueError(
            f"The {name} curve takes both --r and --K. For a constant mean, give --m "
            "alone."
        )
    return CURVES[name](**given)


def _law(args: Namespace) -> Any:
    """The law that is named, or that a parameter such as --turnover implies."""
    name, value = args.offspring, None
    for key, family in LAWS.items():
        if (flag := open_parameter(family)) and vars(args).get(flag) is not None:
            if name not in (None, key):
                raise ValueError(f"--{flag} goes with --offspring {key}, not {name}.")
            name, value = key, vars(args)[flag]
    law: Any = LAWS[name or "poisson"]
    return (name or "poisson") if value is None else law(value)


def _counting(args: Namespace) -> CountingLaw | None:
    """The counting law that is named, with its parameter."""
    family = COUNTING_LAWS.get(args.counting)
    given = {
        x: y for x in ("count_cv", "detection") if (y := vars(args)[x]) is not None
    }
    if set(given) != {family.parameter if family else None} - {None}:
        raise ValueError(
            "--counting binomial takes --detection, lognormal and negative-binomial "
            "take --count-cv, and nothing else takes either."
        )
    checked = {name: checked_parameter(name, value) for name, value in given.items()}
    return family(**checked) if family else None


def run(args: Namespace) -> None:
    """Write one path, or several in long form."""
    counting, rng = _counting(args), np.random.default_rng(args.seed)
    paths = Process(_mean(args), _law(args), args.env_var).simulate(
        args.steps,
        args.initial,
        args.repetitions,
        args.condition,
        rng=rng,
        n_jobs=args.jobs,
    )
    if counting:
        errors = np.array(counting.detection), np.array(counting.count_cv)
        paths[:] = counting.draw(paths.to_numpy(float), *errors, rng).astype(np.int64)
    if args.repetitions is None:
        write_table(["generation", "count"], paths.items(), args.format)
        return
    rows = (
        (series, generation, count)
        for series, path in enumerate(paths.to_numpy().T, start=1)
        for generation, count in enumerate(path.tolist())
    )
    write_table(["series", "generation", "count"], rows, args.format)
