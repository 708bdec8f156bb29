"""``--plot``: a column of panels for each fit, drawn without a display."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from bpinfer._progress import working
from bpinfer._warnings import gathering
from bpinfer.cli.analysis import Analysis
from bpinfer.results.estimates import fit_of
from bpinfer.results.results import Results
from bpinfer.workflows.batch import Row

_ENDINGS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def check(file: str) -> None:
    """Refuse a path that cannot take a picture, before the fitting starts."""
    path = Path(file)
    if path.suffix.lower() not in _ENDINGS:
        raise ValueError(
            f"--plot must end in one of {', '.join(_ENDINGS)}, and {file!r} does not."
        )
    if not path.parent.is_dir():
        raise ValueError(f"--plot: there is no folder {str(path.parent)!r}.")


def _share_scales(panels: Any) -> None:
    """Widen each row's panels to one range, so that the fits can be compared."""
    for row in panels:
        if len({ax.get_yscale() for ax in row}) == 1:
            limits = [limit for ax in row for limit in ax.get_ylim()]
            for ax in row:
                ax.set_ylim(min(limits), max(limits))


@working("Plot")
def save(file: str, results: list[Results], rows: list[Row], plan: Analysis) -> None:
    """Draw each fit and, for one population, its forecast and risk below."""
    # A bare Figure picks its backend by the file's ending, and opens no window.
    from matplotlib.figure import Figure

    single = len(fit_of(results[0]).panel.populations) == 1
    ahead = single and all("forecast" in row for row in rows[: len(results)])
    hidden = single and not fit_of(results[0]).panel.is_exact
    down, across = 1 + 2 * ahead + hidden, len(results)
    figure = Figure(figsize=(6 * across, 4 * down), layout="constrained")
    panels = figure.subplots(down, across, squeeze=False)
    with gathering():  # the same warnings are among the notes already
        for result, column in zip(results, panels.T, strict=True):
            result.plot(column[0])
            if across > 1:
                kind = "Plain" if result.method == "mle" else "Corrected"
                column[0].set_title(f"{kind} fit")
            if hidden:
                result.plot_true_size(column[-1])
            if ahead and plan.horizon:
                result.plot_forecast(plan.horizon, column[1], **plan.scenario)
                result.plot_extinction_risk(
                    plan.horizon, plan.threshold, column[2], **plan.scenario
                )
        _share_scales(panels)
        figure.savefig(file, dpi=150)
