"""``bpinfer datasets``: the example series."""

from __future__ import annotations

from argparse import Namespace

from bpinfer.cli.formats import wrapped, write_lines, write_table
from bpinfer.data import datasets


def run(args: Namespace) -> None:
    """List the series, or write the counts of one."""
    if args.name:
        table = datasets.load_table(args.name)
        write_table(list(table), table.itertuples(index=False), args.format or "csv")
    elif args.format in ("csv", "json"):
        rows = [(x, datasets.describe(x).replace("\n", " ")) for x in datasets.names()]
        write_table(["name", "description"], rows, args.format)
    else:
        for name in datasets.names():
            write_lines([name, *wrapped(datasets.describe(name), "    "), ""])
        write_lines(["To fit one: bpinfer fit --dataset NAME"])
