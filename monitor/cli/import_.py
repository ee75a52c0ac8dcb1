from pathlib import Path

import click

from drivers.errors import InputError
from drivers.whole_file import whole_file
from monitor.cli.options import FILE, encoding_option
from monitor.cli.output import print_table
from monitor.config.spreadsheet import template
from monitor.config.spreadsheet.importing import import_table
from monitor.config.spreadsheet.remarks import Remarks

_FIRST_LINE = "# Made by `trackside import`. Importing the table again loses any change that is made here.\n"
_TEMPLATE_WRITERS = {".xlsx": template.workbook_bytes, ".csv": template.csv_bytes}


@click.command("import")
@click.argument("table", type=FILE, required=False)
@click.option("--out", type=FILE, metavar="FILE", help="Write the configuration here.")
@click.option("--template", "template_path", type=FILE, metavar="FILE", help="Write a table to fill in: .xlsx or .csv.")
@click.option("--station", metavar="NAME", help="The station's name, in place of the table's.")
@click.option("--force", is_flag=True, help="Replace the file if it is there.")
@encoding_option
def import_(
    table: Path | None,
    out: Path | None,
    template_path: Path | None,
    station: str | None,
    force: bool,
    encoding: str | None,
) -> None:
    """Make a configuration from a table with a row for each channel: CSV, or a workbook (xlsx, xls or ods)."""
    if template_path and not (table or out):
        _write_template(template_path, force)
    elif table and out and not template_path:
        _write_configuration(table, out, station, force, encoding)
    else:
        raise InputError("give either TABLE with --out FILE, or --template FILE")


def _write_template(path: Path, force: bool) -> None:
    if (writer := _TEMPLATE_WRITERS.get(path.suffix.lower())) is None:
        raise InputError(f"--template: got {path}, expected a name that ends in .xlsx or .csv")
    _refuse_to_replace(path, force)
    with whole_file(path) as partial:
        partial.write_bytes(writer(template.example_sheets()))
    click.echo(f"Wrote {path}. Replace its examples with your station, and then import it.")


def _write_configuration(table: Path, out: Path, station: str | None, force: bool, encoding: str | None) -> None:
    remarks = Remarks()
    try:
        imported = import_table(table, out.absolute().parent, remarks, station, encoding)
    except InputError as error:
        raise InputError(f"{table}: {error}") from None
    for label, found in (("warning", remarks.warnings), ("error", remarks.errors)):
        for remark in sorted(found):
            click.echo(f"{label}: {remark}", err=True)
    if imported is None:
        count = len(remarks.errors)
        raise InputError(f"{table}: {count} {'error' if count == 1 else 'errors'}, so {out} was not written")

    _refuse_to_replace(out, force)
    with whole_file(out, [table]) as partial:
        partial.write_text(_FIRST_LINE + imported.text, "utf-8")
    settings, assets = imported.config.settings, imported.config.assets
    counts = [("units", len(settings.units)), ("channels", len(settings.channels))]
    click.echo(f"Wrote {out} for station {settings.station}.")
    print_table([*counts, *((kind, len(named)) for kind, named in assets.items() if named)])


def _refuse_to_replace(path: Path, force: bool) -> None:
    if path.is_file() and not force:
        raise InputError(f"{path} is already there; give another name, or --force to replace it")
