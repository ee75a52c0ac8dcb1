"""An acquisition unit in software: four AD7714s behind a microcontroller, and the wire from it to the host.

Each converter's sinc³ filter makes a sample from the last three periods of its input. So the input is drawn in fine
steps, and each period's steps are weighted as the filter would weigh them. Noise is added, the samples are encoded as
packets, and any troubles then damage the packets on their way.
"""

from collections.abc import Callable, Sequence

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.simulated.troubles import Trouble, TroubleKind
from firmware_protocol.control import DATA_BITS, WORD_BYTES, Command, find_words
from firmware_protocol.converter import (
    CLOCK_HZ,
    MODULES,
    NOISE_RMS_CODES,
    POWER_UP_DIVIDER,
    ZERO_CODE,
    to_codes,
    to_volts,
)
from firmware_protocol.layouts import USUAL_FIRMWARE, Firmware
from firmware_protocol.packets import PACKET_BYTES, encode

# It takes the selected input and evenly spaced times, and returns volts shaped (modules, times).
InputVolts = Callable[[int, Floats], Floats]

RAIL_V = 15.0  # The input's protection clamps at this voltage.
_FINE_HZ = 1200  # The inputs are drawn at least this finely for the digital filter.
_MIN_STEPS = 8  # They are also drawn in at least this many steps to a period.
_AHEAD_S = 0.4  # They are drawn this far ahead, since a call for a few samples costs as much as one for many.
_STUCK_CODE = ZERO_CODE + 0x123456


class SimulatedUnit:
    answers_requests = False
    _next_sample: int
    _kernel: Floats  # It weighs the steps of three periods, the oldest first.
    _drawn_input: int
    _drawn_ahead: Floats  # These are that input's periods from the next sample on.
    _last_two_periods: Floats

    def __init__(
        self,
        source: InputVolts,
        seed: Sequence[int] = (0,),
        troubles: Sequence[Trouble] = (),
        crystal_ppm: float = 0.0,
        divider: int = POWER_UP_DIVIDER,
        firmware: Firmware = USUAL_FIRMWARE,
    ) -> None:
        self._firmware = firmware
        self.divider = firmware.fixed_divider or divider
        self.input = 0
        self.dac = 0
        self._source = source
        self._troubles = troubles
        self._clock_hz = CLOCK_HZ * (1 + crystal_ppm * 1e-6)
        self._noise_rng, self._trouble_rng, self._junk_rng = (np.random.default_rng([*seed, n]) for n in range(3))
        self._now_s = 0.0
        self._heard = b""  # These last bytes may begin a control word.
        self._answer = b""
        self._stalled = b""  # These have been sent, and are held up on their way.
        self._restart(warm=True)

    def has(self, kind: TroubleKind) -> bool:
        """Returns whether the unit has this trouble now."""
        return any(trouble.kind == kind and trouble.at_s <= self._now_s < trouble.until_s for trouble in self._troubles)

    def pull_plug(self, for_s: float) -> None:
        self._troubles = [*self._troubles, Trouble("unplug", self._now_s, self._now_s + for_s)]

    def power_cycle(self) -> None:
        self.divider, self.input, self._answer = self._firmware.fixed_divider or POWER_UP_DIVIDER, 0, b""
        self._restart()

    def receive(self, data: bytes) -> None:
        """Obeys each control word and echoes it. A word that changes nothing disturbs nothing."""
        if self.has("echo"):
            self._answer += data
        if self._firmware.fixed_divider or self.has("deaf") or self.has("baud") or self.has("silence"):
            return
        data = self._heard + data
        self._heard = data[1 - WORD_BYTES :]
        for _, word in find_words(data):
            self._answer += word.encode()
            if word.command is Command.SELECT_INPUT:
                self.input = word.argument
            elif word.command is Command.SET_DAC:
                self.dac = word.argument
            elif word.command is Command.RESTART:
                self._restart()
            elif word.command is Command.SET_RATE and word.argument != self.divider:
                self.divider = word.argument
                self._restart()

    def advance(self, until_s: float) -> bytes:
        """Returns the bytes that reach the host up to that time."""
        self._stalled += self._send(until_s)
        if self.has("stall"):
            return b""
        data, self._stalled = self._stalled, b""
        return data

    def _send(self, until_s: float) -> bytes:
        self._now_s = until_s
        answer, self._answer = self._answer, b""
        count = int((until_s - self._origin_s) / self._period_s) + 1 - self._next_sample
        if count <= 0:
            return answer
        time_s = self._origin_s + (self._next_sample + np.arange(count)) * self._period_s
        periods = np.hstack((self._last_two_periods, self._next_periods(count)))
        self._last_two_periods = periods[:, -2:]
        self._next_sample += count
        volts = np.sum([periods[:, part : part + count] @ self._kernel[part] for part in range(3)], axis=0)
        noise_rms_v = to_volts(np.array(ZERO_CODE + NOISE_RMS_CODES[self.divider]))
        codes = to_codes(volts.T + noise_rms_v * self._noise_rng.normal(size=(count, MODULES)))
        return answer + self._through_wire(codes, time_s)

    def _restart(self, warm: bool = False) -> None:
        """A warm unit behaves as if it had been running already. Any other starts with an empty filter."""
        self._period_s = self.divider / self._clock_hz
        self._origin_s = self._now_s + (0 if warm else self._period_s)
        self._next_sample = 0
        self._steps = max(_MIN_STEPS, int(_FINE_HZ * self._period_s))
        # Three running means of one period each, in a row, weigh the input by a quadratic B-spline.
        phase = (np.arange(self._steps) + 0.5) / self._steps
        self._kernel = np.array([phase**2 / 2, 0.75 - (phase - 0.5) ** 2, (1 - phase) ** 2 / 2]) / self._steps
        self._drawn_input = self.input
        self._drawn_ahead = np.empty((MODULES, 0, self._steps))
        self._last_two_periods = self._draw_periods(-2, 2) if warm else np.zeros((MODULES, 2, self._steps))

    def _next_periods(self, count: int) -> Floats:
        periods = self._drawn_ahead
        if self._drawn_input != self.input or periods.shape[1] < count:
            periods = self._draw_periods(self._next_sample, max(count, int(_AHEAD_S / self._period_s)))
        self._drawn_input = self.input
        self._drawn_ahead = periods[:, count:]
        return periods[:, :count]

    def _draw_periods(self, first: int, count: int) -> Floats:
        """Returns the inputs during the periods that end at these samples, shaped (modules, periods, steps)."""
        steps = (first - 1) * self._steps + np.arange(count * self._steps) + 0.5
        volts = self._source(self.input, self._origin_s + steps * (self._period_s / self._steps))
        return np.asarray(np.clip(volts, -RAIL_V, RAIL_V)).reshape(MODULES, count, self._steps)

    def _through_wire(self, codes: Ints, time_s: Floats) -> bytes:
        """Returns the packets of these codes as the troubles leave them."""
        if not self._troubles:
            return encode(codes, self._firmware.layout)
        # Each trouble has three draws for each packet: whether it strikes, at which byte, and at which bit.
        all_draws = self._trouble_rng.random((len(codes), len(self._troubles), 3))
        strikes = []
        for trouble, draws in zip(self._troubles, all_draws.swapaxes(0, 1), strict=True):
            if trouble.until_s <= time_s[0] or trouble.at_s > time_s[-1]:
                continue
            struck = np.flatnonzero(
                (time_s >= trouble.at_s) & (time_s < trouble.until_s) & (draws[:, 0] < trouble.share)
            )
            byte, bit = (draws[struck, 1:] * (PACKET_BYTES, DATA_BITS)).astype(np.uint8).T
            strikes.append((trouble.kind, struck, byte, bit))
            if trouble.kind == "stuck":
                codes[struck, trouble.module] = _STUCK_CODE

        packets = np.frombuffer(encode(codes, self._firmware.layout), np.uint8).reshape(-1, PACKET_BYTES).copy()
        copies_of_byte = np.ones(packets.shape, int)
        for kind, struck, byte, bit in strikes:
            if kind == "flip":
                packets[struck, byte] ^= 1 << bit
            elif kind == "garble":
                # One of the two bits of the tag is flipped.
                packets[struck, byte] ^= 1 << (DATA_BITS + bit % 2)
            elif kind == "noise":
                copies_of_byte[struck, byte] += 1 + bit
            elif kind == "baud":
                packets[struck] = self._junk_rng.random((len(struck), PACKET_BYTES)) * 256
            elif kind in ("drop", "silence", "unplug"):
                copies_of_byte[struck] = 0
        return packets.ravel().repeat(copies_of_byte.ravel()).tobytes()
