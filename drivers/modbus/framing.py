"""Puts a request into its frame, and picks its answer out of whatever comes back.

The frames are pymodbus's. Its clients are not used: on a serial line they take any frame from the right address for the
answer, however late it is. They can also write, whereas only the four reads are known here.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.modbus.answers import Answer, Outcome
from drivers.modbus.requests import Request, Table
from drivers.modbus.serial_line import ANSWER_OVERHEAD_BYTES

EXCEPTION_FLAG = 0x80  # An exception has the function's code with this bit set.
_GATEWAY_EXCEPTIONS = (10, 11)  # With these a gateway says that the module behind it did not answer.
_RTU_EXCEPTION_BYTES = 5
_MAX_FRAME_BYTES = 260

_READS: dict[Table, type[ModbusPDU]] = {
    Table.COIL: ReadCoilsRequest,
    Table.DISCRETE: ReadDiscreteInputsRequest,
    Table.HOLDING: ReadHoldingRegistersRequest,
    Table.INPUT: ReadInputRegistersRequest,
}


class Framing(ABC):
    """It serves one connection, and one request at a time."""

    numbers_its_requests: ClassVar[bool]  # If so, a late answer can never pass for that of a later request.

    def __init__(self) -> None:
        self.junk_bytes = 0  # So many bytes have come since the request that are neither its echo nor an answer.
        self.is_lost = False  # No frame can be found again on this connection.
        self._address = 0
        self._request = Request(Table.INPUT, 0, 1)
        self._sent = self._received = b""

    @abstractmethod
    def ask(self, address: int, request: Request) -> bytes:
        """Returns the frame to send."""

    @abstractmethod
    def hear(self, data: bytes) -> Answer | None:
        """Takes the next bytes, and returns the answer to the last request once it is whole."""

    def _read(self, address: int, request: Request, transaction: int = 0) -> ModbusPDU:
        self._address, self._request, self.junk_bytes = address, request, 0
        return _READS[request.table](address, transaction, request.first, request.size)

    def _answer_in(self, body: bytes) -> Answer | None:
        """The body is a frame without its address and its checksum. It must be of the very size that was asked for."""
        request = self._request
        if body[:2] == bytes((request.table, request.data_bytes)) and len(body) == 2 + request.data_bytes:
            return Answer(request, Outcome.DATA, body[2:])
        if len(body) != 2 or body[0] != request.table | EXCEPTION_FLAG:
            return None
        if body[1] in _GATEWAY_EXCEPTIONS:
            return Answer(request, Outcome.NO_ANSWER)
        return Answer(request, Outcome.REFUSED, body[1:])


class RtuFraming(Framing):
    numbers_its_requests = False

    def __init__(self) -> None:
        super().__init__()
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._unclaimed = b""  # These bytes were no answer to the request that they followed.

    def pass_over(self, data: bytes) -> None:
        """Takes what has come between two exchanges."""
        self._unclaimed += self._received + data
        self._received = b""

    def take_stray_answers(self, are_wanted: bool) -> set[int]:
        """Returns the addresses of the sound answers that have been passed over since the last call."""
        unclaimed = self._unclaimed if are_wanted else b""
        addresses, searched = set(), max(0, len(unclaimed) - _MAX_FRAME_BYTES)  # A frame may still be coming.
        for start in range(len(unclaimed) - _RTU_EXCEPTION_BYTES + 1):
            address, function, data_bytes = unclaimed[start : start + 3]
            end = start + ANSWER_OVERHEAD_BYTES + (0 if function & EXCEPTION_FLAG else data_bytes)
            if function & ~EXCEPTION_FLAG in _READS and end <= len(unclaimed) and _has_its_crc(unclaimed[start:end]):
                addresses.add(address)
                searched = max(searched, end)
        self._unclaimed = unclaimed[searched:]
        return addresses

    def ask(self, address: int, request: Request) -> bytes:
        self._sent, self._received = self._framer.buildFrame(self._read(address, request)), b""
        return self._sent

    def hear(self, data: bytes) -> Answer | None:
        # The echo goes first, because a request for some registers is, byte for byte, a sound answer to itself.
        received = self._received = (self._received + data).replace(self._sent, b"")
        self.junk_bytes = len(received)
        start = received.find(self._address)
        while start >= 0:
            may_become_an_echo = self._sent.startswith(received[start:])
            if not may_become_an_echo and (answer := self._answer_at(start)):
                return answer
            start = received.find(self._address, start + 1)
        return None

    def _answer_at(self, start: int) -> Answer | None:
        for length in (ANSWER_OVERHEAD_BYTES + self._request.data_bytes, _RTU_EXCEPTION_BYTES):
            frame = self._received[start : start + length]
            answer = self._answer_in(frame[1:-2]) if len(frame) == length else None
            if answer and _has_its_crc(frame):
                self._received = self._received[:start] + self._received[start + length :]
                return answer
        return None


def _has_its_crc(frame: bytes) -> bool:
    return FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


class TcpFraming(Framing):
    numbers_its_requests = True

    def __init__(self) -> None:
        super().__init__()
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transaction = 0

    def ask(self, address: int, request: Request) -> bytes:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        self._sent = self._framer.buildFrame(self._read(address, request, self._transaction))
        return self._sent

    def hear(self, data: bytes) -> Answer | None:
        self._received += data
        while len(self._received) >= FramerSocket.MIN_SIZE:
            # A header has the transaction, a protocol of 0, and the length of what follows, in two bytes each.
            protocol, length = int.from_bytes(self._received[2:4]), int.from_bytes(self._received[4:6])
            if protocol != 0 or not 1 < length < _MAX_FRAME_BYTES:
                self.junk_bytes += len(self._received)
                self._received, self.is_lost = b"", True
                return None
            used, address, transaction, body = self._framer.decode(self._received)
            if not used:
                return None
            frame, self._received = self._received[:used], self._received[used:]
            if transaction == self._transaction and frame != self._sent:
                if address == self._address and (answer := self._answer_in(body)):
                    return answer
                self.junk_bytes += used
        return None
