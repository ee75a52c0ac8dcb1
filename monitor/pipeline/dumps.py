"""Replays plain dumps of ports that began together."""

from collections.abc import Iterator, Mapping

from monitor.diagnostics.base import Report
from monitor.pipeline.station import Pipeline


def replay_dumps(pipeline: Pipeline, dumps: Mapping[str, Iterator[bytes]]) -> Iterator[list[Report]]:
    """Always feeds the unit that is furthest behind, so that memory does not grow with the length."""
    going = list(dumps)
    while going:
        unit = min(going, key=lambda name: pipeline.units[name].next_frame)
        block = next(dumps[unit], None)
        if block is None:
            going.remove(unit)
        reports = pipeline.feed_dump(unit, block) if block else []
        if len(going) < len(dumps):
            reports += pipeline.finish(dumps.keys() - going)
        yield reports
