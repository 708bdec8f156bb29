"""The text for several populations: a line for each fit, and the notes by number."""

from __future__ import annotations

from bpinfer.cli.analysis import Analysis
from bpinfer.cli.formats import WIDTH, aligned
from bpinfer.cli.records import final_steps
from bpinfer.cli.report import chance, figure, numbered, risk_title, shortened
from bpinfer.results.estimates import fit_of
from bpinfer.results.results import Results
from bpinfer.workflows.batch import Row, parameter_names, usual_names

_LABELS = {"mle": "plain", "conditional": "corrected"}


def _estimates(row: Row, names: list[str], suffix: str, form: str) -> list[str]:
    values = [row["params"].get(name, {}).get(suffix) for name in names]
    return ["" if value is None else form.format(figure(value)) for value in values]


def _totals(row: Row, plan: Analysis, with_llf: bool) -> dict[str, str]:
    cells = {"nobs": str(row.get("nobs", ""))}
    if with_llf:
        cells["llf"] = f"{row['llf']:.1f}" if "llf" in row else ""
    if plan.horizon:
        last = next(iter(final_steps(row)), None)
        cells["median"] = figure(last["forecast_median"]) if last else ""
        cells["risk"] = chance(last["risk"]) if last else ""
    return cells


def _cells(
    row: Row, names: list[str], plan: Analysis, totals: list[str]
) -> list[list[str]]:
    """A fit's line of estimates, over those of its errors and any limits."""
    method: str = row["method"]
    label = "no fit" if row["error"] else _LABELS.get(method, method)
    lines = [[label, *_estimates(row, names, "", "{} "), *totals]]
    if names and not row["error"]:
        below = [("", "_se", "({})")]
        if plan.intervals:
            below += [("  0.025", "_lower", "{} "), ("  0.975", "_upper", "{} ")]
        lines += [
            [stub, *_estimates(row, names, suffix, form), *[""] * len(totals)]
            for stub, suffix, form in below
        ]
    return lines


def _marks(row: Row, numbers: dict[str, int]) -> str:
    """The numbers of a row's notes. A note that recurs keeps its first number."""
    said = [row["error"]] if row["error"] else row["notes"]
    return ",".join(str(numbers.setdefault(x, len(numbers) + 1)) for x in said)


def _legend(plan: Analysis, names: list[str]) -> str:
    parts = [
        "Standard errors are in parentheses."
        if names
        else "The estimates at each size are in the output of --format csv or json.",
        "--population NAME gives the full table of one population.",
    ]
    if plan.horizon:
        parts.append(
            f"The median forecast and the risk of {risk_title(plan.threshold)} are for "
            f"{plan.horizon:,} steps after each population's last count."
        )
    return " ".join(parts)


def _title(rows: list[Row], trial: Results | None) -> list[str]:
    fitted = len({row["population"] for row in rows if not row["error"]})
    title = (
        f"{fitted:,} of {len({row['population'] for row in rows}):,} populations fitted"
    )
    if trial is None:
        return [title]
    model = fit_of(trial).estimator.description
    return [title, " ".join(f"{part}: {name}." for part, name in model.items())]


def of_many(rows: list[Row], trial: Results | None, plan: Analysis) -> list[str]:
    """The table, and the notes and reasons that it refers to."""
    by_size = trial is not None and not usual_names(trial)
    names = [] if by_size else parameter_names(rows, usual_names(trial))
    # With a forecast there is no room for it.
    with_llf = not plan.horizon and (trial is None or fit_of(trial).is_likelihood)
    numbers = {_legend(plan, names): 1}
    table = [["fit", *(f"{x} " for x in names), *_totals({}, plan, with_llf)]]
    stubs, marks, before = ["population"], ["notes"], None
    for row in rows:
        lines = _cells(row, names, plan, list(_totals(row, plan, with_llf).values()))
        name, padding = row["population"], [""] * (len(lines) - 1)
        table += lines
        stubs += ["" if name == before else name, *padding]
        marks += [_marks(row, numbers), *padding]
        before = name
    body = aligned(table, left=1, gap=1)
    room = max(WIDTH - len(body[0]) - max(map(len, marks)) - 3, 16)
    cells = zip((shortened(x, room) for x in stubs), body, marks, strict=True)
    header, *rest = aligned(list(cells), left=3, gap=1)
    heavy, light = (mark * max(len(header), WIDTH) for mark in "=-")
    title = [line.center(WIDTH) for line in _title(rows, trial)]
    return [*title, heavy, header, light, *rest, heavy, *numbered(list(numbers))]
