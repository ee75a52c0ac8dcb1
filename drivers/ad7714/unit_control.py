"""Decides which control words a unit is sent, and when."""

import math
from collections.abc import Sequence

from firmware_protocol.control import Command, ControlWord
from firmware_protocol.converter import SETTLING_SAMPLES, divider_for

SETUP_AGAIN_S = 4.0  # A unit that is not working is set up this often, which leaves time to measure its rate.
DWELL_S = 0.5  # A scanned unit gives this long of settled samples from each input in turn.
_RESTARTED_AFTER_S = 0.5  # A unit that was quiet for this long may have lost power, and its settings with it.


class UnitControl:
    def __init__(self, rate_hz: float, inputs: Sequence[int]) -> None:
        self._setup = [ControlWord(Command.SELECT_INPUT, 0), ControlWord(Command.SET_RATE, divider_for(rate_hz))]
        self._inputs = inputs
        self._dwell_s = DWELL_S + (SETTLING_SAMPLES + 1) / rate_hz
        self._turn = 0
        self._setup_s = self._heard_s = self._selected_s = -math.inf

    def words(
        self, now_s: float, just_opened: bool, heard: bool, working: bool, has_answered: bool
    ) -> list[ControlWord]:
        """Returns the words to send now. `heard` says that bytes have just come from the unit."""
        may_have_restarted = heard and now_s - max(self._heard_s, self._setup_s) > _RESTARTED_AFTER_S
        if heard:
            self._heard_s = now_s
        retry_is_due = not working and now_s - self._setup_s >= SETUP_AGAIN_S
        if just_opened or may_have_restarted or retry_is_due:
            self._setup_s = self._selected_s = now_s
            self._turn = 0
            return self._setup
        # A unit that might obey without answering is never moved off input 0: nothing would tell its inputs apart.
        if 1 in self._inputs and has_answered and now_s - self._selected_s >= self._dwell_s:
            self._selected_s = now_s
            self._turn += 1
            return [ControlWord(Command.SELECT_INPUT, self._inputs[self._turn % len(self._inputs)])]
        return []
