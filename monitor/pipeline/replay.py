"""Drives the pipeline from what was stored: plain dumps, or the chunks of captures."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from drivers.captures.chunk import Chunk
from drivers.ticks import Tick
from monitor.alarms.board import Board
from monitor.assets.base.records import AssetRecord
from monitor.config.model import Config
from monitor.pipeline.pipeline import Pipeline

_ABREAST_FRAMES = 10


class Step(NamedTuple):
    """Some more has been judged. The events are on the board."""

    pipeline: Pipeline
    records: list[AssetRecord]


def replay_dumps(
    config: Config, board: Board, dumps: Mapping[str, Iterator[bytes]], start_utc_s: float = 0.0
) -> Iterator[Step]:
    """The dumps began together. The units furthest behind are fed next, so memory does not grow with length."""
    pipeline = Pipeline(config, board, Tick(0.0, start_utc_s), dumps.keys())
    going = list(dumps)
    while going:
        next_frames = pipeline.next_frames()
        behind = min(next_frames[unit] for unit in going) + _ABREAST_FRAMES
        blocks = {unit: next(dumps[unit], None) for unit in going if next_frames[unit] <= behind}
        going = [unit for unit in going if blocks.get(unit, b"") is not None]
        records = pipeline.feed_dumps({unit: block for unit, block in blocks.items() if block})
        if len(going) < len(dumps):
            records += pipeline.finish(dumps.keys() - going)
        yield Step(pipeline, records)


def replay_chunks(config: Config, board: Board, chunks: Iterable[Chunk], batch: int = 1200) -> Iterator[Step]:
    """After a missing chunk or a restart the pipeline starts afresh. The alarms stand, as they do live."""
    pipeline: Pipeline | None = None
    last: Chunk | None = None
    ticks: list[Tick] = []

    def steps(pipeline: Pipeline, end: bool) -> Iterator[Step]:
        while len(ticks) >= (1 if end else batch):
            yield Step(pipeline, pipeline.feed(ticks[:batch]))
            del ticks[:batch]
        if end:
            yield Step(pipeline, pipeline.finish())

    for chunk in chunks:
        if last and chunk.run == last.run and chunk.number <= last.number:
            continue  # This is a copy of a file that has been read.
        if pipeline and last and (chunk.run, chunk.number) != (last.run, last.number + 1):
            yield from steps(pipeline, end=True)
            pipeline = None
        last = chunk
        if chunk.rates_hz.keys() & config.settings.units.keys():
            pipeline = pipeline or Pipeline(config, board, chunk.ticks[0], chunk.rates_hz.keys())
            ticks += chunk.ticks
            yield from steps(pipeline, end=False)
    if pipeline:
        yield from steps(pipeline, end=True)
