"""An acquisition unit in software: four AD7714s behind a microcontroller, and the wire from it to the host."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from drivers.arrays import Floats, Ints
from firmware_protocol.control import WORD_BYTES, Command, find_words
from firmware_protocol.converter import (
    CLOCK_HZ,
    MODULES,
    NOISE_RMS_CODES,
    POWER_UP_DIVIDER,
    ZERO_CODE,
    to_codes,
    to_volts,
)
from firmware_protocol.packets import PACKET_BYTES, encode

Source = Callable[[int, Floats], Floats]  # an input and evenly spaced times give volts, shaped (modules, times)
TroubleKind = Literal["flip", "garble", "drop", "noise", "silence", "unplug", "baud", "deaf", "stuck", "stall", "echo"]

RAIL_V = 15.0  # where the input's protection clamps
_FINE_HZ = 1200  # the inputs are sampled at least this fast for the digital filter
_AHEAD_S = 0.4  # and this far ahead, since a call for a few samples costs as much as one for many


@dataclass(frozen=True)
class Trouble:
    kind: TroubleKind
    at_s: float
    until_s: float
    share: float = 1.0  # of the packets
    module: int = 0  # the one that is stuck


class SimulatedUnit:
    _index: int  # of the next sample
    _kernel: Floats
    _ahead: tuple[int, Floats]  # an input, and its periods from the next sample on
    _filter: Floats  # the last two periods of input

    def __init__(
        self,
        source: Source,
        seed: Sequence[int] = (0,),
        troubles: Sequence[Trouble] = (),
        crystal_ppm: float = 0.0,
        divider: int = POWER_UP_DIVIDER,
    ) -> None:
        self.divider = divider
        self.input = 0
        self.dac = 0
        self._source = source
        self._troubles = troubles
        self._clock_hz = CLOCK_HZ * (1 + crystal_ppm * 1e-6)
        self._noise, self._chance, self._junk = (np.random.default_rng([*seed, n]) for n in range(3))
        self._now_s = 0.0
        self._heard = self._answer = self._stalled = b""
        self._restart(warm=True)

    def has(self, kind: TroubleKind) -> bool:
        return any(t.kind == kind and t.at_s <= self._now_s < t.until_s for t in self._troubles)

    def pull_plug(self, for_s: float) -> None:
        self._troubles = [*self._troubles, Trouble("unplug", self._now_s, self._now_s + for_s)]

    def power_cycle(self) -> None:
        self.divider, self.input, self._answer = POWER_UP_DIVIDER, 0, b""
        self._restart()

    def receive(self, data: bytes) -> None:
        """Obeys each control word and echoes it. A word that changes nothing disturbs nothing."""
        if self.has("echo"):
            self._answer += data
        if self.has("deaf") or self.has("baud") or self.has("silence"):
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
            elif word.argument != self.divider:
                self.divider = word.argument
                self._restart()

    def advance(self, until_s: float) -> bytes:
        """What reaches the host up to that time."""
        self._stalled += self._send(until_s)
        if self.has("stall"):
            return b""
        data, self._stalled = self._stalled, b""
        return data

    def _send(self, until_s: float) -> bytes:
        self._now_s = until_s
        answer, self._answer = self._answer, b""
        count = int((until_s - self._origin_s) / self._period_s) + 1 - self._index
        if count <= 0:
            return answer
        time_s = self._origin_s + (self._index + np.arange(count)) * self._period_s
        fine = np.hstack((self._filter, self._next_periods(count)))
        self._filter, self._index = fine[:, -2:], self._index + count
        volts = np.sum([fine[:, part : part + count] @ self._kernel[part] for part in range(3)], axis=0)
        noise_v = to_volts(np.array(ZERO_CODE + NOISE_RMS_CODES[self.divider]))
        return answer + self._wire(to_codes(volts.T + noise_v * self._noise.normal(size=(count, MODULES))), time_s)

    def _restart(self, warm: bool = False) -> None:
        self._period_s = self.divider / self._clock_hz
        self._origin_s, self._index = self._now_s + (0 if warm else self._period_s), 0
        self._steps = max(8, int(_FINE_HZ * self._period_s))
        # Three running means of one period each, in a row, weigh the input by a quadratic B-spline.
        u = (np.arange(self._steps) + 0.5) / self._steps
        self._kernel = np.array([u**2 / 2, 0.75 - (u - 0.5) ** 2, (1 - u) ** 2 / 2]) / self._steps
        self._ahead = self.input, np.empty((MODULES, 0, self._steps))
        self._filter = self._periods(-2, 2) if warm else np.zeros((MODULES, 2, self._steps))

    def _next_periods(self, count: int) -> Floats:
        input_, ahead = self._ahead
        if input_ != self.input or ahead.shape[1] < count:
            ahead = self._periods(self._index, max(count, int(_AHEAD_S / self._period_s)))
        self._ahead = self.input, ahead[:, count:]
        return ahead[:, :count]

    def _periods(self, first: int, count: int) -> Floats:
        """The inputs during the periods that end at these samples, shaped (modules, periods, steps)."""
        steps = (first - 1) * self._steps + np.arange(count * self._steps) + 0.5
        volts = self._source(self.input, self._origin_s + steps * (self._period_s / self._steps))
        return np.asarray(np.clip(volts, -RAIL_V, RAIL_V)).reshape(MODULES, count, self._steps)

    def _wire(self, codes: Ints, time_s: Floats) -> bytes:
        if not (troubles := self._troubles):
            return encode(codes)
        chances = self._chance.random((len(codes), len(troubles), 3))
        hits = [
            (t, np.flatnonzero((time_s >= t.at_s) & (time_s < t.until_s) & (chance[:, 0] < t.share)), chance)
            for t, chance in zip(troubles, chances.swapaxes(0, 1), strict=True)
        ]
        for trouble, hit, _ in hits:
            if trouble.kind == "stuck":
                codes[hit, trouble.module] = ZERO_CODE + 0x123456
        packets = np.frombuffer(encode(codes), np.uint8).reshape(-1, PACKET_BYTES).copy()
        copies = np.ones(packets.shape, int)  # of each byte
        for trouble, hit, chance in hits:
            byte, bit = (chance[hit, 1:] * (PACKET_BYTES, 6)).astype(np.uint8).T
            if trouble.kind == "flip":
                packets[hit, byte] ^= 1 << bit
            elif trouble.kind == "garble":
                packets[hit, byte] ^= 0x40 << bit % 2
            elif trouble.kind == "noise":
                copies[hit, byte] += 1 + bit
            elif trouble.kind == "baud":
                packets[hit] = self._junk.random((len(hit), PACKET_BYTES)) * 256
            elif trouble.kind in ("drop", "silence", "unplug"):
                copies[hit] = 0
        return packets.ravel().repeat(copies.ravel()).tobytes()
