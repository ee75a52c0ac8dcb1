"""Puts a simulated unit behind a pseudo-terminal, where pyserial can open it like any port."""

import contextlib
import os
import tty
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from drivers.simulated.device import SimulatedDevice

_READ_BYTES = 4096


class _Terminal(NamedTuple):
    """These are the file descriptors of a pseudo-terminal."""

    unit_end: int
    host_end: int


class PtyPort:
    """`link` is a symbolic link to the terminal, and is gone while the unit is unplugged."""

    def __init__(self, unit: SimulatedDevice, link: Path) -> None:
        if link.exists() and not (link.is_symlink() and link.resolve().parent == Path("/dev/pts")):
            raise InputError(f"{link} exists, and is not a simulated port; it was left alone")
        self.unit = unit
        self.link = link
        self._terminal: _Terminal | None = None
        self._plug()

    @property
    def address(self) -> str:
        return str(self.link)

    def advance(self, until_s: float) -> None:
        data = self.unit.advance(until_s)
        if self.unit.has("unplug"):
            self.close()
        elif not self._terminal:
            self.unit.power_cycle()
            self._plug()
        else:
            # With nobody reading, bytes are lost as they would be on a real wire.
            with contextlib.suppress(BlockingIOError):
                os.write(self._terminal.unit_end, data)
            with contextlib.suppress(BlockingIOError):
                self.unit.receive(os.read(self._terminal.unit_end, _READ_BYTES))
                if self.unit.answers_requests:
                    os.write(self._terminal.unit_end, self.unit.advance(until_s))

    def awaited(self) -> list[int]:
        return [self._terminal.unit_end] if self._terminal and self.unit.answers_requests else []

    def close(self) -> None:
        if self._terminal:
            self.link.unlink(missing_ok=True)
            for end in self._terminal:
                os.close(end)
            self._terminal = None

    def _plug(self) -> None:
        self._terminal = _Terminal(*os.openpty())
        tty.setraw(self._terminal.host_end)
        os.set_blocking(self._terminal.unit_end, False)
        self.link.parent.mkdir(parents=True, exist_ok=True)
        self.link.unlink(missing_ok=True)
        self.link.symlink_to(os.ttyname(self._terminal.host_end))
