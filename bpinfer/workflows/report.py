"""An assessment as one page of HTML, which needs no other file and runs no script."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Mapping
from html import escape

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpinfer import __version__
from bpinfer._warnings import gathering
from bpinfer.workflows.account import Account
from bpinfer.workflows.answers import Asked
from bpinfer.workflows.plain_summary import PlainSummary

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 62rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere; }
h1 { margin-bottom: 0; line-height: 1.2; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2rem; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .4rem 1.5rem; }
dt { font-weight: 600; }
dd { margin: 0; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; margin: .8rem 0;
        font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #e4e4e4; }
tr:first-child th { white-space: normal; overflow-wrap: normal;
                    vertical-align: bottom; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
caption { text-align: left; color: #555; }
.note { margin: .4rem 0; }
.note, ol { color: #555; font-size: .9rem; }
.pictures { display: flex; flex-wrap: wrap; gap: 1rem; margin-top: 1.5rem; }
.pictures img { flex: 1 1 24rem; min-width: 0; width: 100%; max-width: 36rem; }
@media (max-width: 34rem) {
  dl { display: block; }
  dd { margin-bottom: .6rem; }
  table { font-size: .8rem; }
  th, td { padding: .2rem .3rem; white-space: normal; overflow-wrap: normal; }
}
"""


def _picture(draw: Callable[[Axes], object], description: str) -> str:
    # A bare Figure opens no window, and as an image its text can only be text.
    figure, file = Figure(figsize=(5.6, 3.9), layout="constrained"), io.BytesIO()
    draw(figure.add_subplot())
    figure.savefig(file, format="svg", metadata={"Date": None})
    data = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'


def methods(account: Account) -> str:
    """A paragraph that says what was done, for a paper."""
    return (
        f"We analysed {account.sample}, with bpinfer {__version__}. "
        f"{account.methods()} A risk is the chance that the true size has fallen to a "
        "threshold at any time up to the horizon, if conditions stay as they were. "
        "The bias of studying a population because it is alive is described by "
        "Braunsteins, Hautphenne and Minuesa, Parameter estimation in branching "
        "processes with almost sure extinction."
    )


def red_list_methods(asked: Asked) -> list[str]:
    """A paragraph more, if the Red List was asked for."""
    if asked.generation_time is None:
        return []
    return [
        "We drew joint paths of the true size through the counts and beyond them, and "
        "compared each with the thresholds of the IUCN Red List criteria, version 3.1, "
        f"for a generation time of {asked.generation_time:g} years. The chance of a "
        "category is the share of the paths on which it is the gravest that is met. "
        "For A4 we chose the window with the lowest median change."
    ]


def page(
    account: Account,
    summary: PlainSummary,
    drawings: Mapping[str, Callable[[Axes], object]],
    asked: Asked,
) -> str:
    """The whole page. Each drawing comes under the words that describe it."""
    with gathering():  # the summary and the tables have their own notes
        pictures = [_picture(draw, words) for words, draw in drawings.items()]
        appendix = account.appendix()
    return "\n".join(
        [
            "<!DOCTYPE html>",
            '<html lang="en">',
            '<head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(summary.title)}</title>",
            f"<style>{_STYLE}</style></head>",
            "<body>",
            f"<h1>{escape(summary.title)}</h1>",
            f'<p class="note">{escape(summary.sample)}</p>',
            summary.as_html(),
            '<div class="pictures">',
            *pictures,
            "</div>",
            "<h2>Methods</h2>",
            f"<p>{escape(methods(account))}</p>",
            *(f"<p>{escape(text)}</p>" for text in red_list_methods(asked)),
            appendix,
            "</body></html>\n",
        ]
    )
