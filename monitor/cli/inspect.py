from collections.abc import Sequence
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.whole_file import whole_file
from monitor.analysis.carriers import MIN_RATE_HZ, foreign
from monitor.analysis.mains import nominal_mains_hz
from monitor.analysis.pulses import MAX_PULSES
from monitor.analysis.survey import Survey
from monitor.cli.options import FILE, POSITIVE, image_form
from monitor.cli.output import print_table, progress
from monitor.cli.source import RecordingOptions, mains_option, note, source_options
from monitor.core.json import Json, iso_time, to_json

_MAX_DRAWN = 12
_LEAST_SAMPLES_PER_CYCLE = 2.1


@click.command()
@click.argument("path", metavar="FILE", type=FILE)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON line.")
@click.option("--plot", type=FILE, metavar="IMAGE", help="Draw it before and after cancellation: .png, .svg or .pdf.")
@click.option("--pulses", is_flag=True, help="List the single pulses that stand out once the hum is gone.")
@click.option("--carrier", type=POSITIVE, metavar="HZ", help="The circuit's own: any other points to a failed joint.")
@mains_option
@source_options
def inspect(
    path: Path,
    as_json: bool,
    plot: Path | None,
    pulses: bool,
    carrier: float | None,
    mains: str | None,
    source: RecordingOptions,
) -> None:
    """Show what a recording holds: each channel's range, its hum, the level under it, and any carriers."""
    form = image_form(plot) if plot else None
    whole, recording = source.open(path)
    if plot and len(recording.channels) > _MAX_DRAWN:
        raise InputError(f"--plot: got {len(recording.channels)} channels, expected up to {_MAX_DRAWN}; use --channel")
    survey = Survey(recording, float(mains or nominal_mains_hz(recording)), pulses, plots=bool(plot))
    with progress("inspecting", recording.samples) as advance:
        channels = survey.run(advance)
    if carrier:
        if recording.rate_hz < max(MIN_RATE_HZ, _LEAST_SAMPLES_PER_CYCLE * carrier):
            raise InputError(f"{path}: a rate of {recording.rate_hz:.5g} Hz cannot carry a tonal {carrier:g} Hz")
        channels = [channel | {"foreign": foreign(channel.get("carriers", []), carrier)} for channel in channels]
    notes = [*survey.gaps.notes(), *survey.notes]
    notes += [
        f"only the first {MAX_PULSES} pulses of {channel['name']} are listed"
        for channel in channels
        if len(channel.get("pulses", ())) == MAX_PULSES
    ]
    note(path, notes)
    if plot and form:
        from monitor.analysis.figure import draw

        with whole_file(plot, recording.paths) as partial:
            draw(partial, form, recording, *survey.envelopes)
    result = {
        "file": str(path),
        "format": recording.format,
        "rate_hz": recording.rate_hz,
        "samples": recording.samples,
        "duration_s": recording.duration_s,
        "start_s": recording.start_s,
        "start": None if recording.start_utc_s is None else iso_time(recording.start_utc_s),
        "channels": channels,
        "status_channels": [channel.name for channel in whole.channels if channel.is_status],
        "notes": [*recording.notes, *notes],
    }
    if as_json:
        click.echo(to_json(result))
    else:
        _print(result)


def _print(result: Json) -> None:
    since = f", from {result['start']}" if result["start"] else ""
    click.echo("{file}: {format}, {samples} samples at {rate_hz:.7g} Hz, {duration_s:.6g} s".format(**result) + since)
    channels = result["channels"]
    _table(channels, ("name", "unit", "min", "max", "rms", "gaps", "mains_hz", "level", "residual_rms"))
    for title, keys in (
        ("harmonics", ("order", "frequency_hz", "rms")),
        ("carriers", ("frequency_hz", "rms", "keying_hz")),
        ("pulses", ("time_s", "peak", "width_s", "over_noise")),
    ):
        if rows := [{title: channel["name"], **row} for channel in channels for row in channel.get(title, ())]:
            _table(rows, (title, *keys))
        elif title == "pulses" and title in channels[0]:
            click.echo("\nNo pulse stands out.")
    for channel in channels:
        if "foreign" not in channel:
            continue
        found = ", ".join(f"{other['frequency_hz']:.0f} Hz" for other in channel["foreign"])
        verdict = (
            f"a neighbour's carrier ({found}) points to a failed insulated joint" if found else "no foreign carrier"
        )
        click.echo(f"\n{channel['name']}: {verdict}.")
    if result["status_channels"]:
        click.echo(f"\nStatus channels, shown with --channel NAME: {', '.join(result['status_channels'])}")


def _table(rows: Sequence[Json], keys: Sequence[str]) -> None:
    def shown(key: str, value: object) -> object:
        if value in (None, ""):
            return "-"
        if not isinstance(value, float):
            return value
        digits = 8 if key == "time_s" else 5
        return f"{value:.{digits}g}"

    click.echo()
    print_table([keys, *([shown(key, row[key]) for key in keys] for row in rows)])
