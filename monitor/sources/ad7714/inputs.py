"""Works out which input each packet was read from. A packet does not say, so only the unit's echo can."""

from collections import deque

import numpy as np

from firmware_protocol.control import Command, ControlWord
from firmware_protocol.converter import SETTLING_SAMPLES
from firmware_protocol.packets import Packets
from monitor.core.arrays import Ints

NO_INPUT = -1


class InputTracker:
    def __init__(self) -> None:
        self.confirmed = False  # the unit has answered some control word
        self._input = 0  # as after power-up
        self._awaited: int | None = None
        self._settling = 0
        self._divider: int | None = None
        self._words: deque[tuple[int, bool, ControlWord]] = deque(maxlen=1000)  # offset, whether an echo, word

    @property
    def steady(self) -> int | None:
        """The input of all packets until the next control word; None while one is still to take effect."""
        return None if self._words or self._settling else self._input

    def sent(self, offset: int, word: ControlWord) -> None:
        """The word was sent when the stream had been read up to `offset`."""
        self._words.append((offset, False, word))

    def follow(self, packets: Packets) -> tuple[Ints, list[int]]:
        """Each packet's input, and the packets that are the first after the rate was set."""
        words = sorted([*self._words, *((at, True, word) for at, word in packets.echoes)], key=lambda w: w[:2])
        self.confirmed |= bool(packets.echoes)
        self._words.clear()
        inputs = np.empty(len(packets.ends), np.int8)
        rate_set, done = [], 0
        for offset, is_echo, word in words:
            at = int(np.searchsorted(packets.ends, offset, "right"))
            if at == len(inputs):
                self._words.append((offset, is_echo, word))
                continue
            self._fill(inputs[done:at])
            done = at
            if word.command is Command.SELECT_INPUT:
                self._select(word.argument, is_echo)
            elif is_echo and word.command is Command.SET_RATE:
                rate_set.append(at)
                if word.argument != self._divider:
                    self._divider, self._settling = word.argument, SETTLING_SAMPLES
            elif is_echo and word.command is Command.RESTART:
                self._settling = SETTLING_SAMPLES
        self._fill(inputs[done:])
        return inputs, rate_set

    def _select(self, wanted: int, is_echo: bool) -> None:
        if is_echo:
            if wanted != self._input:
                self._settling = SETTLING_SAMPLES
            self._input, self._awaited = wanted, None
            return
        # A unit that has stopped answering may have restarted, and be back on input 0.
        if wanted != self._input or self._awaited == 1:
            self._input = NO_INPUT
        self._awaited = wanted

    def _fill(self, inputs: Ints) -> None:
        inputs[:] = self._input
        inputs[: self._settling] = NO_INPUT
        self._settling = max(0, self._settling - len(inputs))
