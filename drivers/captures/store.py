"""The folder of captures: rotating files under a disk budget, with those around alarms kept longest.

Times here are on the store's own clock, which counts the seconds that it has recorded.
"""

import os
import re
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

from drivers.captures.chunks import SUFFIX, Chunk, encode

FILE_S = 120.0  # A new file is begun after this long.
AROUND_ALARM_S = 120.0  # The files from this long before an alarm to this long after it are deleted last.
_FILES_IN_BUDGET = 20  # The budget holds at least this many files, so that deleting one never takes a large share.
_MAX_RESERVE_PARTS = 10  # The space that is kept free is no more than one in so many parts of the disk.
_LONG_AGO_S = -1e9
_NAME = re.compile(rf"(?P<counter>\d+)_\w+?(?P<alarm>_alarm)?{re.escape(SUFFIX)}")


@dataclass
class _File:
    path: Path
    size: int
    has_alarm: bool
    end_s: float = _LONG_AGO_S


class CaptureStore:
    """Every method may block on the disk, and raises OSError when that fails."""

    def __init__(self, folder: Path, budget_bytes: int, reserve_bytes: int) -> None:
        self._folder = folder
        self._budget_bytes = budget_bytes
        folder.mkdir(parents=True, exist_ok=True)
        self._reserve_bytes = min(reserve_bytes, shutil.disk_usage(folder).total // _MAX_RESERVE_PARTS)
        # Files are ordered by a counter, since the clock may step back.
        matches = [match for path in folder.iterdir() if (match := _NAME.fullmatch(path.name))]
        matches.sort(key=lambda match: (int(match["counter"]), match.string))
        self._files: list[_File] = []
        for match in matches:
            path = folder / match.string
            self._files.append(_File(path, path.stat().st_size, has_alarm=bool(match["alarm"])))
        self._counter = int(matches[-1]["counter"]) if matches else 0
        self._current: _File | None = None
        self._recorded_s = self._current_began_s = 0.0
        self._last_alarm_s = _LONG_AGO_S
        self.size = sum(file.size for file in self._files)

    def append(self, chunk: Chunk, alarm: bool = False) -> None:
        data = encode(chunk)
        if alarm:
            self._last_alarm_s = self._recorded_s
        if self._current and self._is_finished(self._current):
            self._current = None
        self._make_room(len(data))
        file = self._current = self._current or self._begin(chunk)
        self.size += len(data)
        file.size += len(data)
        self._recorded_s += chunk.ticks[-1].time_s - chunk.ticks[0].time_s
        file.end_s = self._recorded_s
        with file.path.open("ab") as output:
            output.write(data)
            if alarm:
                output.flush()
                os.fsync(output.fileno())
        if self._recorded_s - self._last_alarm_s <= AROUND_ALARM_S or alarm:
            self._keep_since(self._last_alarm_s - AROUND_ALARM_S)

    def _is_finished(self, file: _File) -> bool:
        """The current file is finished when it is long or large enough, or if someone has deleted it."""
        long_enough = self._recorded_s - self._current_began_s >= FILE_S
        large_enough = file.size >= self._budget_bytes / _FILES_IN_BUDGET
        return long_enough or large_enough or not file.path.exists()

    def _begin(self, chunk: Chunk) -> _File:
        self._counter += 1
        self._current_began_s = self._recorded_s
        self._folder.mkdir(parents=True, exist_ok=True)
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(chunk.ticks[0].time_s + chunk.ticks[0].utc_offset_s))
        self._files.append(_File(self._folder / f"{self._counter:08d}_{stamp}{SUFFIX}", 0, False))
        return self._files[-1]

    def _keep_since(self, since_s: float) -> None:
        """Marks the files since this time as around an alarm. The mark is in the name, to outlast a restart."""
        for file in reversed(self._files):
            if file.end_s < since_s:
                return
            if not file.has_alarm and file.path.exists():
                file.path = file.path.rename(file.path.with_stem(f"{file.path.stem}_alarm"))
                file.has_alarm = True

    def _make_room(self, needed_bytes: int) -> None:
        while (
            self.size + needed_bytes > self._budget_bytes
            or shutil.disk_usage(self._folder.parent).free - needed_bytes < self._reserve_bytes
        ):
            if not self._files:
                raise OSError(
                    "the disk is full"
                    if needed_bytes <= self._budget_bytes
                    else "captures_mb is too small for one chunk"
                )
            file = self._least_valuable_file()
            file.path.unlink(missing_ok=True)
            self._files.remove(file)
            self.size -= file.size
            if file is self._current:
                self._current = None

    def _least_valuable_file(self) -> _File:
        """Returns the oldest file that is neither recent nor around an alarm, or else the oldest of all."""
        # The last minutes may yet turn out to lead up to an alarm. They are spared, up to half the space.
        newest = self._files[-_FILES_IN_BUDGET // 2 :]
        recent = [file for file in newest if file.end_s >= self._recorded_s - AROUND_ALARM_S]
        older = self._files[: len(self._files) - len(recent)]
        return next((file for file in older if not file.has_alarm), self._files[0])
