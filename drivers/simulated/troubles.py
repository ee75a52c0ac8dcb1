"""What can go wrong between a simulated device and its host."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

TroubleKind = Literal["flip", "garble", "drop", "noise", "silence", "unplug", "baud", "deaf", "stuck", "stall", "echo"]

_MOST_NOISE_BYTES = 6


@dataclass(frozen=True)
class Trouble:
    kind: TroubleKind
    at_s: float
    until_s: float
    share: float = 1.0  # It strikes this share of the packets.
    module: int = 0  # This says which module is stuck.


class TroubledWire:
    """It damages one message at a time: a line of text, or a Modbus frame."""

    def __init__(self, troubles: Sequence[Trouble], seed: Sequence[int]) -> None:
        self._troubles = list(troubles)
        self._random = np.random.default_rng(seed)

    def add(self, trouble: Trouble) -> None:
        self._troubles.append(trouble)

    def has(self, kind: TroubleKind, time_s: float) -> bool:
        return any(trouble.kind == kind and trouble.at_s <= time_s < trouble.until_s for trouble in self._troubles)

    def carry(self, message: bytes, time_s: float) -> bytes:
        """Returns what arrives of a message that is sent at this time."""
        for trouble in self._troubles:
            if message and trouble.at_s <= time_s < trouble.until_s and self._random.random() < trouble.share:
                message = self._struck(message, trouble.kind)
        return message

    def _struck(self, message: bytes, kind: TroubleKind) -> bytes:
        place = int(self._random.integers(len(message)))
        before, byte, after = message[:place], message[place], message[place + 1 :]
        match kind:
            case "drop" | "silence" | "unplug":
                return b""
            case "flip":
                return before + bytes([byte ^ (1 << self._random.integers(7))]) + after
            case "garble":
                return before + bytes([byte ^ 0x80]) + after
            case "noise":
                return before + self._random.bytes(int(self._random.integers(_MOST_NOISE_BYTES)) + 1) + message[place:]
            case "baud":
                return self._random.bytes(len(message))
        return message
