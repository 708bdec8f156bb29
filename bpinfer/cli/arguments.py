"""The flags and the help. Nothing here imports NumPy, so ``--help`` answers at once."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import Any, NoReturn

from bpinfer import __version__
from bpinfer.cli.input_flags import add_choice, add_input
from bpinfer.data import datasets

CURVES = ("ricker", "beverton-holt", "gompertz", "theta-logistic", "allee", "constant")
LAWS = ("birth-death", "poisson", "geometric", "negative-binomial", "binary")
COUNTING = ("poisson", "negative-binomial", "lognormal", "binomial")
METHODS = ("mle", "conditional", "size-biased", "moments", "autoregression")
_FORMATS = ("text", "csv", "json")

_EXAMPLES = """\
examples:
  bpinfer assess census.csv --report census.html
  bpinfer fit --dataset whooping_crane
  bpinfer fit wolves.csv --horizon 20 --plot wolves.png
  bpinfer simulate --r 1.2 --K 30 --initial 5 --steps 100 --seed 1

'bpinfer COMMAND --help' has the flags of a command."""
_FIT = """\
Fit a branching process to the counts in a file. By default this prints the
plain Ricker fit beside the one corrected for the population having survived."""
_FIT_EXAMPLES = """\
examples:
  bpinfer fit --dataset simulated_ricker
  bpinfer fit census.xlsx --count wolves --horizon 20 --threshold 5
  bpinfer fit moths.csv --environment gamma --plot moths.png
  bpinfer fit sites.csv --by site --zeros missing --jobs 2 --format csv
  bpinfer fit birds.csv --counting negative-binomial --candidates 20
  bpinfer fit bison.csv --formula count~snow --added=-removed
  bpinfer fit sites.csv --by site --population north
  bpinfer fit replicates.csv --pool"""
_ASSESS = """\
Say how large a population is, where it is heading and what its risks are, with
no model to choose. Several populations get a row each, ranked by risk."""
_ASSESS_EXAMPLES = """\
examples:
  bpinfer assess --dataset whooping_crane
  bpinfer assess whales.csv --count estimate --se se --report whales.html
  bpinfer assess herd.csv --generation-time 9 --mature 0.6 --target 500
  bpinfer assess colonies.csv --by colony --total --report colonies.html
  bpinfer assess sites.csv --by site --jobs 2 --format csv"""
_SIMULATE_EXAMPLES = """\
examples:
  bpinfer simulate --r 1.2 --K 30 --initial 5 --steps 100 --seed 1
  bpinfer simulate --m 0.8 --initial 10 --steps 50 --condition survival
  bpinfer simulate --r 1.5 --K 40 --initial 5 --steps 60 | bpinfer fit -"""
_DATASETS_EXAMPLES = """\
examples:
  bpinfer datasets
  bpinfer datasets whooping_crane > cranes.csv"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # With abbreviations, a new flag could break a script that uses an old one.
        super().__init__(
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **options,
        )

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See '{self.prog} --help'.")


def _whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"

    def read(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(
                f"must be a whole number {span}, not {text!r}"
            )
        return int(text)

    return read


def _jobs(text: str) -> int:
    return -_whole(1)(text[1:]) if text.startswith("-") else _whole(1)(text)


def _step(text: str) -> int | str:
    return _whole(1)(text) if text.lstrip("-").isdecimal() else text


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be a name and a number, as in r=1.5, not {text!r}"
        ) from None


def _add_counts(group: Any) -> None:
    add = group.add_argument
    add("--zeros", choices=("extinct", "missing"), default="extinct",
        help="a zero before a positive count is an error, or a gap")  # fmt: skip
    add("--round", action="store_true", help="round fractional counts")
    add("--step", type=_step,
        help="one step: a number of years, or for dates a period like M")  # fmt: skip
    _add_errors(group)


def _missing_se(text: str) -> str | float:
    try:
        return text if text == "estimate" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be estimate or a cv, not {text!r}"
        ) from None


def _add_errors(group: Any) -> None:
    add = group.add_argument
    add_choice(group, "--counting", COUNTING, "how the counts err: {}")
    add("--se", metavar="COLUMN", help="each count's standard error")
    add("--lower", metavar="COLUMN", help="in place of --se, each count's lower limit")
    add("--upper", metavar="COLUMN", help="and its upper limit")
    add("--level", type=float, help="the level of those limits (default: 0.95)")
    add("--missing-se", type=_missing_se, metavar="CV",
        help="for counts with none: a cv to assume, or estimate")  # fmt: skip
    add("--effort", metavar="COLUMN", help="the share of the population counted")
    add("--candidates", type=_whole(1), metavar="N",
        help="bound the correction: this is one survivor of N populations")  # fmt: skip


def _add_model(group: Any) -> None:
    add = group.add_argument
    add_choice(
        group, "--mean", (*CURVES, "free"), "{} (default: ricker)", default="ricker"
    )
    add_choice(group, "--offspring", LAWS, "{} (default: birth-death)")
    add("--environment", choices=("gamma",),
        help="good and bad years, with Poisson offspring")  # fmt: skip
    add_choice(group, "--method", METHODS,
            "{} (default: the first two; the others need --mean constant)")  # fmt: skip
    add("--fixed", type=_assignment, action="append", metavar="NAME=VALUE",
        help="hold a parameter; may be repeated")  # fmt: skip
    add("--initial", choices=("poisson",), help="the law of the first true size")
    add("--pool", action="store_true", help="share parameters among the populations")


def _add_regression(group: Any) -> None:
    add = group.add_argument
    add("--formula", help='on a long table, such as "count ~ rain + C(site)"')
    add("--crowding", metavar="FORMULA", help='such as "~ C(site)"')
    add("--immigration", nargs="?", const=True, metavar="FORMULA",
        help="arrivals after breeding, with or without a formula")  # fmt: skip
    add("--detection", metavar="FORMULA", help='such as "~ date"')
    add("--total", nargs="?", const=True, metavar="COLUMN",
        help="assess the total over the sites, with their gaps filled in; or one for "
        "each region or species in this column")  # fmt: skip
    add("--added", metavar="COLUMN", help="releases less removals; or an expression")
    add("--exog", metavar="FILE", help="the covariates to come; or resample")
    add("--future-added", type=int, metavar="N", help="in each step to come")


def _add_output(group: Any) -> None:
    add = group.add_argument
    add("--intervals", choices=("profile", "wald"),
        help="at 95%% (default: profile, but none for several fits)")  # fmt: skip
    add("--horizon", type=_whole(1, 100_000), metavar="STEPS",
        help="add a forecast and the risk of extinction")  # fmt: skip
    add("--threshold", type=_whole(0), metavar="SIZE",
        help="give the risk of falling to this size (default: 0)")  # fmt: skip
    add("--plot", metavar="FILE", help="draw the fit in a .png, .pdf or .svg file")
    _add_format(group)


def _add_format(group: Any) -> None:
    add = group.add_argument
    add("--format", choices=_FORMATS, default="text", help="default: text")
    add("--jobs", type=_jobs, default=1, metavar="N",
        help="processes, for several populations; -1 for all processors")  # fmt: skip


def _counted(text: str) -> str | float:
    try:
        return text if text in ("all", "index") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be all, index or a share such as 0.1, not {text!r}"
        ) from None


def _add_population(group: Any) -> None:
    add = group.add_argument
    add("--counted", type=_counted, metavar="WHAT",
        help="what was counted: all (default), a share like 0.1, or index")  # fmt: skip
    add("--total", nargs="?", const=True, metavar="COLUMN",
        help="assess the total over the sites, with their gaps filled in; or one for "
        "each region or species in this column")  # fmt: skip
    add("--added", metavar="COLUMN", help="past releases less removals")
    add("--future-added", type=int, metavar="N", help="the same, in each step to come")
    add_choice(group, "--trend", ("fades", "continues", "stops"),
               "the present trend {} (default: fades)")  # fmt: skip


def _add_questions(group: Any) -> None:
    add = group.add_argument
    add("--generation-time", type=float, metavar="YEARS",
        help="add the chances of meeting the Red List's thresholds")  # fmt: skip
    add("--mature", type=float, metavar="SHARE",
        help="the share that is mature, for criteria C1 and D")  # fmt: skip
    add("--target", type=float, metavar="SIZE",
        help="add the chance of recovering to this size")  # fmt: skip


def _add_assessment(group: Any) -> None:
    add = group.add_argument
    add("--horizon", type=_whole(1, 1000), default=20, metavar="STEPS",
        help="how far ahead the risks go (default: 20)")  # fmt: skip
    add("--report", metavar="FILE", help="write a self-contained .html page")
    add(
        "--plot",
        metavar="FILE",
        help="draw the sizes and risks in a .png, .pdf or .svg",
    )
    _add_format(group)


def _add_process(group: Any) -> None:
    add = group.add_argument
    add_choice(group, "--mean", CURVES, "{} (default: ricker, or constant with --m)")
    add_choice(group, "--offspring", LAWS, "{} (default: poisson)")
    add_choice(group, "--counting", COUNTING, "write counts with error: {}")
    for flag, what in [
        ("--r", "the mean offspring at small sizes"),
        ("--K", "the carrying capacity"),
        ("--theta", "the power of the theta-logistic curve"),
        ("--allee", "the size at which an Allee effect halves the offspring"),
        ("--m", "the mean offspring, if it is constant"),
        ("--turnover", "the parameter of birth-death offspring"),
        ("--dispersion", "the parameter of negative-binomial offspring"),
        ("--env-var", "the variance of a gamma environment"),
        ("--count-cv", "the cv of negative-binomial or lognormal counting"),
        ("--detection", "the chance of being seen, in binomial counting"),
    ]:
        add(flag, type=float, metavar="X", help=what)


def _add_paths(group: Any) -> None:
    add = group.add_argument
    add("--initial", type=_whole(0, 10**12), required=True, metavar="SIZE",
        help="the size of generation 0")  # fmt: skip
    add(
        "--steps", type=_whole(0), required=True, metavar="N", help="generations to add"
    )
    add("--repetitions", type=_whole(1), metavar="N", help="the number of paths")
    add("--condition", choices=("survival", "q-process"),
        help="draw paths that are alive at the end, or that never die")  # fmt: skip
    add("--seed", type=_whole(0), metavar="N", help="for the same paths every time")
    add("--format", choices=_FORMATS, default="csv", help="default: csv")
    add("--jobs", type=_jobs, default=1, metavar="N", help="threads; -1 for all")


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line. A mistake raises ValueError."""
    top = _Parser(
        prog="bpinfer",
        description="Branching processes fitted to population counts, corrected for "
        "survival.",
        epilog=_EXAMPLES,
    )
    top.add_argument("--version", action="version", version=f"bpinfer {__version__}")
    add = top.add_subparsers(dest="command", metavar="COMMAND").add_parser

    assess = add("assess", help="the size, trend and risks of a population",
                 description=_ASSESS, epilog=_ASSESS_EXAMPLES,
                 usage="bpinfer assess (FILE | --dataset NAME) [options]")  # fmt: skip
    add_input(assess.add_argument_group("input"))
    _add_counts(assess.add_argument_group("counts"))
    _add_population(assess.add_argument_group("population"))
    _add_questions(assess.add_argument_group("questions"))
    _add_assessment(assess.add_argument_group("output"))

    fit = add("fit", help="fit the counts in a file", description=_FIT,
              usage="bpinfer fit (FILE | --dataset NAME) [options]",
              epilog=_FIT_EXAMPLES)  # fmt: skip
    add_input(fit.add_argument_group("input"))
    _add_counts(fit.add_argument_group("counts"))
    _add_model(fit.add_argument_group("model"))
    _add_regression(fit.add_argument_group("regression"))
    _add_output(fit.add_argument_group("output"))

    about = "draw paths of a process with known parameters"
    simulate = add("simulate", help=about, description=f"{about.capitalize()}.",
                   usage="bpinfer simulate (--r X --K X | --m X) --initial SIZE "
                   "--steps N [options]", epilog=_SIMULATE_EXAMPLES)  # fmt: skip
    _add_process(simulate.add_argument_group("process"))
    _add_paths(simulate.add_argument_group("paths"))

    about = "list the example series, or print one"
    examples = add("datasets", help=about, description=f"{about.capitalize()}.",
                   epilog=_DATASETS_EXAMPLES)  # fmt: skip
    add_choice(examples, "name", datasets.names(), "{}", nargs="?")
    examples.add_argument(
        "--format", choices=_FORMATS, help="default: text for the list, csv for counts"
    )
    return top
