"""From an unbroken stream of samples to groups of pulses. The result does not depend on how the stream is cut."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from monitor.alsn import codes, interference
from monitor.alsn.carrier import LENGTH_S, MAINS_HZ, Demodulator
from monitor.alsn.codes import INVALID
from monitor.alsn.interference import InterferenceMeter
from monitor.alsn.keying import Keying
from monitor.core.arrays import Floats
from monitor.core.json import Json
from monitor.dsp.spectral_lines import Spectra

LONG_GAP_S = 0.4  # ends a group: between the longest short gap and the shortest long one
LOST_S = 2.0  # more than a cycle with no pulse
LONGEST_S = 4.0  # a group that has not ended by then is cut
_STEP_HZ = 200


@dataclass(frozen=True)
class Limits:
    min_a: float = codes.MIN_CURRENT_A
    max_interference_a: float = interference.MAX_A


@dataclass
class Group:
    """Pulses with their long gap. One without pulses stands for a stretch of silence."""

    start_s: float
    lengths_s: list[float]  # pulse and gap in turn
    current_a: float | None
    interference_a: dict[float, float]
    findings: list[str] = field(default_factory=list)
    seen: str | None = None  # the code whose timing it has
    transmitter: str | None = None
    code: str = INVALID  # what it is believed to be
    decided: int = 0  # the sample on whose coming it was given out

    def payload(self) -> Json:
        return {
            "code": self.code,
            "current_a": self.current_a and float(f"{self.current_a:.4g}"),
            "pulses_s": [round(length, 3) for length in self.lengths_s[::2]],
            "gaps_s": [round(length, 3) for length in self.lengths_s[1::2]],
            "findings": self.findings,
            "transmitter": self.transmitter,
            "interference_a": {f"{hz:g}": round(size, 4) for hz, size in self.interference_a.items()},
        }


class Decoder:
    def __init__(self, carrier_hz: float, rate_hz: float, limits: Limits, gain: Callable[[float], float]) -> None:
        self._carrier_hz, self._rate_hz, self._limits, self._gain = carrier_hz, rate_hz, limits, abs(gain(carrier_hz))
        self._stride = max(1, int(rate_hz // _STEP_HZ))
        self._step_hz = rate_hz / self._stride
        # One period of the carrier; near half the rate, half a beat of the carrier with its own image.
        self._error_s = max(1 / carrier_hz, 0.5 / (rate_hz - 2 * carrier_hz))
        self._meter = InterferenceMeter(carrier_hz, rate_hz, gain)
        self.restart()

    def restart(self) -> None:
        """After a break. Times and samples are counted from 0 again."""
        self._demodulator = Demodulator(self._carrier_hz, self._rate_hz, self._stride)
        self._keying = Keying(self._step_hz)
        self._samples: Floats = np.empty(0)
        self._phasors: Spectra = np.empty(0, complex)
        self._kept_from = 0  # the step at which those two begin
        self._edges: list[float] = []  # of the open group
        self._quiet_from = 0.0
        self._reader: codes.Reader | None = None
        self._first: Group | None = None  # after silence, a group waits for the next to repeat it
        self._out: list[Group] = []

    def process(self, samples: Floats, end: bool = False) -> list[Group]:
        phasors, swing = self._demodulator.process(samples)
        self._samples = np.concatenate((self._samples, samples))
        self._phasors = np.concatenate((self._phasors, phasors))
        for step, place in self._keying.process(np.abs(phasors), swing, end):
            self._pass_time(step)
            if self._edges and len(self._edges) % 2 == 0:
                gap_s, whole_s = ((place - edge) / self._step_hz for edge in (self._edges[-1], self._edges[0]))
                if gap_s >= LONG_GAP_S or whole_s > LONGEST_S:
                    self._give(self._close(place), step)
            self._edges.append(place)
        self._pass_time(self._keying.settled)
        if end:
            self._finish()
        needed = int(self._edges[0] if self._edges else self._quiet_from) - 1
        spent = min(max(0, needed - self._kept_from), len(self._phasors))
        self._samples, self._phasors = self._samples[spent * self._stride :], self._phasors[spent:]
        self._kept_from += spent
        out, self._out = self._out, []
        return out

    def _pass_time(self, step: int) -> None:
        """No edge comes before this step."""
        while len(self._edges) % 2 == 0:
            due = int((self._edges[-1] if self._edges else self._quiet_from) + LOST_S * self._step_hz)
            if due >= step:
                return
            group = self._close(due) if self._edges else self._silence(due)
            group.findings = ["ALSN_LOST", *(code for code in group.findings if code != "ALSN_TIMING")]
            self._give(group, due)
            self._reader, self._quiet_from = None, due

    def _finish(self) -> None:
        """The last group counts only if all of its gap is there."""
        last = self._keying.settled
        if self._edges and len(self._edges) % 2 == 0 and (last - self._edges[-1]) / self._step_hz >= LONG_GAP_S:
            group = self._close(last + LENGTH_S / 2 * self._step_hz)
            if group.seen:
                self._give(group, last)
        self._settle_first(None, last)

    def _silence(self, until: int) -> Group:
        found = self._interference(until - 1.0 * self._step_hz)
        return self._judged(Group(self._seconds(self._quiet_from), [], None, found))

    def _close(self, until: float) -> Group:
        edges, self._edges = np.array([*self._edges, until]), []
        lengths_s = (np.diff(edges) / self._step_hz).tolist()
        if edges[0] < 1:  # the filter has not seen the stream's first moments
            edges[0], lengths_s[0] = -LENGTH_S / 2 * self._step_hz, lengths_s[0] + LENGTH_S / 2
        found = self._interference(edges[-2]) if lengths_s[-1] >= LONG_GAP_S else {}
        group = Group(max(0.0, self._seconds(edges[0])), lengths_s, self._current_a(edges), found)
        group.transmitter, group.seen = codes.match(lengths_s, self._error_s) or (None, None)
        return self._judged(group)

    def _judged(self, group: Group) -> Group:
        limits, current_a = self._limits, group.current_a
        in_band_a = group.interference_a.get(self._carrier_hz, 0)
        findings = {
            "ALSN_LOW_CURRENT": current_a is not None and current_a < limits.min_a,
            "ALSN_TIMING": bool(group.lengths_s) and not group.seen,
            "INTERFERENCE": max(group.interference_a.values(), default=0) > limits.max_interference_a
            or in_band_a > interference.IN_BAND_SHARE * max(current_a or 0, limits.min_a),
        }
        group.findings = [code for code, so in findings.items() if so]
        return group

    def _give(self, group: Group, step: int) -> None:
        self._settle_first(group.seen, step)
        if self._reader:
            group.code = self._reader.read(group.seen)
        elif group.seen:
            self._first = group
            return
        if group.start_s >= LONG_GAP_S or not group.lengths_s or self._reader:  # else the stream began inside it
            self._put(group, step)

    def _settle_first(self, following: str | None, step: int) -> None:
        first, self._first = self._first, None
        if first and first.seen:
            if first.seen == following:
                first.code, self._reader = first.seen, codes.Reader(first.seen)
            if self._reader or first.start_s >= LONG_GAP_S:
                self._put(first, step)

    def _put(self, group: Group, step: int) -> None:
        group.decided = (step + self._keying.ahead) * self._stride + len(self._demodulator.taps) - 1
        self._out.append(group)

    def _seconds(self, place: float) -> float:
        return float(place * self._stride + len(self._demodulator.taps) / 2) / self._rate_hz

    def _interference(self, after: float) -> dict[float, float]:
        first = round((self._seconds(after) + 0.05) * self._rate_hz) - self._kept_from * self._stride
        window = self._samples[first : first + self._meter.length]
        return self._meter.measure(window) if len(window) == self._meter.length else {}

    def _current_a(self, edges: Floats) -> float | None:
        """Within the pulses, less whatever is at the same frequency in the gap beside them."""
        margin = LENGTH_S / 2 * self._step_hz
        spans = [np.arange(max(0, int(a + margin) + 1), int(b - margin) + 1) for a, b in edges[:-1].reshape(-1, 2)]
        if not (spans := [span - self._kept_from for span in spans if len(span) > 1]):
            return None
        last, phasors = spans[-1], self._phasors
        size = float(np.sqrt(np.mean(np.abs(phasors[np.concatenate(spans)]) ** 2)))
        gap = (
            np.arange(int(edges[-2] + margin) + 1, int(min(edges[-1] - margin, edges[-2] + 3 * margin)))
            - self._kept_from
        )
        if len(gap) and self._carrier_hz == MAINS_HZ:  # only there does the hum keep in step with the code
            turn = np.angle(sum(np.vdot(phasors[span[:-1]], phasors[span[1:]]) for span in spans))
            pulse, rest = (np.mean(phasors[span] * np.exp(-1j * turn * (span - last[-1]))) for span in (last, gap))
            size *= abs(1 - rest / pulse)
        return size / self._gain
