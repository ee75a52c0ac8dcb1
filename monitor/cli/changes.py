"""`trackside changes`: the sequence of events, from a journal."""

import sqlite3
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.whole_file import whole_file
from monitor.assets.base.changes import UNKNOWN
from monitor.assets.base.report import Cell, Table
from monitor.cli.options import FILE, Time, json_option
from monitor.cli.state import state_directory, state_options
from monitor.core.json import iso_time, to_json
from monitor.core.section import expected
from monitor.report.sheets import workbook_bytes, write_csv
from monitor.storage.changes import (
    StoredChange,
    assets_with_changes,
    change_after,
    change_in_force,
    changes_between,
    kept_from_ms,
)
from monitor.storage.journal import FILE_NAME, reading

COLUMNS = ("time", "asset", "state", "was", "skipped", "reason")
MAX_WORKBOOK_ROWS = 200_000  # A workbook is built in memory.
_STATE_WIDTH = len("occupied")


@click.command()
@state_options
@click.option("--from", "from_s", type=Time(), help="Default: the oldest change that is kept.")
@click.option("--to", "to_s", type=Time(), help="Default: the latest.")
@click.option("--at", "at_s", type=Time(), help="Show each asset's state at this time, in place of a period.")
@click.option("--asset", "wanted", multiple=True, metavar="NAME", help="Only this asset. It may be given again.")
@json_option
@click.option("--out", type=FILE, metavar="FILE", help="Write a .csv or .xlsx file, in place of the list.")
def changes(
    config_path: Path | None,
    state: Path | None,
    from_s: float | None,
    to_s: float | None,
    at_s: float | None,
    wanted: tuple[str, ...],
    as_json: bool,
    out: Path | None,
) -> None:
    """List the changes of contacts, occupancies and positions, in order of time. It works while the daemon runs."""
    if at_s is not None and (from_s is not None or to_s is not None):
        raise InputError("give either --at, or --from and --to")
    if from_s is not None and to_s is not None and from_s > to_s:
        raise InputError(f"--from ({iso_time(from_s)}) must be before --to ({iso_time(to_s)})")
    if out and as_json:
        raise InputError("give either --json or --out")
    if out and out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"--out: got {out}, expected a name that ends in .csv or .xlsx")
    folder = state_directory(config_path, state)
    if folder is None:
        raise InputError(f"{config_path}: got the screen's file, expected a station's")

    with reading(folder / FILE_NAME) as db:
        assets = _chosen(assets_with_changes(db), wanted)
        if at_s is None:
            from_ms = -sys.maxsize if from_s is None else round(from_s * 1000)
            found = changes_between(db, assets, from_ms, sys.maxsize if to_s is None else round(to_s * 1000))
            found = _with_a_summary(found)
        else:
            from_ms = round(at_s * 1000)
            found = _states_at(db, assets, from_ms)
        for asset in assets:
            if (oldest_ms := kept_from_ms(db, asset)) is not None and oldest_ms > from_ms:
                click.echo(f"{asset}: its changes before {iso_time(oldest_ms / 1000)} are no longer kept", err=True)
        try:
            if out:
                _export(found, out)
            else:
                _print(found, as_json, max(map(len, assets), default=0))
        except BrokenPipeError:  # The reader has had enough, as `head` does. That is no trouble of the journal's.
            sys.stdout = None


def _chosen(recorded: list[str], wanted: Sequence[str]) -> list[str]:
    for name in wanted:
        if name not in recorded:
            choices = expected(name, recorded) if recorded else "but the journal has no changes"
            raise InputError(f"--asset: got {name!r}, {choices}")
    return [name for name in recorded if name in wanted or not wanted]


def _with_a_summary(found: Iterable[StoredChange]) -> Iterator[StoredChange]:
    count, skipped = 0, Counter[str]()
    for change in found:
        count += 1
        skipped[change.asset] += change.skipped
        yield change
    for asset, total in (+skipped).items():
        click.echo(f"{asset}: it changed so often that {total} more changes were not recorded", err=True)
    if not count:
        click.echo("no changes are recorded for that period", err=True)


def _states_at(db: sqlite3.Connection, assets: Iterable[str], time_ms: int) -> Iterator[StoredChange]:
    """Yields the change that is in force for each asset. A state that the record cannot vouch for is unknown."""
    for asset in assets:
        change, following = change_in_force(db, asset, time_ms), change_after(db, asset, time_ms)
        if change is None:
            yield StoredChange(asset, time_ms, UNKNOWN, UNKNOWN, reason="not recorded")
        elif following and following.skipped and change.time_ms < time_ms:
            yield StoredChange(asset, time_ms, UNKNOWN, change.state, reason="changes were skipped")
        else:
            yield change


def _print(found: Iterable[StoredChange], as_json: bool, name_width: int) -> None:
    for change in found:
        print(to_json(change.as_json()) if as_json else _line(change, name_width))
    sys.stdout.flush()


def _line(change: StoredChange, name_width: int) -> str:
    remarks = ["came into sight"] if change.was == UNKNOWN and change.state != UNKNOWN else []
    if change.reason:
        remarks.append(change.reason)
    if change.skipped:
        remarks.append(f"after {change.skipped} skipped")
    return f"{change.time}  {change.asset:<{name_width}}  {change.state:<{_STATE_WIDTH}}  {', '.join(remarks)}".rstrip()


def _export(found: Iterable[StoredChange], out: Path) -> None:
    rows = ((each.time, each.asset, each.state, each.was, each.skipped, each.reason) for each in found)
    with whole_file(out) as partial, partial.open("wb") as file:
        if out.suffix.lower() == ".csv":
            write_csv(file, COLUMNS, rows)
        else:
            first_rows: list[tuple[Cell, ...]] = list(islice(rows, MAX_WORKBOOK_ROWS + 1))
            table = Table("changes", "Sequence of events", "", COLUMNS, first_rows, time_columns=("time",))
            if len(table.rows) > MAX_WORKBOOK_ROWS:
                raise InputError(f"--out: over {MAX_WORKBOOK_ROWS} changes; expected a shorter period, or a .csv file")
            file.write(workbook_bytes([table]))
    click.echo(out)
