"""Reads captures and raw dumps into a recording, which has one even grid of times for all its channels."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from drivers.captures.chunks import Chunk, read_chunks
from drivers.captures.find import Found, find_captures
from drivers.dumps import open_dump
from drivers.errors import InputError
from drivers.recordings.recording import Progress, Recording
from monitor.analysis.units.ad7714 import Ad7714Samples
from monitor.analysis.units.grid import UnitSamples
from monitor.analysis.units.modbus import ModbusSamples
from monitor.analysis.units.text import TextSamples
from monitor.config.model import Config
from monitor.core.arrays import Floats
from monitor.core.json import iso_time
from monitor.sources.base import DEFAULT_TYPE
from monitor.sources.types import SOURCE_TYPES

MAX_BREAK_S = 3600.0
# Chunks are read from so long before the range that was asked for, until so long after it.
READ_BEFORE_S = 10
READ_AFTER_S = 5
_SAMPLES_OF_TYPE: dict[str, type[UnitSamples]] = {"ad7714": Ad7714Samples, "modbus": ModbusSamples, "text": TextSamples}


def read_dump(
    path: Path, rate_hz: float | None, config: Config | None, unit: str | None, progress: Progress
) -> Recording:
    type_name = DEFAULT_TYPE
    if config:
        units = config.settings.units
        if not unit and path.stem in units:
            unit = path.stem
        elif not unit and len(units) == 1:
            (unit,) = units
        if unit not in units:
            raise InputError(f"{path}: say whose dump it is: --unit with one of {', '.join(units)}")
        rate_hz, type_name = rate_hz or units[unit].rate_hz, units[unit].type
    if not rate_hz:
        raise InputError(f"{path}: no rate: a raw dump does not hold one; give --rate")
    try:
        samples = _gatherer(path, type_name)(unit or "", rate_hz, config, {})
    except ValueError as error:
        raise InputError(f"--rate: {error}") from None
    for block in open_dump(path, SOURCE_TYPES[type_name].source.check_dump):
        samples.feed_dump(block)
        progress(len(block))
    return _recording((path,), "raw dump", [samples], None, [])


def read_captures(
    path: Path,
    config: Config | None,
    unit: str | None,
    channels: Sequence[str],
    span_utc_s: tuple[float, float],
    progress: Progress,
) -> Recording:
    """`channels` are those that the user wants, if any were named. They may tell which units are meant."""
    found = find_captures([path])
    rates_hz = {name: rate for _, chunk in found for name, rate in chunk.rates_hz.items() if unit in (None, name)}
    if not rates_hz:
        raise InputError(f"{path}: no unit {unit!r}; expected one of {', '.join(found[0][1].rates_hz)}")
    if len(set(rates_hz.values())) > 1 and config and set(channels) <= config.settings.channels.keys():
        wanted = {config.settings.channels[name].unit for name in channels}
        rates_hz = {name: rate for name, rate in rates_hz.items() if name in wanted} or rates_hz
    if len(set(rates_hz.values())) > 1:
        units = ", ".join(f"{name} at {rate:.5g} Hz" for name, rate in rates_hz.items())
        raise InputError(f"{path}: its units differ in rate ({units}); pick one with --unit, or channels of one rate")
    return read_units(path, found, rates_hz, config, span_utc_s, progress)


def read_units(
    path: Path,
    found: Sequence[Found],
    rates_hz: Mapping[str, float],
    config: Config | None,
    span_utc_s: tuple[float, float],
    progress: Progress,
) -> Recording:
    """Reads these units, which have one rate, from the captures that were found at `path`."""
    chunk_of = {name: chunk for _, chunk in found for name in chunk.rates_hz}
    gathered = [
        _gatherer(path, chunk_of[name].types[name])(name, rate_hz, config, dict(chunk_of[name].settings.get(name, {})))
        for name, rate_hz in rates_hz.items()
    ]
    notes: list[str] = []
    last: Chunk | None = None
    start_utc_s = 0.0
    shift_s = 0.0  # A tick's time plus this is its time on the grid.
    for chunk in chunks_within([file for file, _ in found], span_utc_s, notes, progress):
        tick = chunk.ticks[0]
        if last is None or (chunk.run, chunk.number) != (last.run, last.number + 1):
            # The capturing begins here, or begins again after a break.
            if last is None:
                start_utc_s = tick.time_s + tick.utc_offset_s
            ended_s = last.ticks[-1].time_s + shift_s if last else 0.0
            shift_s = max(tick.utc_offset_s - start_utc_s, ended_s - tick.time_s)  # The clock may have stepped back.
            if tick.time_s + shift_s - ended_s > MAX_BREAK_S:
                resumed = iso_time(tick.time_s + tick.utc_offset_s)
                raise InputError(f"{path}: nothing was captured for over an hour before {resumed}; give --from or --to")
            for samples in gathered:
                samples.begin(tick.time_s)
        last = chunk
        for samples in gathered:
            samples.feed(chunk.ticks, shift_s)
    return _recording(tuple(file for file, _ in found), "capture", gathered, start_utc_s, notes)


def _gatherer(path: Path, type_name: str) -> type[UnitSamples]:
    if type_name not in _SAMPLES_OF_TYPE:
        raise InputError(f"{path}: it holds a unit of the type {type_name!r}, whose samples can only be replayed")
    return _SAMPLES_OF_TYPE[type_name]


def chunks_within(
    files: Sequence[Path], span: tuple[float, float], notes: list[str], progress: Progress
) -> Iterator[Chunk]:
    from_utc_s, to_utc_s = span
    for file in files:
        for chunk in read_chunks(file):
            if not isinstance(chunk, Chunk):
                notes.append(f"{chunk.length} damaged bytes at offset {chunk.offset} of {file.name} were passed over")
            elif (
                from_utc_s - READ_BEFORE_S
                <= chunk.ticks[0].time_s + chunk.ticks[0].utc_offset_s
                <= to_utc_s + READ_AFTER_S
            ):
                yield chunk
        progress(file.stat().st_size)


def _recording(
    paths: tuple[Path, ...], kind: str, gathered: Sequence[UnitSamples], start_utc_s: float | None, notes: list[str]
) -> Recording:
    """With a configuration, the channels are in its order."""
    rate_hz, config = gathered[0].rate_hz, gathered[0].config
    units = [samples for samples in gathered if samples.traces()]
    traces = [trace for samples in units for trace in samples.traces()]
    order = list(range(len(traces)))
    if config:
        configured = list(config.settings.channels)
        order.sort(key=lambda row: configured.index(traces[row].name))

    grids = [grid for samples in gathered for grid in samples.grids()]
    begins = min((grid.first_row for grid in grids if grid.first_row is not None), default=0)
    length = max((grid.spool.rows for grid in grids), default=0) - begins
    if not (length and traces):
        what = "samples of the configured units" if config else "samples"
        raise InputError(f"{paths[0]}: no {what} in that range")

    def read(first: int, count: int) -> Floats:
        return np.vstack([samples.read(begins + first, count) for samples in units])[order]

    start_utc_s = None if start_utc_s is None else start_utc_s + begins / rate_hz
    from_unit = all(samples.has_the_ad7714s_response for samples in units)
    in_order = tuple(traces[row] for row in order)
    return Recording(paths, kind, rate_hz, length, in_order, read, 0.0, start_utc_s, tuple(notes), from_unit)
