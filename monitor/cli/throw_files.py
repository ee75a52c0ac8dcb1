"""Goes through the files and folders that `throws` is given, and yields one machine's currents after another."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np

from drivers.captures.chunks import SUFFIX
from drivers.errors import InputError
from drivers.recordings.comtrade.reader import sibling
from drivers.recordings.open import errors_named, read_head, table_text
from drivers.recordings.recording import Progress, Recording
from drivers.recordings.throws.from_json import is_json, read_json
from drivers.recordings.throws.from_table import LongTable
from drivers.recordings.throws.record import Record
from monitor.analysis.currents import Currents
from monitor.analysis.gaps import Gaps
from monitor.analysis.motor_channels import MotorChannels, motor_channels
from monitor.cli.source import RecordingOptions, size_of

# One monitoring system saves each throw as a table with these columns, and does not say its rate.
SAVED_COLUMNS: Final = ["sample_index", "current_A", "current_B", "current_C", "voltage_A", "voltage_B", "voltage_C"]
SAVED_RATE_HZ: Final = 25.0
NOTHING_A: Final = 0.3  # A phase that never has more is dead, and says nothing of the kind of machine.
_MOST_NAMED_CHANNELS: Final = 12


class Place(NamedTuple):
    """Where a recording came from."""

    path: Path
    one_of_many: bool  # It is in a folder or among a file's records, so its error does not stop the others.
    record: int | None = None  # Records are counted from 1.
    name: str = ""  # This is the record's own name, if it has one.

    def __str__(self) -> str:
        return str(self.path) + self.within

    @property
    def within(self) -> str:
        """The words that follow the file's name, to say which of its records is meant."""
        if self.record is None:
            return ""
        return f", record {self.record} ({self.name})" if self.name else f", record {self.record}"


class ChannelHints(NamedTuple):
    """What the user has said of the channels."""

    scale: float | None
    three_phase: bool
    is_power: bool


class FoundCurrents(NamedTuple):
    place: Place
    currents: Currents


class _Opened(NamedTuple):
    place: Place
    channels: MotorChannels


def files_in(path: Path) -> list[Path]:
    """A folder of captures is one recording. Any other gives its files, with 2 before 10."""
    if not path.is_dir() or any(path.rglob(f"*{SUFFIX}")):
        return [path]
    files = [file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")]
    files = [file for file in files if not (file.suffix.lower() == ".dat" and sibling(file, ".cfg"))]
    if not files:
        raise InputError(f"{path}: the folder holds no file")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name))


class ThrowFiles:
    def __init__(
        self,
        source: RecordingOptions,
        hints: ChannelHints,
        tell: Callable[[Place, str], None],
        refuse: Callable[[Place, InputError], None],
    ) -> None:
        """`tell` is given each note, and `refuse` each error."""
        self._source = replace(source, scale=None)
        self._hints = hints
        self._three_phase = hints.three_phase
        self._tell = tell
        self._refuse = refuse

    def machines(self, paths: Sequence[Path], advance: Progress) -> Iterator[FoundCurrents]:
        """Three files in a row, of one length and with AC in them, are three phases."""
        waiting: list[_Opened] = []
        for opened in self._opened(paths, advance):
            is_single = opened.channels.currents == 1 and not opened.channels.has_power and opened.place.record is None
            if is_single:
                waiting.append(opened)
            while waiting and (len(waiting) == 3 or not is_single):
                yield from self._take(waiting)
            if not is_single:
                yield from self._attempt(opened.place, partial(self._alone, opened.channels))
        while waiting:
            yield from self._take(waiting)

    def _attempt(self, place: Place, make: Callable[[], Currents]) -> Iterator[FoundCurrents]:
        try:
            currents = make()
        except InputError as error:
            self._refuse(place, error)
        else:
            yield FoundCurrents(place, currents)

    def _take(self, waiting: list[_Opened]) -> Iterator[FoundCurrents]:
        """Takes the first of these files away, with the next two if they are its other phases."""
        first, phases = waiting[0], [opened.channels.recording for opened in waiting]
        if len(phases) == 3 and (self._three_phase or _are_ac_phases(phases)):
            waiting.clear()
            yield from self._attempt(first.place, lambda: Currents.of(_joined(phases)))
        else:
            del waiting[0]
            yield from self._attempt(first.place, lambda: self._alone(first.channels))

    def _alone(self, channels: MotorChannels) -> Currents:
        """Returns the currents of a recording that holds a whole machine by itself."""
        recording, count = channels.recording, channels.currents
        if count == 1 and channels.has_power and self._three_phase:
            # One current of three is of no use, so only the second channel is kept, which is the power.
            return Currents.of(recording.select(["2"]), has_power=True)
        if count in (0, 3) or (count == 1 and not self._three_phase):
            currents = Currents.of(recording, channels.has_power)
            if count != 3 or self._three_phase or channels.named_as_phases or currents.is_ac:
                return currents
        names = ", ".join(channel.name for channel in recording.channels[:_MOST_NAMED_CHANNELS])
        wanted = "three currents, or three files of one length" if self._three_phase else "one current; use --channel"
        hint = ", or --three-phase" if count == 3 else ""
        raise InputError(f"got the channels {names}, expected {wanted}{hint}")

    def _opened(self, paths: Sequence[Path], advance: Progress) -> Iterator[_Opened]:
        for path in paths:
            for file in files_in(path):
                place = Place(file, one_of_many=file != path)
                try:
                    yield from self._in_file(place, advance)
                except InputError as error:
                    self._refuse(place, InputError(str(error).removeprefix(f"{file}: ")))

    def _in_file(self, place: Place, advance: Progress) -> Iterator[_Opened]:
        path, source = place.path, self._source
        head = b"" if path.is_dir() else read_head(path)
        if is_json(head):
            yield from self._in_records(place, read_json(path, source.hints), advance)
            return
        table = _long_table(path, head, source)
        if table and table.names[: len(SAVED_COLUMNS)] == SAVED_COLUMNS and not source.rate_hz:
            source = replace(source, rate_hz=SAVED_RATE_HZ)
            self._tell(place, f"it gives no rate, so {SAVED_RATE_HZ:g} Hz was taken, as is usual for such a table")
        if table and table.has_several_throws():
            yield from self._in_records(place, table.records(source.hints), advance)
        else:
            yield self._with_motor_channels(place, source.read(path, advance))

    def _in_records(self, file: Place, records: Iterable[Record], advance: Progress) -> Iterator[_Opened]:
        size = size_of(file.path)
        for record in records:
            place = Place(file.path, one_of_many=True, record=record.number, name=record.name)
            advance(record.share * size)
            try:
                if isinstance(record.recording, InputError):
                    raise record.recording
                if self._is_in_the_period(record.recording):
                    yield self._with_motor_channels(place, record.recording)
            except InputError as error:
                self._refuse(place, error)

    def _is_in_the_period(self, recording: Recording) -> bool:
        since, until, start_s = self._source.since, self._source.until, recording.start_utc_s
        if start_s is None:
            return True
        too_early = since and since.is_utc and start_s + recording.duration_s <= since.seconds
        too_late = until and until.is_utc and start_s >= until.seconds
        return not too_early and not too_late

    def _with_motor_channels(self, place: Place, whole: Recording) -> _Opened:
        channels = motor_channels(self._source.part(whole), self._hints.scale, self._hints.is_power)
        gaps = Gaps(channels.recording)
        for block in channels.recording.blocks():
            gaps.add(block)
        for text in (*whole.notes, *channels.notes, *gaps.notes()):
            self._tell(place, text)
        return _Opened(place, channels)


def _long_table(path: Path, head: bytes, source: RecordingOptions) -> LongTable | None:
    """Returns None for a file that is no table. The usual reader then says what is wrong with it, if anything is."""
    with suppress(InputError), errors_named(path):
        if not source.config_path and (text := table_text(path, head, source.hints)):
            return LongTable(text, source.hints)
    return None


def _are_ac_phases(recordings: Sequence[Recording]) -> bool:
    if len({(recording.samples, recording.rate_hz) for recording in recordings}) > 1:
        return False
    try:
        phases = [Currents.of(recording) for recording in recordings]
    except InputError:
        return False
    live = [phase for phase in phases if np.nanmax(np.abs(phase.trace_a), initial=0) > NOTHING_A]
    return bool(live) and all(phase.is_ac for phase in live)


def _joined(phases: Sequence[Recording]) -> Recording:
    if len({(phase.samples, phase.rate_hz) for phase in phases}) > 1:
        sizes = ", ".join(f"{each.paths[0].name} has {each.samples} samples at {each.rate_hz:g} Hz" for each in phases)
        raise InputError(f"the phases are of unequal length: {sizes}")
    return replace(
        phases[0],
        paths=tuple(path for phase in phases for path in phase.paths),
        channels=tuple(phase.channels[0] for phase in phases),
        read=lambda first, count: np.vstack([phase.read(first, count) for phase in phases]),
    )
