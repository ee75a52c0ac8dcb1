"""`trackside incident`: one period of a station as a page that opens with no server."""

import time
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.whole_file import whole_file
from monitor.cli.options import FILE, Time, config_option
from monitor.cli.output import progress
from monitor.config.load import load_config
from monitor.core.json import iso_time
from monitor.core.section import expected
from monitor.incident.captured import PASSES, captures_of, read_captured
from monitor.incident.contents import contents
from monitor.incident.journalled import read_journal
from monitor.incident.page import page
from monitor.screen.words import words
from monitor.storage.journal import FILE_NAME

DEFAULT_MINUTES = 10
MAX_HOURS = 6


@click.command()
@config_option
@click.option("--from", "from_s", type=Time(), help=f"Default: {DEFAULT_MINUTES} minutes before --to.")
@click.option("--to", "to_s", type=Time(), help=f"Default: {DEFAULT_MINUTES} minutes after --from, or now.")
@click.option("--asset", "wanted", multiple=True, metavar="NAME", help="Keep only this asset's waveforms. Repeatable.")
@click.option("--state", type=FILE, metavar="FOLDER", help="A copy of the state directory, in place of the live one.")
@click.option("--out", type=FILE, default="incident.html", metavar="FILE", help="Default incident.html.")
def incident(
    config_path: Path, from_s: float | None, to_s: float | None, wanted: tuple[str, ...], state: Path | None, out: Path
) -> None:
    """Write a period as one HTML file: the diagram, the sequence of events, the alarms and the waveforms."""
    config, now_s = load_config(config_path), time.time()
    from_s, to_s = _period(from_s, to_s, now_s)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: got {out}, expected a name that ends in .html")
    known = config.by_name()
    for name in wanted:
        if name not in known:
            raise InputError(f"--asset: got {name!r}, {expected(name, known)}")
    assets = wanted or tuple(known)
    channels = dict.fromkeys(use.role.channel for use in config.roles() if use.asset in assets)

    folder = state or config.state_directory
    journalled = read_journal(folder / FILE_NAME, config.settings.station, from_s, to_s)
    found = captures_of(folder / "captures", from_s, to_s)
    with progress("reading", PASSES * sum(file.stat().st_size for file, _ in found)) as advance:
        captured = read_captured(found, config, channels, (from_s, to_s), advance)
    if journalled.is_empty and not captured.looks:
        raise InputError(f"{folder}: nothing is recorded from {iso_time(from_s)} to {iso_time(to_s)}, which is UTC")

    data = contents(config, journalled, captured, assets, now_s)
    with whole_file(out) as partial:
        partial.write_text(page(data), "utf-8")
    for caution in data["cautions"]:
        click.echo(words("en")["ui"][f"incident_{caution}"], err=True)
    click.echo(out)


def _period(from_s: float | None, to_s: float | None, now_s: float) -> tuple[float, float]:
    if to_s is None:
        to_s = now_s if from_s is None else from_s + 60 * DEFAULT_MINUTES
    if from_s is None:
        from_s = min(to_s, now_s) - 60 * DEFAULT_MINUTES
    if not 0 < min(to_s, now_s) - from_s <= 3600 * MAX_HOURS:
        raise InputError(
            f"got {iso_time(from_s)} to {iso_time(to_s)}, expected a past period of up to {MAX_HOURS} hours"
        )
    return round(from_s, 3), round(min(to_s, now_s), 3)
