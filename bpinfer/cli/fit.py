"""``bpinfer fit``: from the flags to the counts, the fits and the output."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

import pandas as pd

import bpinfer as bp
from bpinfer._parallel import start_workers, workers
from bpinfer.cli import plot, reading, records
from bpinfer.cli.analysis import Analysis
from bpinfer.cli.formats import write_lines
from bpinfer.data.formulas import sides
from bpinfer.results.results import Results
from bpinfer.workflows.batch import Recipe, Row, over_columns, own_counts, usual_names

_LIKELIHOODS = ("mle", "conditional")


def _check_flags(args: Namespace) -> None:
    if args.threshold is not None and not args.horizon:
        raise ValueError("--threshold goes with --horizon.")
    for name in ("crowding", "detection", "added", "exog"):
        if vars(args)[name] and not args.formula:
            raise ValueError(f"--{name} goes with --formula.")
    if isinstance(args.immigration, str) and not args.formula:
        raise ValueError(
            "--immigration takes a formula only beside --formula; put it after the "
            "file."
        )
    if (args.exog or args.future_added is not None) and not args.horizon:
        raise ValueError("--exog and --future-added go with --horizon.")
    if args.method not in (None, *_LIKELIHOODS) and args.mean != "constant":
        raise ValueError(f"--method {args.method} goes with --mean constant.")
    if args.candidates and args.method not in (None, "conditional"):
        raise ValueError("--candidates goes with --method conditional.")
    if args.mean == "free":
        _check_free_mean(args)


def _check_free_mean(args: Namespace) -> None:
    for name in (
        "environment",
        "fixed",
        "horizon",
        "counting",
        "se",
        "lower",
        "upper",
        "level",
        "effort",
        "candidates",
        "initial",
        "missing_se",
        "formula",
        "immigration",
    ):
        if vars(args)[name]:
            raise ValueError(
                f"--{name.replace('_', '-')} needs a mean curve, not --mean free."
            )
    if args.method == "conditional":
        raise ValueError("--method conditional needs a curve, not --mean free.")
    if args.offspring in ("birth-death", "negative-binomial"):
        raise ValueError(
            f"--mean free cannot estimate the parameter of {args.offspring}. Leave "
            "out --offspring, or use poisson, geometric or binary."
        )


def _recipe(args: Namespace, is_likelihood: bool, errors: dict[str, Any]) -> Recipe:
    offspring = args.offspring
    if is_likelihood and not (offspring or args.environment):
        offspring = "birth-death"
    models = {"constant": bp.GaltonWatson, "free": bp.PSDBP}
    options = {
        "zeros": args.zeros,
        "rounding": args.round,
        "step": args.step,
        "mean": None if args.mean in models else args.mean,
        "offspring": offspring,
        "environment": args.environment,
        "fixed": args.fixed and dict(args.fixed),
        "counting": args.counting,
        "initial": args.initial,
        "candidates": args.candidates,
        "immigration": args.immigration and True,
        **errors,
    }
    given = {name: value for name, value in options.items() if value is not None}
    return Recipe.of(models.get(args.mean, bp.ParametricPSDBP), given)


def _analysis(args: Namespace, alone: bool, errors: dict[str, Any]) -> Analysis:
    methods = ("mle",) if args.mean == "free" else _LIKELIHOODS
    methods = (args.method,) if args.method else methods
    is_likelihood = args.mean != "free" and methods[0] in _LIKELIHOODS
    if not is_likelihood and args.intervals == "profile":
        raise ValueError("A closed form has no profile. Use --intervals wald.")
    if not is_likelihood and args.horizon and not args.offspring:
        raise ValueError("--horizon needs a law here, such as --offspring poisson.")
    usual = "profile" if is_likelihood else "wald"
    return Analysis(
        _recipe(args, is_likelihood, errors),
        methods,
        args.intervals or (usual if alone else None),
        args.horizon,
        args.threshold or 0,
        reading.future(args),
    )


def _write(args: Namespace, plan: Analysis, rows: list[Row], like: Any) -> None:
    if args.format == "csv":
        records.as_csv(rows, usual_names(like), plan)
    else:
        records.as_json(rows, usual_names(like), plan)


def _fit_together(args: Namespace, plan: Analysis, counts: Any, name: str) -> None:
    """One population, or several that share parameters."""
    rows, results = plan.fits(counts)
    rows = [row | {"population": name} for row in rows]
    if args.plot:
        plot.save(args.plot, results, rows, plan)
    if args.format == "text":
        from bpinfer.cli import report

        write_lines(report.of_one(results, rows, plan))
    else:
        _write(args, plan, rows, results[0])


def _fit_apart(args: Namespace, plan: Analysis, frame: pd.DataFrame) -> None:
    trial: Results | None = plan.recipe_for(plan.methods[0]).trial(
        frame, plan.methods[0]
    )
    jobs = min(workers(args.jobs), frame.shape[1])
    start_workers(jobs)
    rows = [
        {"population": str(name), "method": plan.methods[0]} | row
        for name, found in zip(frame, over_columns(plan.rows, frame, jobs), strict=True)
        for row in found
    ]
    if args.format == "text":
        from bpinfer.cli import overview

        write_lines(overview.of_many(rows, trial, plan))
    else:
        _write(args, plan, rows, trial)
    if all(row["error"] for row in rows):
        raise bp.DataError(
            f"None of the {frame.shape[1]:,} populations could be fitted. For "
            f"{rows[0]['population']!r}: " + rows[0]["error"]
        )


def _fit_formula(args: Namespace) -> None:
    """The populations of a long table, which share all that no formula sets apart."""
    table, plan = reading.read_long(args), _analysis(args, True, {})
    named = ("time", "crowding", "detection", "added", "immigration", *reading.ERRORS)
    options = {x: vars(args)[x] for x in named} | {"by": args.by and args.by.split(",")}
    options |= {x: plan.recipe.for_census.get(x) for x in ("zeros", "rounding", "step")}
    options |= {} if args.level is None else {"level": args.level}
    model = plan.recipe.for_model | {"missing_se": args.missing_se}
    reading.warn_of_numbers(args, table)
    # A formula sees the table and the usual functions, and none of the names here.
    census = plan.recipe.model.from_formula(
        args.formula, table, eval_env=-1, **model | options
    ).census
    plan = replace(plan, recipe=replace(plan.recipe, for_census={}, for_model=model))
    _fit_together(args, plan, census, "pooled" if args.by else sides(args.formula)[0])
    reading.say_what_was_computed(args, table)


def run(args: Namespace) -> None:
    """Fit the populations, together or one by one, and write the results."""
    _check_flags(args)
    if args.plot:
        plot.check(args.plot)
    if args.formula:
        _fit_formula(args)
        return
    frame = reading.read(args)
    reading.check_step(args.step, frame.index)
    alone = args.pool or frame.shape[1] == 1
    if args.plot and not alone:
        raise ValueError(
            f"--plot draws one fit, and there are {frame.shape[1]:,} populations. "
            "Choose one with --population, or fit them together with --pool."
        )
    plan = _analysis(args, alone, reading.errors(args, frame))
    if not alone:
        _fit_apart(args, plan, frame)
    elif frame.shape[1] > 1:
        _fit_together(args, plan, frame, "pooled")
    else:
        _fit_together(args, plan, own_counts(frame.iloc[:, 0]), str(frame.columns[0]))
    reading.say_what_was_read(frame, args.format)
