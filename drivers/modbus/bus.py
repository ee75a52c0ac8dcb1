"""One connection, and the thread that polls the modules on it. A bus carries many exchanges between two ticks."""

import contextlib
import select
import threading
import time
from collections.abc import Mapping

from drivers.connection import PORT_ERRORS, Connection, descriptor_of, open_connection, read_now, reason_for, write_now
from drivers.modbus.master import Master
from drivers.modbus.schedule import Module
from drivers.modbus.serial_line import SerialLine
from drivers.serial_link import RETRY_S
from drivers.threads import in_background

_QUEUE_POLL_S = 0.002


class _RealWire:
    def __init__(self, connection: Connection, stopping: threading.Event) -> None:
        self._connection = connection
        self._stopping = stopping
        self._descriptor = descriptor_of(connection)
        self._poller = select.poll()
        if self._descriptor is not None:
            self._poller.register(self._descriptor, select.POLLIN)

    def now_s(self) -> float:
        return time.monotonic()

    def wait(self, for_s: float) -> bool:
        return not (self._stopping.wait(for_s) if for_s > 0 else self._stopping.is_set())

    def write(self, data: bytes) -> None:
        write_now(self._connection, data)

    def read(self, within_s: float) -> bytes:
        if self._descriptor is not None:
            return read_now(self._connection) if self._poller.poll(1000 * within_s) else b""
        deadline_s = self.now_s() + within_s
        while not (data := read_now(self._connection)) and self.now_s() < deadline_s:
            time.sleep(_QUEUE_POLL_S)
        return data


class Bus:
    """Other threads may read `absent`, take from the left of `answers`, and call `stop`."""

    def __init__(self, port: str, line: SerialLine | None, modules: Mapping[str, Module]) -> None:
        self._port = port
        self._line = line
        self._master = Master(line, modules, time.monotonic())
        self._stopping = threading.Event()
        self.answers = self._master.answers
        self.absent: str | None = None  # This says why the port cannot be opened.
        self.ended = in_background(self._run)

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            answers_before = self._master.answer_count
            try:
                with contextlib.closing(self._open()) as connection:
                    self.absent = None
                    self._master.serve(_RealWire(connection, self._stopping))
            except PORT_ERRORS as error:
                # Some servers close a connection that has been idle for a while. That is no absence.
                if self._master.answer_count == answers_before:
                    self.absent = reason_for(error)
                    self._stopping.wait(RETRY_S)

    def _open(self) -> Connection:
        return open_connection(self._port, *self._line) if self._line else open_connection(self._port, baud=0)
