"""``bpinfer simulate``: paths of a process, in a form that ``bpinfer fit`` reads."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from bpinfer.cli.formats import write_table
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


def run(args: Namespace) -> None:
    """Write one path, or several in long form."""
    paths = Process(_mean(args), _law(args), args.env_var).simulate(
        args.steps,
        args.initial,
        args.repetitions,
        args.condition,
        rng=args.seed,
        n_jobs=args.jobs,
    )
    if args.repetitions is None:
        write_table(["generation", "count"], paths.items(), args.format)
        return
    rows = (
        (series, generation, count)
        for series, path in enumerate(paths.to_numpy().T, start=1)
        for generation, count in enumerate(path.tolist())
    )
    write_table(["series", "generation", "count"], rows, args.format)
