import asyncio
import logging
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import click

from drivers.ad7714.dumps import BLOCK_BYTES, open_dump
from drivers.captures.chunks import Chunk, read_chunks
from drivers.captures.find import find_captures
from drivers.captures.store import FILE_S
from drivers.errors import InputError
from monitor.alarms import intermittent
from monitor.alarms.board import Board
from monitor.alarms.events import Event
from monitor.alarms.hold import MAX_WAIT_S
from monitor.assets.base.records import AssetRecord
from monitor.assets.kinds import CATALOGUE
from monitor.cli.options import FILE, POSITIVE, Time, by_unit, config_option
from monitor.cli.output import event_line, progress, throw_line
from monitor.config.load import load_config
from monitor.config.model import Config
from monitor.config.toml_file import validated
from monitor.core.json import iso_time, to_json
from monitor.core.section import Name
from monitor.pipeline.replay import Step, replay_chunks, replay_dumps
from monitor.storage.journal import FILE_NAME, read_memory

Advance = Callable[[float], None]


@click.command()
@config_option
@click.argument("captures", nargs=-1, type=FILE, metavar="[CAPTURE]...")
@click.option("--raw", multiple=True, metavar="UNIT=FILE", help="A plain dump of a unit's port. All began together.")
@click.option("--start", type=Time(), help="When the dumps began (default 1970). For captures, the same as --from.")
@click.option("--from", "from_s", type=Time(), help="Show what stood at this time, and what followed.")
@click.option("--to", "to_s", type=Time(), help="Stop at this time.")
@click.option("--json", "as_json", is_flag=True, help="Print the events as JSON lines.")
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
    from_s = start if from_s is None and captures else from_s
    span = -math.inf if from_s is None else from_s, math.inf if to_s is None else to_s
    if span[0] >= span[1]:
        raise InputError(f"--from ({iso_time(span[0])}) must be before --to ({iso_time(span[1])})")
    dumps = {unit: Path(path) for unit, path in by_unit("--raw", raw, config.settings.units).items()}
    blocks = {unit: open_dump(path) for unit, path in dumps.items()}
    files = _files_in_span(config, captures, span)
    printer = _Printer(span, as_json)

    with progress("replaying", sum(path.stat().st_size for path in (*files, *dumps.values()))) as advance:

        def steps(board: Board) -> Iterator[Step]:
            board.memory.update(read_memory(baselines / FILE_NAME) if baselines else {})
            step_s = min(max(0.25, speed / 4), 5) if station else 60
            if captures:
                made = replay_chunks(config, board, _chunks(files, span, config, advance), int(20 * step_s))
            else:
                size = int(2000 * step_s) if station else max(1 << 16, 3 * BLOCK_BYTES // len(dumps))
                made = replay_dumps(config, board, {u: _cut(b, size, advance) for u, b in blocks.items()}, start or 0)
            for step in made:
                printer.note(step)
                yield step
                if raw and step.pipeline.utc_s() > span[1]:
                    return

        if station is None:
            board = Board(config.settings.station, CATALOGUE)
            for step in steps(board):
                printer.show(board.take_changes().events, step.records)
        else:
            from monitor.process.logs import configure_logging
            from monitor.service.rebroadcast import rebroadcast

            configure_logging(logging.WARNING)
            name: str = validated(Name, station, ["--publish-as"])
            asyncio.run(rebroadcast(config, name, steps, speed, span[0], printer.show))
    printer.finish(config)


def _warm_up_s(config: Config) -> float:
    """Long enough for whatever stood at the start of the range to be raised."""
    return intermittent.WINDOW_S + MAX_WAIT_S + config.settings.alarms.hold_s + 10


def _files_in_span(config: Config, captures: tuple[Path, ...], span: tuple[float, float]) -> list[Path]:
    found = find_captures(captures)
    units = {unit for _, chunk in found for unit in chunk.rates_hz}
    if captures and not units & config.settings.units.keys():
        raise InputError(
            f"the captures hold the units {', '.join(sorted(units))}, and the configuration has none of them"
        )
    earliest_s = span[0] - _warm_up_s(config) - 2 * FILE_S
    began = {path: chunk.ticks[0].time_s + chunk.ticks[0].utc_offset_s for path, chunk in found}
    # The clock may have stepped inside a file, so its successor's time counts too.
    after = dict(zip(began, list(began.values())[1:], strict=False))
    return [
        p for p, time_s in began.items() if max(time_s, after.get(p, math.inf)) >= earliest_s and time_s <= span[1] + 5
    ]


def _chunks(files: list[Path], span: tuple[float, float], config: Config, advance: Advance) -> Iterator[Chunk]:
    for path in files:
        for chunk in read_chunks(path):
            if not isinstance(chunk, Chunk):
                click.echo(f"{path}: {chunk.length} damaged bytes at offset {chunk.offset} were passed over", err=True)
                continue
            first, last = (tick.time_s + tick.utc_offset_s for tick in (chunk.ticks[0], chunk.ticks[-1]))
            if last >= span[0] - _warm_up_s(config) and first <= span[1] + 2:
                yield chunk
        advance(path.stat().st_size)


def _cut(blocks: Iterator[bytes], size: int, advance: Advance) -> Iterator[bytes]:
    for block in blocks:
        yield from (block[at : at + size] for at in range(0, len(block), size))
        advance(len(block))


class _Printer:
    def __init__(self, span: tuple[float, float], as_json: bool) -> None:
        self._span = span
        self._from, self._to = (
            iso_time(s) if math.isfinite(s) else end for s, end in zip(span, ("", "~"), strict=True)
        )
        self._as_json = as_json
        self._standing: dict[tuple[str, str], Event] = {}  # raised before the range
        self._events = self._throws = 0
        self._seen = False
        self._last: Step | None = None

    def note(self, step: Step) -> None:
        self._seen |= step.pipeline.utc_s() >= self._span[0]
        self._last = step

    def show(self, events: list[Event], records: list[AssetRecord]) -> None:
        for event in events:
            if event.time < self._from:
                self._standing.pop((event.asset, event.code), None)
                if event.state == "raised":
                    self._standing[event.asset, event.code] = event
        events = [event for event in events if self._from <= event.time <= self._to]
        if self._seen:
            events, self._standing = [*self._standing.values(), *events], {}
        throws = [r for r in records if r.topic == "throws" and self._span[0] <= r.utc_s <= self._span[1]]
        self._events += len(events)
        self._throws += len(throws)
        if self._as_json:
            lines = [to_json(event.payload()) for event in events]
        else:
            lines = [event_line(event.payload()) for event in events]
            lines += [throw_line({"time": iso_time(r.utc_s), "asset": r.asset, **r.body}) for r in throws]
            lines.sort(key=lambda line: line[:24])
        for line in lines:
            print(line, flush=True)

    def finish(self, config: Config) -> None:
        if not (self._last and self._seen):
            raise InputError("there is no data in that range of time")
        pipeline = self._last.pipeline
        judged = pipeline.assets()
        for name in (name for assets in config.assets.values() for name in assets if name not in judged):
            click.echo(f"{name} was not judged: there is no data from its unit", err=True)
        for name, unit in pipeline.units().items():
            counts = "{packets} packets, {damaged_packets} damaged, {dropped_bytes} bytes dropped"
            click.echo(f"{name}: {counts.format(**unit)}", err=True)
        click.echo(f"{self._events} events and {self._throws} throws, up to {iso_time(pipeline.utc_s())}", err=True)
