import time
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.whole_file import whole_file
from monitor.cli.options import FILE, Time, config_option
from monitor.config.load import load_config
from monitor.core.json import iso_time
from monitor.report.page import page
from monitor.report.read_period import read_period
from monitor.report.sheets import csv_bytes, workbook_bytes
from monitor.report.tables import tables
from monitor.report.trends import trends
from monitor.storage.journal import FILE_NAME

DAY_S = 86400
DEFAULT_DAYS = 7
MAX_DAYS = 400


@click.command()
@config_option
@click.option("--from", "from_s", type=Time(), help="Default: a week before --to.")
@click.option("--to", "to_s", type=Time(), help="Default: now.")
@click.option("--out", type=FILE, default="report.html", metavar="FILE", help="Default report.html.")
@click.option("--state", type=FILE, metavar="FOLDER", help="A copy of the state directory, in place of the live one.")
def report(config_path: Path, from_s: float | None, to_s: float | None, out: Path, state: Path | None) -> None:
    """Write the maintenance report as one HTML file, with its tables beside it as CSV files and as a workbook."""
    config, now_s = load_config(config_path), time.time()
    to_s = now_s if to_s is None else min(now_s, to_s)
    from_s = to_s - DEFAULT_DAYS * DAY_S if from_s is None else from_s
    if not 0 < to_s - from_s <= MAX_DAYS * DAY_S:
        raise InputError(f"got {iso_time(from_s)} to {iso_time(to_s)}, expected a past period of up to {MAX_DAYS} days")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: got {out}, expected a name that ends in .html")
    period = read_period((state or config.state_directory) / FILE_NAME, from_s, to_s, now_s)
    period_trends = trends(config, period)
    period_tables = tables(config, period, period_trends)
    contents = {out: page(config.settings.station, period, period_tables, period_trends).encode()}
    contents |= {out.with_name(f"{out.stem}-{table.name}.csv"): csv_bytes(table) for table in period_tables}
    contents[out.with_suffix(".xlsx")] = workbook_bytes(period_tables)
    for path, data in contents.items():
        with whole_file(path) as partial:
            partial.write_bytes(data)
        click.echo(path)
