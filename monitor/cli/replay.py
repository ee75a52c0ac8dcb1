import asyncio
import logging
import math
from collections.abc import Callable, Iterator
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import click

from drivers.captures.chunks import Chunk, read_chunks
from drivers.captures.find import find_captures, within
from drivers.dumps import BLOCK_BYTES, open_dump
from drivers.errors import InputError
from monitor.alarms import intermittent
from monitor.alarms.board import Board
from monitor.alarms.events import Event
from monitor.alarms.hold import MAX_WAIT_S
from monitor.assets.base.changes import CHANGES
from monitor.assets.base.records import AssetRecord
from monitor.assets.kinds import CATALOGUE
from monitor.cli.options import FILE, POSITIVE, Time, by_unit, config_option
from monitor.cli.output import change_line, event_line, progress, throw_line
from monitor.config.load import load_config
from monitor.config.model import Config
from monitor.config.validation import validated
from monitor.core.json import Json, iso_time, to_json
from monitor.core.section import Name
from monitor.pipeline.replay import Step, replay_chunks, replay_dumps
from monitor.sources.types import SOURCE_TYPES
from monitor.storage.journal import FILE_NAME, read_memory

Advance = Callable[[float], None]

# The data is judged in steps. When publishing, a step covers what a quarter of a second plays, within these limits.
_STEP_S = 60
_PUBLISHING_STEPS_PER_S = 4
_SHORTEST_PUBLISHING_STEP_S = 0.25
_LONGEST_PUBLISHING_STEP_S = 5
_TICKS_PER_S = 20
_DUMP_BYTES_PER_S = 2000  # A unit at its usual rate sends roughly so much.
_LEAST_DUMP_STEP_BYTES = 1 << 16
_DUMP_STEP_BYTES_IN_ALL = 3 * BLOCK_BYTES  # The units share this, so that memory does not grow with their number.
# A little more is read than the range needs.
_WARM_UP_MARGIN_S = 10
_FILE_MARGIN_S = 5
_CHUNK_MARGIN_S = 2


class _Range(NamedTuple):
    """The times that the user asked for. An end that was not given is infinite."""

    from_s: float
    to_s: float


@click.command()
@config_option
@click.argument("captures", nargs=-1, type=FILE, metavar="[CAPTURE]...")
@click.option("--raw", multiple=True, metavar="UNIT=FILE", help="A plain dump of a unit's port. All began together.")
@click.option("--start", type=Time(), help="When the dumps began (default 1970). For captures, the same as --from.")
@click.option("--from", "from_s", type=Time(), help="Show what stood at this time, and what followed.")
@click.option("--to", "to_s", type=Time(), help="Stop at this time.")
@click.option("--json", "as_json", is_flag=True, help="Print the events as JSON lines.")
@click.option("--changes", "with_changes", is_flag=True, help="Print the sequence of events too.")
@click.option(
    "--publish-as", "station", metavar="STATION", help="Also publish to the configured broker, under this name."
)
@click.option("--speed", type=POSITIVE, default=1.0, help="Times real time, when publishing. Default 1.")
@click.option(
    "--baselines", type=FILE, metavar="FOLDER", help="Start from those in this state directory, not from none."
)
def replay(
    config_path: Path,
    captures: tuple[Path, ...],
    raw: tuple[str, ...],
    start: float | None,
    from_s: float | None,
    to_s: float | None,
    as_json: bool,
    with_changes: bool,
    station: str | None,
    speed: float,
    baselines: Path | None,
) -> None:
    """Judge captures (files or folders) or raw dumps with this configuration. The live state is left alone."""
    config = load_config(config_path)
    if bool(captures) == bool(raw):
        raise InputError("give either captures or --raw UNIT=FILE")
    if station == config.settings.station:
        raise InputError(f"--publish-as: got the live station's name {station!r}, expected another")
    if captures and from_s is None:
        from_s = start
    span = _Range(-math.inf if from_s is None else from_s, math.inf if to_s is None else to_s)
    if span.from_s >= span.to_s:
        raise InputError(f"--from ({iso_time(span.from_s)}) must be before --to ({iso_time(span.to_s)})")
    dumps = {unit: Path(path) for unit, path in by_unit("--raw", raw, config.settings.units).items()}
    sources = {unit: SOURCE_TYPES[config.settings.units[unit].type].source for unit in dumps}
    blocks = {unit: open_dump(path, sources[unit].check_dump) for unit, path in dumps.items()}
    files = _files_in_span(config, captures, span)
    printer = _Printer(span, station or config.settings.station, as_json, with_changes)

    with progress("replaying", sum(path.stat().st_size for path in (*files, *dumps.values()))) as advance:

        def steps(board: Board) -> Iterator[Step]:
            board.memory.update(read_memory(baselines / FILE_NAME) if baselines else {})
            step_s = _publishing_step_s(speed) if station else _STEP_S
            if captures:
                chunks = _chunks(files, span, config, advance)
                replayed = replay_chunks(config, board, chunks, int(_TICKS_PER_S * step_s))
            else:
                if station:
                    step_bytes = int(_DUMP_BYTES_PER_S * step_s)
                else:
                    step_bytes = max(_LEAST_DUMP_STEP_BYTES, _DUMP_STEP_BYTES_IN_ALL // len(dumps))
                pieces = {unit: _cut(own_blocks, step_bytes, advance) for unit, own_blocks in blocks.items()}
                replayed = replay_dumps(config, board, pieces, start or 0)
            for step in replayed:
                printer.note(step)
                yield step
                if raw and step.pipeline.utc_s() > span.to_s:
                    return

        if station is None:
            board = Board(config.settings.station, CATALOGUE)
            for step in steps(board):
                printer.show(board.take_changes().events, step.records)
        else:
            from monitor.mqtt.replays import REPLAY_MARK
            from monitor.process.logs import configure_logging
            from monitor.service.rebroadcast import rebroadcast

            configure_logging(logging.WARNING)
            name: str = validated(Name, station, ["--publish-as"])
            printer.mark = REPLAY_MARK
            if not asyncio.run(rebroadcast(config, name, steps, speed, span.from_s, printer.show)):
                raise click.Abort
    printer.finish(config)


def _publishing_step_s(speed: float) -> float:
    return min(max(_SHORTEST_PUBLISHING_STEP_S, speed / _PUBLISHING_STEPS_PER_S), _LONGEST_PUBLISHING_STEP_S)


def _warm_up_s(config: Config) -> float:
    """Returns how long before the range the judging must begin, for whatever stood at its start to be raised."""
    return intermittent.WINDOW_S + MAX_WAIT_S + config.settings.alarms.hold_s + _WARM_UP_MARGIN_S


def _files_in_span(config: Config, captures: tuple[Path, ...], span: _Range) -> list[Path]:
    found = find_captures(captures)
    units = {unit for _, chunk in found for unit in chunk.rates_hz}
    if captures and not units & config.settings.units.keys():
        raise InputError(
            f"the captures hold the units {', '.join(sorted(units))}, and the configuration has none of them"
        )
    return [path for path, _ in within(found, span.from_s - _warm_up_s(config), span.to_s + _FILE_MARGIN_S)]


def _chunks(files: list[Path], span: _Range, config: Config, advance: Advance) -> Iterator[Chunk]:
    for path in files:
        for chunk in read_chunks(path):
            if not isinstance(chunk, Chunk):
                click.echo(f"{path}: {chunk.length} damaged bytes at offset {chunk.offset} were passed over", err=True)
                continue
            first_s, last_s = (tick.time_s + tick.utc_offset_s for tick in (chunk.ticks[0], chunk.ticks[-1]))
            if last_s >= span.from_s - _warm_up_s(config) and first_s <= span.to_s + _CHUNK_MARGIN_S:
                yield chunk
        advance(path.stat().st_size)


def _cut(blocks: Iterator[bytes], size: int, advance: Advance) -> Iterator[bytes]:
    for block in blocks:
        yield from (block[first : first + size] for first in range(0, len(block), size))
        advance(len(block))


class _Printer:
    """Prints the events, throws and changes within the range, after the alarms that already stood at its start."""

    def __init__(self, span: _Range, station: str, as_json: bool, with_changes: bool) -> None:
        self.mark: Json = {}  # These keys are added to each JSON line, so that it is the same as was published.
        self._span = span
        self._station = station
        self._with_changes = with_changes
        # Events carry their times as text. An empty text sorts before every time, and a tilde after.
        self._from_time = iso_time(span.from_s) if math.isfinite(span.from_s) else ""
        self._to_time = iso_time(span.to_s) if math.isfinite(span.to_s) else "~"
        self._as_json = as_json
        self._raised_before: dict[tuple[str, str], Event] = {}
        self._events = self._throws = self._changes = 0
        self._reached_the_range = False
        self._last: Step | None = None

    def note(self, step: Step) -> None:
        if step.pipeline.utc_s() >= self._span.from_s:
            self._reached_the_range = True
        self._last = step

    def show(self, events: list[Event], records: list[AssetRecord]) -> None:
        for event in events:
            if event.time < self._from_time:
                self._raised_before.pop((event.asset, event.code), None)
                if event.state == "raised":
                    self._raised_before[event.asset, event.code] = event
        events = [event for event in events if self._from_time <= event.time <= self._to_time]
        if self._reached_the_range:
            events = [*self._raised_before.values(), *events]
            self._raised_before = {}
        throws = self._within_range(records, "throws")
        changes = self._within_range(records, CHANGES.topic) if self._with_changes else []
        self._events += len(events)
        self._throws += len(throws)
        self._changes += len(changes)
        for line in self._lines([event.payload() for event in events], throws, changes):
            print(line, flush=True)

    def _within_range(self, records: list[AssetRecord], topic: str) -> list[Json]:
        from_s, to_s = self._span
        return [each.payload(self._station) for each in records if each.topic == topic and from_s <= each.utc_s <= to_s]

    def _lines(self, events: list[Json], throws: list[Json], changes: list[Json]) -> list[str]:
        """A change comes before an alarm of the same instant, which it may have caused."""
        if self._as_json:
            payloads = sorted([*changes, *events], key=itemgetter("time")) if changes else events
            return [to_json(payload | self.mark) for payload in payloads]
        sorts = ((changes, change_line), (events, event_line), (throws, throw_line))
        timed = [(payload["time"], write(payload)) for payloads, write in sorts for payload in payloads]
        return [line for _, line in sorted(timed, key=itemgetter(0))]

    def finish(self, config: Config) -> None:
        if not (self._last and self._reached_the_range):
            raise InputError("there is no data in that range of time")
        pipeline = self._last.pipeline
        judged = pipeline.assets()
        for name in (name for assets in config.assets.values() for name in assets if name not in judged):
            click.echo(f"{name} was not judged: there is no data from its unit", err=True)
        for name, unit in pipeline.units().items():
            counts = "{packets} packets, {damaged_packets} damaged, {dropped_bytes} bytes dropped"
            click.echo(f"{name}: {counts.format(**unit)}", err=True)
        changes = f", {self._changes} changes" if self._with_changes else ""
        click.echo(
            f"{self._events} events{changes} and {self._throws} throws, up to {iso_time(pipeline.utc_s())}", err=True
        )
