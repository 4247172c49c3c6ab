"""Implement `ictus compare`, which prints one table of several methods, with paired tests."""

import argparse
import json
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.base.errors import IctusError
from ictus.base.text import csv_text
from ictus.cli.options import Commands, add_trust
from ictus.cli.output.tables import print_table

if TYPE_CHECKING:
    from ictus.report.comparison.scores import Comparison, MetricColumn
    from ictus.report.comparison.tables import Spread

_WIDEST_NAMES = 72  # characters in all; longer names are replaced by numbers
_LINE_WIDTH = 100


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    parser = commands.add_parser("compare", help="one table of methods, with paired tests")
    parser.add_argument(
        "names",
        nargs="+",
        metavar="NAME",
        help="launches, each of which is tested against the first; or one grid",
    )
    parser.add_argument(
        "--metric",
        action="append",
        default=[],
        metavar="A,B",
        help="default: test/f1,test/auprc,test/event_f1, or event metrics if the windows differ",
    )
    parser.add_argument(
        "--label",
        action="append",
        default=[],
        metavar="TEXT",
        help="a method's name in the table and the plot; give one for each method, in order",
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument(
        "--format",
        choices=("text", "latex", "markdown", "csv"),
        default="text",
        help="how to print the table (default: text)",
    )
    output.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--spread",
        choices=("patients", "seeds", "interval"),
        help="beside each mean: the SD over patients (default), over seeds, or a 95%% interval",
    )
    parser.add_argument(
        "--plot",
        nargs="?",
        const=Path("comparison.pdf"),
        type=Path,
        metavar="FILE",
        help="draw the patients' paired scores to a .pdf, .png or .svg (default: comparison.pdf)",
    )
    add_trust(parser)
    parser.set_defaults(run=_compare)


def _compare(args: argparse.Namespace) -> None:
    from ictus.launch.folder import Launch
    from ictus.report.comparison import tables
    from ictus.report.comparison.scores import compare_methods
    from ictus.report.latex import latex_table

    if args.spread and (args.json or args.format == "csv"):
        raise IctusError("CSV and JSON hold every kind of spread, so leave out --spread.")
    launches = [Launch.open(Path.cwd(), name, trust=args.trust) for name in args.names]
    comparison = compare_methods(launches, args.metric, args.label)
    table = tables.paper_table(comparison, args.spread)
    if args.plot:
        from ictus.report.figures.paired_scores import plot_paired_scores

        plot_paired_scores(comparison, args.plot)
    if args.json:
        print(json.dumps(tables.as_json(comparison), indent=2))
    elif args.format == "latex":
        print(latex_table(table), end="")
    elif args.format == "markdown":
        print(table.markdown(), end="")
    elif args.format == "csv":
        rows = tables.records(comparison)
        print(csv_text([list(rows[0]), *(list(row.values()) for row in rows)]), end="")
        for note in tables.notes_on(comparison, None):
            print(f"Note: {note}", file=sys.stderr)
    else:
        _print_text(comparison, args.spread)
    if args.plot:
        print(f"Wrote {args.plot}", file=sys.stderr)


def _print_text(comparison: "Comparison", spread: "Spread | None") -> None:
    from ictus.report.comparison.tables import paper_table

    table = paper_table(comparison, spread)
    rows = [list(row) for row in table.rows]
    for row, column in table.bold:
        rows[row][column] += " *"
    names = {method.name: method.name for method in comparison.methods}
    if sum(map(len, names)) > _WIDEST_NAMES:
        names = {name: f"#{number}" for number, name in enumerate(names, 1)}
        for row_cells, number in zip(rows, names.values(), strict=True):
            row_cells[0] = f"{number} {row_cells[0]}"
    print_table([table.header, *rows])
    print()
    print(textwrap.fill(" ".join(table.notes), _LINE_WIDTH, break_on_hyphens=False))
    _print_differences(comparison, names)
    if len(comparison.columns) == 1:
        _print_units(comparison, comparison.columns[0], names)


def _print_differences(comparison: "Comparison", names: dict[str, str]) -> None:
    from ictus.report.metric_terms import format_number

    rows = []
    for column in comparison.columns:
        for group in column.groups:
            for method in group.methods:
                if test := column.scores[method].test:
                    ends = [end for end in (test.low, test.high) if end is not None]
                    rows.append(
                        [
                            column.metric,
                            f"{names[method.name]} - {names[group.methods[0].name]}",
                            format_number(column.metric, test.mean),
                            " to ".join(format_number(column.metric, end) for end in ends) or "-",
                            test.verdict,
                        ]
                    )
    if rows:
        print()
        print_table([["metric", "difference", "mean", "95% interval", "verdict"], *rows])


def _print_units(comparison: "Comparison", column: "MetricColumn", names: dict[str, str]) -> None:
    from ictus.report.metric_terms import format_number

    tables = {names[m.name]: column.scores[m].by_unit for m in column.scores}
    rows = [
        [
            unit,
            *(format_number(column.metric, t[unit]) if unit in t else "-" for t in tables.values()),
        ]
        for unit in sorted({unit for table in tables.values() for unit in table})
    ]
    if rows:
        print()
        print_table([[comparison.unit, *tables], *rows])
