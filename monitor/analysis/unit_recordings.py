"""Our own captures and raw dumps, as recordings."""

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

MAX_SKEW_S = 0.1  # a unit's samples stay consecutive until they are this far from their place on the common grid
MAX_BREAK_S = 3600.0


def is_dump(head: bytes) -> bool:
    return len(Decoder().feed(head).ends) * PACKET_BYTES * 20 > len(head)


class _Track:
    """One unit's codes on the grid, each plus one, so that what was never written is a gap."""

    def __init__(self, rate_hz: float) -> None:
        self.spool = Spool(2 * MODULES, "i4")
        self.inputs: set[int] = set()
        self.first: int | None = None  # row
        self._rate_hz = rate_hz

    def put(self, run: Run, shift_s: float = 0.0) -> None:
        codes, real = unpack(run.slots)
        rows = np.zeros((run.size, 2, MODULES), np.int32)
        if run.input in (0, 1) and real.any():
            rows[real, run.input] = codes[real] + 1
            self.inputs.add(run.input)
        places = np.rint((run.clock.times_s(np.arange(run.size)) + shift_s) * self._rate_hz).astype(int)
        done = int(np.searchsorted(places, 0))
        while done < run.size:
            at = self.spool.rows
            if not at or (run.missed and not done) or abs(places[done] - at) > MAX_SKEW_S * self._rate_hz:
                at = int(places[done])
            self.first = at if self.first is None else self.first
            off = np.abs(places[done:] - at - np.arange(run.size - done)) > MAX_SKEW_S * self._rate_hz
            breaks = np.flatnonzero(off[1:])
            count = int(breaks[0]) + 1 if len(breaks) else run.size - done
            self.spool.write(rows[done : done + count].reshape(count, -1), at)
            done += count


def read_dump(
    path: Path, rate_hz: float | None, config: Config | None, unit: str | None, progress: Progress
) -> Recording:
    if config:
        units = config.settings.units
        unit = unit or (path.stem if path.stem in units else next(iter(units)) if len(units) == 1 else None)
        if unit not in units:
            raise InputError(f"{path}: say whose dump it is: --unit with one of {', '.join(units)}")
        rate_hz = rate_hz or units[unit].rate_hz
    if not rate_hz:
        raise InputError(f"{path}: no rate: a raw dump does not hold one; give --rate")
    try:
        rate_hz = CLOCK_HZ / divider_for(rate_hz)
    except ValueError as error:
        raise InputError(f"--rate: {error}") from None
    stream, track = UnitStream("", rate_hz, 0, max_lost=4), _Track(rate_hz)
    for block in open_dump(path):
        for run in stream.feed_dump(block):
            track.put(run)
        progress(len(block))
    return _recording((path,), "raw dump", rate_hz, {unit or "": track}, config, None, [])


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
    tracks, notes = {name: _Track(rate_hz) for name in rates_hz}, list[str]()
    last: Chunk | None = None
    start_utc_s = shift_s = 0.0
    for chunk in _chunks([file for file, _ in found], span_utc_s, notes, progress):
        tick = chunk.ticks[0]
        if last is None or (chunk.run, chunk.number) != (last.run, last.number + 1):
            start_utc_s = start_utc_s if last else tick.time_s + tick.utc_offset_s
            ended_s = last.ticks[-1].time_s + shift_s if last else 0.0
            shift_s = max(tick.utc_offset_s - start_utc_s, ended_s - tick.time_s)  # the clock may have stepped back
            if tick.time_s + shift_s - ended_s > MAX_BREAK_S:
                resumed = iso_time(tick.time_s + tick.utc_offset_s)
                raise InputError(f"{path}: nothing was captured for over an hour before {resumed}; give --from or --to")
            streams = {name: UnitStream(name, rate_hz, tick.time_s, max_lost=4) for name in tracks}
        last = chunk
        for name, track in tracks.items():
            for step in streams[name].feed(chunk.ticks):
                if isinstance(step, Run):
                    track.put(step, shift_s)
    return _recording(tuple(file for file, _ in found), "capture", rate_hz, tracks, config, start_utc_s, notes)


def _chunks(files: Sequence[Path], span: tuple[float, float], notes: list[str], progress: Progress) -> Iterator[Chunk]:
    for file in files:
        for chunk in read_chunks(file):
            if not isinstance(chunk, Chunk):
                notes.append(f"{chunk.length} damaged bytes at offset {chunk.offset} of {file.name} were passed over")
            elif span[0] - 10 <= chunk.ticks[0].time_s + chunk.ticks[0].utc_offset_s <= span[1] + 5:
                yield chunk
        progress(file.stat().st_size)


def _recording(
    paths: tuple[Path, ...],
    kind: str,
    rate_hz: float,
    tracks: Mapping[str, _Track],
    config: Config | None,
    start_utc_s: float | None,
    notes: list[str],
) -> Recording:
    """With a configuration, the channels have its names, gains and offsets. Without, they are volts at the inputs."""
    if config:
        channels = {name: c for name, c in own_channels(config.settings.channels).items() if c.unit in tracks}
    else:
        channels = {
            f"{unit}.module{module}{'.input1' * input_}".lstrip("."): Ad7714Channel(
                unit=unit, module=module, input=input_
            )
            for unit, track in tracks.items()
            for input_ in sorted(track.inputs)
            for module in range(MODULES)
        }

    begins = min((track.first for track in tracks.values() if track.first is not None), default=0)

    def read(first: int, count: int) -> Floats:
        rows = {unit: track.spool.read(begins + first, count) for unit, track in tracks.items()}
        codes = np.array([rows[c.unit][:, MODULES * c.input + c.module] for c in channels.values()])
        volts = np.where(codes > 0, to_volts(codes - 1), math.nan)
        return np.array([row * c.gain + c.offset for row, c in zip(volts, channels.values(), strict=True)])

    samples = max(track.spool.rows for track in tracks.values()) - begins
    start_utc_s = None if start_utc_s is None else start_utc_s + begins / rate_hz
    if not (samples and channels):
        raise InputError(f"{paths[0]}: no samples{' of the configured units' * bool(config)} in that range")
    traces = tuple(Trace(name, "" if config else "V") for name in channels)
    return Recording(paths, kind, rate_hz, samples, traces, read, 0.0, start_utc_s, tuple(notes), from_unit=True)
