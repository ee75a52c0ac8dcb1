"""The folder of captures: rotating files under a disk budget, with those around alarms kept longest."""

import os
import re
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

from drivers.captures.chunks import SUFFIX, Chunk, encode

FILE_S = 120.0
AROUND_ALARM_S = 120.0
_FILES_IN_BUDGET = 20  # at least, so that pruning never takes a large share at once
_NAME = re.compile(rf"(\d+)_\w+?(_alarm)?{re.escape(SUFFIX)}")


@dataclass
class _File:
    path: Path
    size: int
    has_alarm: bool
    age_at_end_s: float = -1e9  # on the store's own clock, which counts the seconds that it has recorded


class CaptureStore:
    """Every method may block on the disk, and raises OSError when that fails."""

    def __init__(self, folder: Path, budget_bytes: int, reserve_bytes: int) -> None:
        self._folder = folder
        self._budget = budget_bytes
        folder.mkdir(parents=True, exist_ok=True)
        self._reserve = min(reserve_bytes, shutil.disk_usage(folder).total // 10)
        # Files are ordered by a counter, since the clock may step back.
        found = sorted((int(m[1]), p, bool(m[2])) for p in folder.iterdir() if (m := _NAME.fullmatch(p.name)))
        self._files = [_File(path, path.stat().st_size, has_alarm) for _, path, has_alarm in found]
        self._counter = found[-1][0] if found else 0
        self._current: _File | None = None
        self._age_s = self._opened_s = 0.0
        self._alarm_s = -1e9
        self.size = sum(file.size for file in self._files)

    def append(self, chunk: Chunk, alarm: bool = False) -> None:
        data = encode(chunk)
        if alarm:
            self._alarm_s = self._age_s
        if self._current and (
            self._age_s - self._opened_s >= FILE_S
            or self._current.size >= self._budget / _FILES_IN_BUDGET
            or not self._current.path.exists()
        ):
            self._current = None
        self._make_room(len(data))
        file = self._current = self._current or self._begin(chunk)
        self.size += len(data)
        file.size += len(data)
        self._age_s += chunk.ticks[-1].time_s - chunk.ticks[0].time_s
        file.age_at_end_s = self._age_s
        with file.path.open("ab") as output:
            output.write(data)
            if alarm:
                output.flush()
                os.fsync(output.fileno())
        if self._age_s - self._alarm_s <= AROUND_ALARM_S or alarm:
            self._keep_since(self._alarm_s - AROUND_ALARM_S)

    def _begin(self, chunk: Chunk) -> _File:
        self._counter += 1
        self._opened_s = self._age_s
        self._folder.mkdir(parents=True, exist_ok=True)
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(chunk.ticks[0].time_s + chunk.ticks[0].utc_offset_s))
        self._files.append(_File(self._folder / f"{self._counter:08d}_{stamp}{SUFFIX}", 0, False))
        return self._files[-1]

    def _keep_since(self, age_s: float) -> None:
        for file in reversed(self._files):
            if file.age_at_end_s < age_s:
                return
            if not file.has_alarm and file.path.exists():
                file.path, file.has_alarm = file.path.rename(file.path.with_stem(f"{file.path.stem}_alarm")), True

    def _make_room(self, needed: int) -> None:
        while self.size + needed > self._budget or shutil.disk_usage(self._folder.parent).free - needed < self._reserve:
            if not self._files:
                raise OSError(
                    "the disk is full" if needed <= self._budget else "captures_mb is too small for one chunk"
                )
            # The last minutes may yet turn out to lead up to an alarm. They are spared, up to half the space.
            recent = [
                file
                for file in self._files[-_FILES_IN_BUDGET // 2 :]
                if file.age_at_end_s >= self._age_s - AROUND_ALARM_S
            ]
            older = self._files[: len(self._files) - len(recent)]
            file = next((file for file in older if not file.has_alarm), self._files[0])
            file.path.unlink(missing_ok=True)
            self._files.remove(file)
            self.size -= file.size
            if file is self._current:
                self._current = None
