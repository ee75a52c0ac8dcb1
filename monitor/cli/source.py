"""The options with which every command opens a recording."""

import math
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

from drivers.captures.chunks import SUFFIX, is_capture
from drivers.errors import InputError
from drivers.recordings.open import open_recording, read_head
from drivers.recordings.recording import Hints, Progress, Recording
from drivers.recordings.sound import is_flac, is_wav
from drivers.workbooks import is_workbook
from monitor.analysis.gaps import Gaps
from monitor.analysis.units.ad7714 import is_dump
from monitor.analysis.units.recordings import read_captures, read_dump
from monitor.cli.options import FILE, POSITIVE, Number, Time, decimal_option, encoding_option, sheet_option
from monitor.cli.output import progress
from monitor.config.load import load_config
from monitor.core.arrays import Floats


@dataclass(frozen=True)
class Moment:
    seconds: float
    is_utc: bool  # Otherwise the seconds count from the first sample.


class _MomentType(click.ParamType[Moment]):
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Moment:
        looks_like_a_date = ":" in value or value.count("-") > 1
        if looks_like_a_date:
            return Moment(Time().convert(value, param, ctx), is_utc=True)
        return Moment(Number(above=0, zero=True).convert(value, param, ctx), is_utc=False)


@dataclass(frozen=True)
class RecordingOptions:
    """What the user has said of how to read a recording, and of which part of it."""

    rate_hz: float | None
    channels: tuple[str, ...]
    since: Moment | None
    until: Moment | None
    scale: float | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    part_number: int | None
    config_path: Path | None
    unit: str | None

    def open(self, path: Path, with_status: bool = False) -> tuple[Recording, Recording]:
        """Returns all that the file holds, and the part of it that was asked for."""
        with progress("reading", size_of(path)) as advance:
            whole = self.read(path, advance)
        note(path, whole.notes)
        try:
            return whole, self.part(whole, with_status)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def part(self, whole: Recording, with_status: bool = False) -> Recording:
        from_s = self._seconds_from_start(whole, self.since, default=0)
        to_s = self._seconds_from_start(whole, self.until, default=math.inf)
        names = self._names({channel.name for channel in whole.channels})
        if with_status and not names:
            names = [channel.name for channel in whole.channels]
        return whole.select(names, from_s, to_s, 1 if self.scale is None else self.scale)

    def status_left_out(self, whole: Recording, part: Recording) -> list[str]:
        """Returns a note for a command that writes the part, unless the user has picked its channels."""
        left_out = len(whole.channels) - len(part.channels)
        if self.channels or not left_out:
            return []
        return [f"its status channels were left out ({left_out}); name them with --channel, or export to .cfg"]

    @property
    def skipped_s(self) -> float:
        """The seconds that --from leaves out, by which the times that are shown must be moved on."""
        return self.since.seconds if self.since and not self.since.is_utc else 0

    @property
    def hints(self) -> Hints:
        return Hints(self.rate_hz, self.decimal, self.encoding, self.sheet, self.part_number)

    def read(self, path: Path, advance: Progress) -> Recording:
        head = b"" if path.is_dir() else read_head(path)
        config = load_config(self.config_path) if self.config_path else None
        if path.is_dir() or is_capture(head) or path.suffix.lower() == SUFFIX:
            since_s = self.since.seconds if self.since and self.since.is_utc else -math.inf
            until_s = self.until.seconds if self.until and self.until.is_utc else math.inf
            names = self._names(config.settings.channels if config else ())
            return read_captures(path, config, self.unit, names, (since_s, until_s), advance)
        # The dumps of other types look like any table, or like nothing, so they must be named as a unit's.
        is_named_as_a_units = config and (self.unit or (path.suffix == ".bin" and path.stem in config.settings.units))
        if not (is_wav(head) or is_flac(head) or is_workbook(head)) and (is_dump(head) or is_named_as_a_units):
            return read_dump(path, self.rate_hz, config, self.unit, advance)
        if config or self.unit:
            raise InputError(f"{path}: --config and --unit are for captures and raw dumps, and this is neither")
        return open_recording(path, self.hints, advance)

    def _names(self, known: Container[str]) -> list[str]:
        """A --channel option may list several names with commas, unless the whole of it is one channel's name."""
        names = []
        for given in self.channels:
            names += [given] if given in known else given.split(",")
        return [name.strip() for name in names]

    @staticmethod
    def _seconds_from_start(whole: Recording, moment: Moment | None, default: float) -> float:
        if moment is None:
            return default
        if not moment.is_utc:
            return moment.seconds
        if whole.start_utc_s is None:
            raise InputError("it holds no date; give --from and --to in seconds from its start")
        return moment.seconds - whole.start_utc_s


_OPTIONS = (
    click.option(
        "--rate", "rate_hz", type=POSITIVE, metavar="HZ", help="For a file that holds no rate, or a wrong one."
    ),
    click.option(
        "--channel", "channels", multiple=True, metavar="NAME", help="By name, or by number from 1. Default: all."
    ),
    click.option("--from", "since", type=_MomentType(), help="Seconds from the first sample, or a date and time."),
    click.option("--to", "until", type=_MomentType(), help="The same."),
    click.option(
        "--scale", type=Number(), help="Multiply every sample by this, in place of any conversion of its unit."
    ),
    decimal_option,
    encoding_option,
    sheet_option,
    click.option(
        "--part",
        "part_number",
        type=click.IntRange(min=1),
        metavar="N",
        help="Of a COMTRADE record with several rates.",
    ),
    click.option(
        "--config", "config_path", type=FILE, metavar="FILE", help="Names and gains for a capture or a raw dump."
    ),
    click.option("--unit", metavar="UNIT", help="One unit of a capture, or the unit that a raw dump is from."),
)


def source_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds those options, and gives them to the command as one `source`."""

    @wraps(command)
    def wrapper(**options: Any) -> None:
        own_options = {name: options.pop(name) for name in RecordingOptions.__dataclass_fields__}
        command(source=RecordingOptions(**own_options), **options)

    wrapped: Callable[..., None] = wrapper
    for option in reversed(_OPTIONS):
        wrapped = option(wrapped)
    return wrapped


def size_of(path: Path) -> int:
    """Returns the bytes in a file, or in a folder's captures. What does not exist has none."""
    files = path.rglob(f"*{SUFFIX}") if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files if file.is_file())


def note(path: Path, notes: Iterable[str]) -> None:
    for text in notes:
        click.echo(f"{path}: {text}", err=True)


def watched_blocks(recording: Recording, label: str, report_gaps: bool = True) -> Iterator[Floats]:
    """Yields the recording's blocks, with progress shown and gaps reported."""
    gaps = Gaps(recording)
    with progress(label, recording.samples) as advance:
        for block in recording.blocks():
            yield gaps.add(block)
            advance(block.shape[1])
    if report_gaps:
        note(recording.paths[0], gaps.notes())


def passes_over(recording: Recording, label: str) -> Callable[[], Iterator[Floats]]:
    """Returns a function that yields the blocks anew at each call, as a writer may need. Gaps are reported once."""
    is_first_pass = True

    def one_pass() -> Iterator[Floats]:
        nonlocal is_first_pass
        report_gaps, is_first_pass = is_first_pass, False
        return watched_blocks(recording, label, report_gaps)

    return one_pass


mains_option = click.option("--mains", type=click.Choice(["50", "60"]), help="Hz. Default: whichever is there.")
