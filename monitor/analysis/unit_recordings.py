"""Our own captures and raw dumps, as recordings.

A recording has one even grid of times, but each unit runs on its own clock and loses packets now and then. So a unit's
samples are written to the grid one after another, and jump to their true place only after a loss, or once they have
drifted too far from it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from drivers.ad7714.dumps import open_dump
from drivers.captures.chunks import Chunk, read_chunks
from drivers.captures.find import find_captures
from drivers.errors import InputError
from drivers.recordings.recording import Progress, Recording, Spool, Trace
from firmware_protocol.converter import CLOCK_HZ, MODULES, divider_for, to_volts
from firmware_protocol.packets import PACKET_BYTES, Decoder
from monitor.config.model import Config
from monitor.core.arrays import Floats
from monitor.core.json import iso_time
from monitor.sources.ad7714.config import Ad7714Channel, own_channels
from monitor.sources.ad7714.packet_slots import Run, unpack
from monitor.sources.ad7714.unit_stream import UnitStream

MAX_SKEW_S = 0.1  # A unit's samples stay consecutive until they are this far from their place on the common grid.
MAX_BREAK_S = 3600.0
# Chunks are read from so long before the range that was asked for, until so long after it.
READ_BEFORE_S = 10
READ_AFTER_S = 5
_MAX_LOST_PACKETS = 4
_DUMP_BYTES_PER_PACKET_BYTE = 20  # A file is a dump if more than one byte in so many belongs to a packet.


def is_dump(head: bytes) -> bool:
    packet_bytes = len(Decoder().feed(head).ends) * PACKET_BYTES
    return packet_bytes * _DUMP_BYTES_PER_PACKET_BYTE > len(head)


class _UnitGrid:
    """One unit's codes on the grid, each plus one, so that what was never written is a gap."""

    def __init__(self, rate_hz: float) -> None:
        self.spool = Spool(2 * MODULES, "i4")
        self.inputs: set[int] = set()
        self.first_row: int | None = None
        self._rate_hz = rate_hz

    def put(self, run: Run, shift_s: float = 0.0) -> None:
        codes, received = unpack(run.slots)
        rows = np.zeros((run.size, 2, MODULES), np.int32)
        if run.input in (0, 1) and received.any():
            rows[received, run.input] = codes[received] + 1
            self.inputs.add(run.input)
        true_rows = np.rint((run.clock.times_s(np.arange(run.size)) + shift_s) * self._rate_hz).astype(int)
        max_skew_rows = MAX_SKEW_S * self._rate_hz
        done = int(np.searchsorted(true_rows, 0))  # Samples from before the grid's start are passed over.
        while done < run.size:
            row = self.spool.rows
            follows_a_loss = run.missed and done == 0
            if row == 0 or follows_a_loss or abs(true_rows[done] - row) > max_skew_rows:
                row = int(true_rows[done])
            if self.first_row is None:
                self.first_row = row
            too_skewed = np.abs(true_rows[done:] - row - np.arange(run.size - done)) > max_skew_rows
            breaks = np.flatnonzero(too_skewed[1:])
            count = int(breaks[0]) + 1 if len(breaks) else run.size - done
            self.spool.write(rows[done : done + count].reshape(count, -1), row)
            done += count


def read_dump(
    path: Path, rate_hz: float | None, config: Config | None, unit: str | None, progress: Progress
) -> Recording:
    if config:
        units = config.settings.units
        if not unit and path.stem in units:
            unit = path.stem
        elif not unit and len(units) == 1:
            (unit,) = units
        if unit not in units:
            raise InputError(f"{path}: say whose dump it is: --unit with one of {', '.join(units)}")
        rate_hz = rate_hz or units[unit].rate_hz
    if not rate_hz:
        raise InputError(f"{path}: no rate: a raw dump does not hold one; give --rate")
    try:
        rate_hz = CLOCK_HZ / divider_for(rate_hz)
    except ValueError as error:
        raise InputError(f"--rate: {error}") from None
    stream = UnitStream("", rate_hz, 0, max_lost=_MAX_LOST_PACKETS)
    grid = _UnitGrid(rate_hz)
    for block in open_dump(path):
        for run in stream.feed_dump(block):
            grid.put(run)
        progress(len(block))
    return _recording((path,), "raw dump", rate_hz, {unit or "": grid}, config, None, [])


def read_captures(
    path: Path, config: Config | None, unit: str | None, span_utc_s: tuple[float, float], progress: Progress
) -> Recording:
    found = find_captures([path])
    rates_hz = {name: rate for _, chunk in found for name, rate in chunk.rates_hz.items() if unit in (None, name)}
    if not rates_hz:
        raise InputError(f"{path}: no unit {unit!r}; expected one of {', '.join(found[0][1].rates_hz)}")
    if len(set(rates_hz.values())) > 1:
        units = ", ".join(f"{name} at {rate:.5g} Hz" for name, rate in rates_hz.items())
        raise InputError(f"{path}: its units differ in rate ({units}); pick one with --unit")
    rate_hz = next(iter(rates_hz.values()))
    grids = {name: _UnitGrid(rate_hz) for name in rates_hz}
    notes: list[str] = []
    last: Chunk | None = None
    start_utc_s = 0.0
    shift_s = 0.0  # A tick's time plus this is its time on the grid.
    for chunk in _chunks([file for file, _ in found], span_utc_s, notes, progress):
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
            streams = {name: UnitStream(name, rate_hz, tick.time_s, max_lost=_MAX_LOST_PACKETS) for name in grids}
        last = chunk
        for name, grid in grids.items():
            for step in streams[name].feed(chunk.ticks):
                if isinstance(step, Run):
                    grid.put(step, shift_s)
    return _recording(tuple(file for file, _ in found), "capture", rate_hz, grids, config, start_utc_s, notes)


def _chunks(files: Sequence[Path], span: tuple[float, float], notes: list[str], progress: Progress) -> Iterator[Chunk]:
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
    paths: tuple[Path, ...],
    kind: str,
    rate_hz: float,
    grids: Mapping[str, _UnitGrid],
    config: Config | None,
    start_utc_s: float | None,
    notes: list[str],
) -> Recording:
    """With a configuration, the channels have its names, gains and offsets. Without, they are volts at the inputs."""
    if config:
        channels = {
            name: channel for name, channel in own_channels(config.settings.channels).items() if channel.unit in grids
        }
    else:
        channels = {
            _channel_name(unit, module, input_): Ad7714Channel(unit=unit, module=module, input=input_)
            for unit, grid in grids.items()
            for input_ in sorted(grid.inputs)
            for module in range(MODULES)
        }

    begins = min((grid.first_row for grid in grids.values() if grid.first_row is not None), default=0)

    def read(first: int, count: int) -> Floats:
        rows = {unit: grid.spool.read(begins + first, count) for unit, grid in grids.items()}
        codes = np.array([rows[each.unit][:, MODULES * each.input + each.module] for each in channels.values()])
        volts = np.where(codes > 0, to_volts(codes - 1), math.nan)
        return np.array([row * each.gain + each.offset for row, each in zip(volts, channels.values(), strict=True)])

    samples = max(grid.spool.rows for grid in grids.values()) - begins
    start_utc_s = None if start_utc_s is None else start_utc_s + begins / rate_hz
    if not (samples and channels):
        what = "samples of the configured units" if config else "samples"
        raise InputError(f"{paths[0]}: no {what} in that range")
    traces = tuple(Trace(name, "" if config else "V") for name in channels)
    return Recording(paths, kind, rate_hz, samples, traces, read, 0.0, start_utc_s, tuple(notes), from_unit=True)


def _channel_name(unit: str, module: int, input_: int) -> str:
    """Input 0 is left out of the name, and so is the unit of a dump that names none."""
    name = f"{unit}.module{module}.input1" if input_ == 1 else f"{unit}.module{module}"
    return name.lstrip(".")
