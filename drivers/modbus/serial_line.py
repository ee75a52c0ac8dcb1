"""The settings of an RS-485 line, and how long an exchange takes on it."""

from typing import Literal, NamedTuple

from drivers.modbus.requests import Request

Parity = Literal["none", "even", "odd"]

REQUEST_BYTES = 8
ANSWER_OVERHEAD_BYTES = 5  # These are the address, the function, the length and the CRC.
GAP_CHARACTERS = 3.5  # Frames are told apart by a silence of this length.
SHORTEST_GAP_S = 0.00175  # The standard fixes the silence at this above 19200 baud.
THINKING_S = 0.001  # A quick module takes about so long to begin its answer.


class SerialLine(NamedTuple):
    baud: int
    parity: Parity = "none"
    stop_bits: int = 1

    @property
    def character_s(self) -> float:
        start_and_data_bits = 9
        parity_bits = 0 if self.parity == "none" else 1
        return (start_and_data_bits + parity_bits + self.stop_bits) / self.baud

    @property
    def gap_s(self) -> float:
        return max(GAP_CHARACTERS * self.character_s, SHORTEST_GAP_S)

    def exchange_s(self, request: Request) -> float:
        """Returns the least time for which the line is taken by a request and its answer."""
        characters = REQUEST_BYTES + ANSWER_OVERHEAD_BYTES + request.data_bytes
        return characters * self.character_s + 2 * self.gap_s + THINKING_S

    def in_words(self) -> str:
        return f"{self.baud} baud, 8{self.parity[0].upper()}{self.stop_bits}"
