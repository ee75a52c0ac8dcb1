"""One connection, and the job that polls the modules on it. A bus carries many exchanges between two ticks."""

import time
from collections.abc import Awaitable, Callable, Mapping

from drivers.connection import PORT_ERRORS, Connection, descriptor_of, open_connection, read_now, reason_for, write_now
from drivers.modbus.master import Master
from drivers.modbus.polling_thread import LONGEST_SLEEP_S, PollingThread, pause, without_blocking
from drivers.modbus.schedule import Module
from drivers.modbus.serial_line import SerialLine
from drivers.serial_link import RETRY_S

_QUEUE_POLL_S = 0.002
_THREAD = PollingThread()


class _RealWire:
    def __init__(self, connection: Connection, wait: Callable[[float], Awaitable[bool]]) -> None:
        self._connection = connection
        self._wait = wait
        self._descriptor = descriptor_of(connection)

    def now_s(self) -> float:
        return time.monotonic()

    async def wait(self, for_s: float) -> bool:
        return await self._wait(for_s)

    def write(self, data: bytes) -> None:
        write_now(self._connection, data)

    async def read(self, within_s: float) -> bytes:
        deadline_s = self.now_s() + within_s
        if self._descriptor is not None:
            return read_now(self._connection) if await pause(deadline_s, self._descriptor) else b""
        while True:
            await pause(min(deadline_s, self.now_s() + _QUEUE_POLL_S))
            if (data := read_now(self._connection)) or self.now_s() >= deadline_s:
                return data


class Bus:
    """Other threads may read `absent`, take from the left of `answers`, and call `stop`."""

    def __init__(self, port: str, line: SerialLine | None, modules: Mapping[str, Module]) -> None:
        self._port = port
        self._line = line
        self._master = Master(line, modules, time.monotonic())
        self._is_stopping = False
        self.answers = self._master.answers
        self.absent: str | None = None  # This says why the port cannot be opened.
        self.ended = _THREAD.start(self._run())

    def stop(self) -> None:
        self._is_stopping = True

    async def _run(self) -> None:
        while not self._is_stopping:
            answers_before = self._master.answer_count
            try:
                connection = await without_blocking(self._open)
                try:
                    self.absent = None
                    await self._master.serve(_RealWire(connection, self._wait))
                finally:
                    await without_blocking(connection.close)
            except PORT_ERRORS as error:
                # Some servers close a connection that has been idle for a while. That is no absence.
                if self._master.answer_count == answers_before:
                    self.absent = reason_for(error)
                    await self._wait(RETRY_S)

    async def _wait(self, for_s: float) -> bool:
        """Returns False as soon as the polling is to stop."""
        until_s = time.monotonic() + for_s
        while not self._is_stopping and (now_s := time.monotonic()) < until_s:
            await pause(min(until_s, now_s + LONGEST_SLEEP_S))
        return not self._is_stopping

    def _open(self) -> Connection:
        return open_connection(self._port, *self._line) if self._line else open_connection(self._port, baud=0)
