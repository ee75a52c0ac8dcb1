"""Polls the modules of one bus, one exchange after another. All its I/O, and its clock, are the wire's."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from drivers.modbus.answers import Answer, Outcome
from drivers.modbus.framing import Framing, RtuFraming, TcpFraming
from drivers.modbus.requests import Request
from drivers.modbus.schedule import Module, Poll, Schedule
from drivers.modbus.serial_line import ANSWER_OVERHEAD_BYTES, SerialLine
from drivers.serial_link import REOPEN_SILENT_S

MAX_WAITING_ANSWERS = 10_000  # So many of a module's answers can wait for a daemon that is held up.
AFTER_DAMAGE_S = 0.03  # A damaged answer is over once the line has been quiet for so long. USB adapters batch 16 ms.
_MAX_JUNK_BYTES = 4096  # More than this for one request is a flood, in which no answer is looked for.


class Wire(Protocol):
    """An open connection. Any call may raise OSError."""

    def now_s(self) -> float: ...

    async def wait(self, for_s: float) -> bool:
        """Returns False if the polling is to stop."""

    def write(self, data: bytes) -> None: ...

    async def read(self, within_s: float) -> bytes:
        """Returns as soon as any bytes have come."""


class TimedAnswer(NamedTuple):
    at_s: float  # It is on the wire's clock.
    answer: Answer


class Master:
    """Another thread may take from the left of `answers`."""

    def __init__(self, line: SerialLine | None, modules: Mapping[str, Module], now_s: float) -> None:
        """Without a serial line, the modules speak Modbus TCP."""
        self.answers: dict[str, deque[TimedAnswer]] = {unit: deque(maxlen=MAX_WAITING_ANSWERS) for unit in modules}
        self.answer_count = 0
        self._line = line
        self._modules = modules
        self.new_framing: type[Framing] = RtuFraming if line else TcpFraming
        # The schedule outlives a connection, since a module on a serial line may still owe an answer.
        self._schedule = Schedule(modules, self.new_framing.numbers_its_requests, now_s)

    async def serve(self, wire: Wire) -> None:
        """Returns when the polling is to stop, or when the connection had better be made anew."""
        framing, answered_s = self.new_framing(), wire.now_s()
        while not framing.is_lost and (outcome := await self.poll_next(wire, framing)) is not None:
            if outcome in (Outcome.DATA, Outcome.REFUSED):
                answered_s = wire.now_s()
                self.answer_count += 1
            elif wire.now_s() - answered_s > REOPEN_SILENT_S:
                return

    async def poll_next(self, wire: Wire, framing: Framing) -> Outcome | None:
        """Waits until the next poll is due, and carries it out. Returns None if the polling is to stop."""
        poll = await self._wait_for_next_poll(wire, framing)
        if poll is None:
            return None
        began_s = wire.now_s()
        answer, may_come_yet = await self._exchange(wire, framing, self._modules[poll.unit], poll.request)
        now_s = wire.now_s()
        if self._schedule.believes(poll, answer, began_s, now_s, may_come_yet):
            self.answers[poll.unit].append(TimedAnswer(now_s, answer))
        return answer.outcome

    async def _wait_for_next_poll(self, wire: Wire, framing: Framing) -> Poll | None:
        while True:
            poll = self._schedule.next()
            start_s = self._schedule.start_s(poll)
            if not await wire.wait(max(start_s - wire.now_s(), self._line.gap_s if self._line else 0.0)):
                return None
            if not isinstance(framing, RtuFraming):
                return poll
            # Nothing that has come by now can be the answer to a request that has not been sent.
            framing.pass_over(await _all_that_has_come(wire))
            for address in framing.take_stray_answers(are_wanted=self._schedule.has_rests):
                self._schedule.note_stray_answer(address, wire.now_s())
            if self._schedule.start_s(poll) <= start_s:
                return poll

    async def _exchange(self, wire: Wire, framing: Framing, module: Module, request: Request) -> tuple[Answer, bool]:
        """Returns what came of the request, and whether the module may answer it yet."""
        wire.write(framing.ask(module.address, request))
        deadline_s = wire.now_s() + module.timeout_s + (self._line.exchange_s(request) if self._line else 0.0)
        while not framing.is_lost and framing.junk_bytes < _MAX_JUNK_BYTES:
            is_damaged_answer = framing.junk_bytes == ANSWER_OVERHEAD_BYTES + request.data_bytes
            left_s = deadline_s - wire.now_s()
            data = await wire.read(AFTER_DAMAGE_S if is_damaged_answer else max(0.0, left_s))
            if data and (answer := framing.hear(data)):
                return answer, False
            if is_damaged_answer and not data:
                return Answer(request, Outcome.GARBLED), False
            if left_s <= 0:
                break
        return Answer(request, Outcome.GARBLED if framing.junk_bytes else Outcome.NO_ANSWER), True


async def _all_that_has_come(wire: Wire) -> bytes:
    data = b""
    while len(data) < _MAX_JUNK_BYTES and (more := await wire.read(within_s=0.0)):
        data += more
    return data
