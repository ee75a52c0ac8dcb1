"""Puts a simulated unit behind a pseudo-terminal, where pyserial can open it like any port."""

import contextlib
import os
import tty
from pathlib import Path

from drivers.ad7714.simulated_unit import SimulatedUnit
from drivers.errors import InputError


class PtyPort:
    """`link` is a symbolic link to the terminal, and is gone while the unit is unplugged."""

    def __init__(self, unit: SimulatedUnit, link: Path) -> None:
        if link.exists() and not (link.is_symlink() and link.resolve().parent == Path("/dev/pts")):
            raise InputError(f"{link} exists, and is not a simulated port; it was left alone")
        self.unit = unit
        self.link = link
        self._ends: tuple[int, int] | None = None
        self._plug()

    def advance(self, until_s: float) -> None:
        data = self.unit.advance(until_s)
        if self.unit.has("unplug"):
            self.close()
        elif not self._ends:
            self.unit.power_cycle()
            self._plug()
        else:
            with contextlib.suppress(BlockingIOError):  # with nobody reading, bytes are lost as on a real line
                os.write(self._ends[0], data)
            with contextlib.suppress(BlockingIOError):
                self.unit.receive(os.read(self._ends[0], 4096))

    def close(self) -> None:
        if self._ends:
            self.link.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = None

    def _plug(self) -> None:
        master, slave = self._ends = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        self.link.parent.mkdir(parents=True, exist_ok=True)
        self.link.unlink(missing_ok=True)
        self.link.symlink_to(os.ttyname(slave))
