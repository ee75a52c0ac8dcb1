"""A calculation's results: a table, a summary and a plot."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import click

from drivers.whole_file import whole_file
from monitor.cli.line.common import options
from monitor.cli.options import FILE, image_form, json_option
from monitor.cli.output import print_table
from monitor.core.arrays import Floats
from monitor.core.json import to_json

sheet_options = options(
    click.option("--plot", type=FILE, metavar="IMAGE", help="Also draw it: .png, .svg or .pdf."), json_option
)


class Curves(NamedTuple):
    x_label: str
    y_label: str
    x: Floats
    series: dict[str, Floats]
    limits: dict[str, float]
    logarithmic: bool = False


@dataclass(frozen=True)
class Sheet:
    columns: dict[str, Floats]
    summary: dict[str, Any]
    plots: list[Curves]
    warning: str | None = None


def show(sheet: Sheet, as_json: bool, plot: Path | None) -> None:
    """Prints the sheet, and draws it if asked. As JSON it is one line: the summary, with the table as `rows`."""
    if plot:
        form = image_form(plot)
        with whole_file(plot) as partial:
            _draw(sheet.plots, partial, form)
    rows = [[_rounded(value) for value in row] for row in zip(*sheet.columns.values(), strict=True)]
    summary = {name: _rounded(value) for name, value in sheet.summary.items()}
    if as_json:
        table = [dict(zip(sheet.columns, row, strict=True)) for row in rows]
        click.echo(to_json(summary | {"warnings": [sheet.warning] if sheet.warning else [], "rows": table}))
    else:
        print_table([list(sheet.columns), *rows])
        click.echo()
        print_table([(name, "–" if value is None else value) for name, value in summary.items()])
    if sheet.warning:
        click.echo(f"warning: {sheet.warning}", err=True)


def _rounded(value: object) -> object:
    # Adding zero turns -0.0 into 0.0.
    return float(f"{value:.5g}") + 0.0 if isinstance(value, float) else value


def _draw(plots: list[Curves], path: Path, form: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 3.8 * len(plots)), layout="constrained")
    for axes, curves in zip(figure.subplots(len(plots), squeeze=False)[:, 0], plots, strict=True):
        for (name, values), style in zip(curves.series.items(), ("-", "--", "-."), strict=False):
            axes.plot(curves.x, values, style, label=name)
        for name, limit in curves.limits.items():
            axes.axhline(limit, color="#777", linewidth=0.8)
            axes.text(0.005, limit, name, transform=axes.get_yaxis_transform(), color="#555", va="bottom")
        axes.set(xlabel=curves.x_label, ylabel=curves.y_label, xscale="log" if curves.logarithmic else "linear")
        axes.grid(alpha=0.2)
        axes.legend()
    figure.savefig(path, format=form, dpi=100)
