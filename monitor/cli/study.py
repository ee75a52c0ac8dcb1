"""What the commands of the engineers' studies share: their files, their results and their pictures."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

from drivers.errors import InputError
from drivers.recordings.open import errors_named, open_recording
from drivers.recordings.recording import Hints, Recording
from drivers.units import Quantity
from drivers.whole_file import whole_file
from monitor.analysis.quantities import factor_to
from monitor.cli.options import FILE, image_form, json_option
from monitor.cli.output import print_table
from monitor.cli.source import RecordingOptions, note, watched_blocks
from monitor.config.toml_file import read_toml
from monitor.config.validation import validated
from monitor.core.arrays import Floats
from monitor.core.json import Json, to_json
from monitor.studies.pictures import Panel, draw_panels

T = TypeVar("T")
_MOST_NAMED_CHANNELS = 20
_MAX_TABLE_ROWS = 100_000


def _checked_image(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    if path:
        image_form(path)
    return path


def result_options(command: Callable[..., None]) -> Any:
    """Adds --json and --plot."""
    help_text = "Draw it: .png, .svg or .pdf."
    return json_option(
        click.option("--plot", type=FILE, metavar="IMAGE", callback=_checked_image, help=help_text)(command)
    )


def show(rows: Sequence[Json], as_json: bool, columns: Sequence[str] = ()) -> None:
    """Prints JSON lines, or else a table of these columns, or of all."""
    if as_json:
        for row in rows:
            click.echo(to_json(_rounded(row, 9)))
    elif rows:
        columns = columns or list(rows[0])
        print_table([columns, *([_cell(row[key]) for key in columns] for row in rows)])


def draw(plot: Path, inputs: Sequence[Path], *panels: Panel) -> None:
    with whole_file(plot, inputs) as partial:
        draw_panels(partial, image_form(plot), panels)


def open_channels(path: Path, source: RecordingOptions, wanted: Sequence[str], quantity: Quantity | None) -> Recording:
    """`wanted` names the channels that it must have. With a quantity they are converted to its base unit."""
    _, recording = source.open(path)
    if len(recording.channels) != len(wanted):
        advice = "; choose with --channel" if len(recording.channels) > len(wanted) else ""
        raise InputError(
            f"{path}: got the channels {channel_names(recording)}, expected {' and '.join(wanted)}{advice}"
        )
    if quantity is None or source.scale is not None:
        return recording
    notes: list[str] = []
    with errors_named(path):
        factors = np.array([[factor_to(quantity, channel, notes)] for channel in recording.channels])
    note(path, notes)
    return replace(recording, read=lambda first, count: recording.read(first, count) * factors)


def channel_names(recording: Recording) -> str:
    return ", ".join(channel.name for channel in recording.channels[:_MOST_NAMED_CHANNELS])


def all_samples(recording: Recording, most: int) -> Floats:
    if recording.samples > most:
        raise InputError(f"got {recording.samples} samples, expected up to {most}; pick a part with --from and --to")
    return np.hstack(list(watched_blocks(recording, "reading")))


def read_settings(path: Path, model: type[T]) -> T:
    with errors_named(path):
        return validated(model, read_toml(path)[0])


def read_columns(path: Path, names: Sequence[str], hints: Hints) -> list[list[float]]:
    """Returns the rows of a small table or workbook, each with these columns."""
    table = open_recording(path, hints._replace(rate_hz=1.0))
    with errors_named(path):
        if table.samples > _MAX_TABLE_ROWS:
            raise InputError(f"got {table.samples} rows, expected up to {_MAX_TABLE_ROWS}")
        if not set(names) <= {channel.name.casefold() for channel in table.channels}:
            raise InputError(f"got the columns of numbers {channel_names(table)}, expected {', '.join(names)}")
        rows = np.hstack(list(table.select(names).blocks())).T
        for row, column in np.argwhere(np.isnan(rows)).tolist():
            raise InputError(f"row {row + 1} under the header has no {names[column]}")
    return [list(row) for row in rows.tolist()]


def _rounded(value: Any, digits: int) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item, digits) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.1f}".removesuffix(".0")
    return "–" if value is None else str(value)
