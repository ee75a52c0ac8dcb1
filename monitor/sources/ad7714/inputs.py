"""Works out which input each packet was read from.

A packet does not say, so only the unit's echo of a control word can. From when another input is asked for until the
echo comes, and for a few samples more while the converters settle, the packets belong to no input.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from firmware_protocol.control import Command, ControlWord
from firmware_protocol.converter import SETTLING_SAMPLES
from firmware_protocol.packets import Packets
from monitor.core.arrays import Ints

NO_INPUT = -1
POWER_UP_INPUT = 0
MAX_PENDING_WORDS = 1000  # Words would pile up without end while a unit sends no packets.


class _PlacedWord(NamedTuple):
    """A control word that was sent or echoed when the unit's stream had reached this offset."""

    offset: int
    is_echo: bool
    word: ControlWord


class InputTracker:
    def __init__(self) -> None:
        self.confirmed = False  # It becomes true when the unit first answers a control word.
        self._input = POWER_UP_INPUT
        self._awaited_input: int | None = None
        self._settling_samples = 0
        self._divider: int | None = None
        self._pending: deque[_PlacedWord] = deque(maxlen=MAX_PENDING_WORDS)  # No packet has followed these yet.

    @property
    def steady_input(self) -> int | None:
        """Returns the input of all packets until the next control word, or None while one is still to take effect."""
        return None if self._pending or self._settling_samples else self._input

    def sent(self, offset: int, word: ControlWord) -> None:
        """Notes that the word was sent when the stream had been read up to `offset`."""
        self._pending.append(_PlacedWord(offset, False, word))

    def follow(self, packets: Packets) -> tuple[Ints, list[int]]:
        """Returns each packet's input, and the indices of the packets that are the first after the rate was set."""
        echoes = [_PlacedWord(offset, True, word) for offset, word in packets.echoes]
        if echoes:
            self.confirmed = True
        words = sorted([*self._pending, *echoes], key=lambda placed: (placed.offset, placed.is_echo))
        self._pending.clear()

        inputs = np.empty(len(packets.ends), np.int8)
        first_after_rate_set = []
        labelled = 0
        for placed in words:
            next_packet = int(np.searchsorted(packets.ends, placed.offset, "right"))
            if next_packet == len(inputs):
                self._pending.append(placed)
                continue
            self._label(inputs[labelled:next_packet])
            labelled = next_packet
            if placed.is_echo:
                self._note_echo(placed.word)
                if placed.word.command is Command.SET_RATE:
                    first_after_rate_set.append(next_packet)
            elif placed.word.command is Command.SELECT_INPUT:
                self._note_request(placed.word.argument)
        self._label(inputs[labelled:])
        return inputs, first_after_rate_set

    def _note_request(self, wanted_input: int) -> None:
        # A unit that did not answer the last request for input 1 may have restarted, and be back on input 0.
        may_have_restarted = self._awaited_input == 1
        if wanted_input != self._input or may_have_restarted:
            self._input = NO_INPUT
        self._awaited_input = wanted_input

    def _note_echo(self, word: ControlWord) -> None:
        """The converters must settle after a restart, and after any real change of input or of rate."""
        if word.command is Command.SELECT_INPUT:
            if word.argument != self._input:
                self._settling_samples = SETTLING_SAMPLES
            self._input, self._awaited_input = word.argument, None
        elif word.command is Command.SET_RATE:
            if word.argument != self._divider:
                self._settling_samples = SETTLING_SAMPLES
            self._divider = word.argument
        elif word.command is Command.RESTART:
            self._settling_samples = SETTLING_SAMPLES

    def _label(self, inputs: Ints) -> None:
        """Writes the inputs of the next packets, among which no control word came."""
        inputs[:] = self._input
        inputs[: self._settling_samples] = NO_INPUT
        self._settling_samples = max(0, self._settling_samples - len(inputs))
