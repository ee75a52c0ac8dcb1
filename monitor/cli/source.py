"""The options with which every command opens a recording."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

from drivers.captures.chunks import SUFFIX, is_capture
from drivers.errors import InputError
from drivers.recordings.open import open_recording, read_head
from drivers.recordings.recording import Progress, Recording
from drivers.recordings.wav import is_wav
from monitor.analysis import unit_recordings as own_data
from monitor.analysis.gaps import Gaps
from monitor.cli.options import FILE, POSITIVE, Number, Time
from monitor.cli.output import progress
from monitor.config.load import load_config
from monitor.core.arrays import Floats


@dataclass(frozen=True)
class Moment:
    seconds: float
    is_utc: bool  # else from the first sample


class _MomentType(click.ParamType[Moment]):
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Moment:
        if ":" in value or value.count("-") > 1:
            return Moment(Time().convert(value, param, ctx), True)
        return Moment(Number(above=0, zero=True).convert(value, param, ctx), False)


@dataclass(frozen=True)
class Source:
    rate_hz: float | None
    channels: tuple[str, ...]
    since: Moment | None
    until: Moment | None
    scale: float
    decimal: str | None
    config_path: Path | None
    unit: str | None

    def open(self, path: Path) -> tuple[Recording, Recording]:
        """All that the file holds, and the part of it that was asked for."""
        files = path.rglob(f"*{SUFFIX}") if path.is_dir() else [path] if path.exists() else []
        with progress("reading", sum(file.stat().st_size for file in files)) as advance:
            whole = self.read(path, advance)
        note(path, whole.notes)
        try:
            return whole, self.part(whole)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def part(self, whole: Recording) -> Recording:
        span = self._seconds(whole, self.since, 0), self._seconds(whole, self.until, math.inf)
        return whole.select(self._names(whole), *span, self.scale)

    @property
    def decimal_mark(self) -> str | None:
        return {"comma": ",", "point": "."}.get(self.decimal or "")

    def read(self, path: Path, advance: Progress) -> Recording:
        head = b"" if path.is_dir() else read_head(path)
        config = load_config(self.config_path) if self.config_path else None
        if path.is_dir() or is_capture(head) or path.suffix.lower() == SUFFIX:
            since_s = self.since.seconds if self.since and self.since.is_utc else -math.inf
            until_s = self.until.seconds if self.until and self.until.is_utc else math.inf
            return own_data.read_captures(path, config, self.unit, (since_s, until_s), advance)
        if not is_wav(head) and own_data.is_dump(head):
            return own_data.read_dump(path, self.rate_hz, config, self.unit, advance)
        if config or self.unit:
            raise InputError(f"{path}: --config and --unit are for captures and raw dumps, and this is neither")
        return open_recording(path, self.rate_hz, self.decimal_mark, advance)

    def _names(self, whole: Recording) -> list[str]:
        known = {channel.name for channel in whole.channels}
        return [part.strip() for name in self.channels for part in ([name] if name in known else name.split(","))]

    @staticmethod
    def _seconds(whole: Recording, moment: Moment | None, default: float) -> float:
        if moment is None or not moment.is_utc:
            return moment.seconds if moment else default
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
    click.option("--scale", type=Number(), default=1.0, help="Multiply every sample by this."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="For a table in which 1,5 is ambiguous."),
    click.option(
        "--config", "config_path", type=FILE, metavar="FILE", help="Names and gains for a capture or a raw dump."
    ),
    click.option("--unit", metavar="UNIT", help="One unit of a capture, or the unit that a raw dump is from."),
)


def source_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds those options, and gives them to the command as one `source`."""

    @wraps(command)
    def wrapper(**options: Any) -> None:
        command(source=Source(**{name: options.pop(name) for name in Source.__dataclass_fields__}), **options)

    wrapped: Callable[..., None] = wrapper
    for option in reversed(_OPTIONS):
        wrapped = option(wrapped)
    return wrapped


def note(path: Path, notes: Iterable[str]) -> None:
    for text in notes:
        click.echo(f"{path}: {text}", err=True)


def watched_blocks(recording: Recording, label: str, report_gaps: bool = True) -> Iterator[Floats]:
    """The recording's blocks, with progress shown and gaps reported."""
    gaps = Gaps(recording)
    with progress(label, recording.samples) as advance:
        for block in recording.blocks():
            yield gaps.add(block)
            advance(block.shape[1])
    if report_gaps:
        note(recording.paths[0], gaps.notes())


mains_option = click.option("--mains", type=click.Choice(["50", "60"]), help="Hz. Default: whichever is there.")
