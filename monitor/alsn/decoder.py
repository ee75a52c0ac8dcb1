"""Turns an unbroken stream of samples into groups of pulses. The result does not depend on how the stream is cut.

`carrier` gives the carrier's envelope, at about 200 steps a second, and `keying` finds the edges of its pulses. A place
is a position in those steps, and may lie between two. The edges are gathered until a long gap ends the group. The group
is then measured, matched against the patterns in `codes`, and given its findings by `Decoder._with_findings`.

When no pulse comes for LOST_S, a group with the finding ALSN_LOST is given out, and so again for each further LOST_S.
After such a silence, the first code is believed only if the next group repeats it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from monitor.alsn import codes, interference
from monitor.alsn.carrier import LENGTH_S, Demodulator
from monitor.alsn.codes import INVALID
from monitor.alsn.interference import InterferenceMeter
from monitor.alsn.keying import Keying
from monitor.core.arrays import Floats, Ints
from monitor.core.channels import MAINS_HZ
from monitor.core.json import Json
from monitor.dsp.spectral_lines import Spectra

LONG_GAP_S = 0.4  # Such a gap ends a group. It lies between the longest short gap and the shortest long one.
LOST_S = 2.0  # The code is lost after this time with no pulse, which is more than a cycle.
LONGEST_S = 4.0  # A group that has not ended by then is cut.
_STEP_HZ = 200
_AFTER_A_PULSE_S = 0.05  # Interference is measured from this long after the last pulse.
_BEFORE_SILENCE_ENDS_S = 1.0  # In a silence, it is measured as if a pulse had ended this long before the end.


@dataclass(frozen=True)
class Limits:
    min_a: float = codes.MIN_CURRENT_A
    max_interference_a: float = interference.MAX_A


@dataclass
class Group:
    """Pulses with their long gap. One without pulses stands for a stretch of silence."""

    start_s: float
    lengths_s: list[float]  # They are of pulse and gap in turn.
    current_a: float | None
    interference_a: dict[float, float]  # The keys are frequencies in Hz.
    findings: list[str] = field(default_factory=list)
    seen: str | None = None  # It has the timing of this code.
    transmitter: str | None = None
    code: str = INVALID  # It is believed to be this code.
    decided: int = 0  # It was given out on the coming of this sample.

    def payload(self) -> Json:
        return {
            "code": self.code,
            "current_a": None if self.current_a is None else float(f"{self.current_a:.4g}"),
            "pulses_s": [round(length, 3) for length in self.lengths_s[::2]],
            "gaps_s": [round(length, 3) for length in self.lengths_s[1::2]],
            "findings": self.findings,
            "transmitter": self.transmitter,
            "interference_a": {f"{hz:g}": round(size, 4) for hz, size in self.interference_a.items()},
        }


class Decoder:
    def __init__(self, carrier_hz: float, rate_hz: float, limits: Limits, gain: Callable[[float], float]) -> None:
        self._carrier_hz = carrier_hz
        self._rate_hz = rate_hz
        self._limits = limits
        self._gain = abs(gain(carrier_hz))
        self._stride = max(1, int(rate_hz // _STEP_HZ))
        self._step_hz = rate_hz / self._stride
        # An edge is uncertain by one period of the carrier. Near half the rate, it is by half a beat of the carrier
        # with its own image.
        self._error_s = max(1 / carrier_hz, 0.5 / (rate_hz - 2 * carrier_hz))
        self._meter = InterferenceMeter(carrier_hz, rate_hz, gain)
        self.restart()

    def restart(self) -> None:
        """Starts afresh after a break. Times and samples are counted from 0 again."""
        self._demodulator = Demodulator(self._carrier_hz, self._rate_hz, self._stride)
        self._keying = Keying(self._step_hz)
        self._samples: Floats = np.empty(0)
        self._phasors: Spectra = np.empty(0, complex)
        self._kept_from = 0  # Those two begin at this step.
        self._edges: list[float] = []  # These are the places of the open group's edges, rising and falling in turn.
        self._quiet_from = 0.0
        self._reader: codes.Reader | None = None
        self._unconfirmed: Group | None = None  # After silence, a group waits for the next to repeat it.
        self._ready: list[Group] = []

    def process(self, samples: Floats, end: bool = False) -> list[Group]:
        """Returns the groups that these samples complete. `end` says that no more samples will come."""
        phasors, swing = self._demodulator.process(samples)
        self._samples = np.concatenate((self._samples, samples))
        self._phasors = np.concatenate((self._phasors, phasors))
        for step, place in self._keying.process(np.abs(phasors), swing, end):
            self._report_silences(step)
            if self._edges and not self._is_in_a_pulse():
                gap_s = (place - self._edges[-1]) / self._step_hz
                whole_s = (place - self._edges[0]) / self._step_hz
                if gap_s >= LONG_GAP_S or whole_s > LONGEST_S:
                    self._read_code(self._close_group(place), step)
            self._edges.append(place)
        self._report_silences(self._keying.settled)
        if end:
            self._finish()
        self._drop_spent_samples()
        ready, self._ready = self._ready, []
        return ready

    def _is_in_a_pulse(self) -> bool:
        return len(self._edges) % 2 == 1

    def _drop_spent_samples(self) -> None:
        needed = int(self._edges[0] if self._edges else self._quiet_from) - 1
        spent = min(max(0, needed - self._kept_from), len(self._phasors))
        self._samples, self._phasors = self._samples[spent * self._stride :], self._phasors[spent:]
        self._kept_from += spent

    def _report_silences(self, step: int) -> None:
        """ALSN_LOST is found for each LOST_S that passes with no pulse. No edge comes before this step."""
        while not self._is_in_a_pulse():
            due = int((self._edges[-1] if self._edges else self._quiet_from) + LOST_S * self._step_hz)
            if due >= step:
                return
            group = self._close_group(due) if self._edges else self._silence(due)
            group.findings = ["ALSN_LOST", *(code for code in group.findings if code != "ALSN_TIMING")]
            self._read_code(group, due)
            self._reader, self._quiet_from = None, due

    def _finish(self) -> None:
        """The last group counts only if all of its gap is there."""
        last = self._keying.settled
        if self._edges and not self._is_in_a_pulse() and (last - self._edges[-1]) / self._step_hz >= LONG_GAP_S:
            group = self._close_group(last + LENGTH_S / 2 * self._step_hz)
            if group.seen:
                self._read_code(group, last)
        self._settle_unconfirmed(None, last)

    def _silence(self, until: int) -> Group:
        interference_a = self._interference(until - _BEFORE_SILENCE_ENDS_S * self._step_hz)
        return self._with_findings(Group(self._time_s(self._quiet_from), [], None, interference_a))

    def _close_group(self, until: float) -> Group:
        """Ends the open group at that place, and measures it."""
        edges, self._edges = np.array([*self._edges, until]), []
        lengths_s = (np.diff(edges) / self._step_hz).tolist()
        if edges[0] < 1:  # The filter has not seen the stream's first moments.
            edges[0] = -LENGTH_S / 2 * self._step_hz
            lengths_s[0] += LENGTH_S / 2
        interference_a = self._interference(edges[-2]) if lengths_s[-1] >= LONG_GAP_S else {}
        group = Group(max(0.0, self._time_s(edges[0])), lengths_s, self._current_a(edges), interference_a)
        group.transmitter, group.seen = codes.match(lengths_s, self._error_s) or (None, None)
        return self._with_findings(group)

    def _with_findings(self, group: Group) -> Group:
        if self._current_is_low(group):
            group.findings.append("ALSN_LOW_CURRENT")
        if _timing_is_wrong(group):
            group.findings.append("ALSN_TIMING")
        if self._has_interference(group):
            group.findings.append("INTERFERENCE")
        return group

    def _current_is_low(self, group: Group) -> bool:
        """ALSN_LOW_CURRENT is found when the current within the pulses is under `min_a`."""
        return group.current_a is not None and group.current_a < self._limits.min_a

    def _has_interference(self, group: Group) -> bool:
        """INTERFERENCE is found when a tone in the gap is over `max_interference_a`.

        The tone at the carrier's own frequency has a lower limit: IN_BAND_SHARE of the code's current, or of `min_a`.
        """
        loudest_a = max(group.interference_a.values(), default=0)
        in_band_a = group.interference_a.get(self._carrier_hz, 0)
        in_band_limit_a = interference.IN_BAND_SHARE * max(group.current_a or 0, self._limits.min_a)
        return loudest_a > self._limits.max_interference_a or in_band_a > in_band_limit_a

    def _read_code(self, group: Group, step: int) -> None:
        """Decides which code the group is believed to be, and gives it out unless it must wait to be repeated."""
        self._settle_unconfirmed(group.seen, step)
        if self._reader:
            group.code = self._reader.read(group.seen)
        elif group.seen:
            self._unconfirmed = group
            return
        stream_may_have_begun_inside = bool(group.lengths_s) and group.start_s < LONG_GAP_S
        if self._reader or not stream_may_have_begun_inside:
            self._give_out(group, step)

    def _settle_unconfirmed(self, following: str | None, step: int) -> None:
        """Gives out the group that was waiting. Its code is believed if the `following` group has the same."""
        first, self._unconfirmed = self._unconfirmed, None
        if first and first.seen:
            if first.seen == following:
                first.code, self._reader = first.seen, codes.Reader(first.seen)
            if self._reader or first.start_s >= LONG_GAP_S:
                self._give_out(first, step)

    def _give_out(self, group: Group, step: int) -> None:
        group.decided = (step + self._keying.ahead) * self._stride + len(self._demodulator.taps) - 1
        self._ready.append(group)

    def _time_s(self, place: float) -> float:
        return float(place * self._stride + len(self._demodulator.taps) / 2) / self._rate_hz

    def _interference(self, after: float) -> dict[float, float]:
        first = round((self._time_s(after) + _AFTER_A_PULSE_S) * self._rate_hz) - self._kept_from * self._stride
        window = self._samples[first : first + self._meter.length]
        return self._meter.measure(window) if len(window) == self._meter.length else {}

    def _current_a(self, edges: Floats) -> float | None:
        """Returns the RMS current within the pulses, less whatever is at the same frequency in the gap beside them."""
        margin = LENGTH_S / 2 * self._step_hz  # Nearer to an edge than this, the filter sees both sides of it.
        pulses: list[Ints] = []
        for rise, fall in edges[:-1].reshape(-1, 2):
            steps = np.arange(max(0, int(rise + margin) + 1), int(fall - margin) + 1)
            if len(steps) > 1:
                pulses.append(steps - self._kept_from)
        if not pulses:
            return None
        rms = float(np.sqrt(np.mean(np.abs(self._phasors[np.concatenate(pulses)]) ** 2)))

        gap_begins, gap_ends = edges[-2:]
        gap = np.arange(int(gap_begins + margin) + 1, int(min(gap_ends - margin, gap_begins + 3 * margin)))
        # Only at the mains' own frequency does the hum keep in step with the code.
        if len(gap) and self._carrier_hz == MAINS_HZ:
            rms *= self._share_without_hum(pulses, gap - self._kept_from)
        return rms / self._gain

    def _share_without_hum(self, pulses: list[Ints], gap: Ints) -> float:
        """Returns the share of the last pulse that is left when the phasor of the gap after it is taken away."""
        phasors, last_pulse = self._phasors, pulses[-1]
        turn_per_step = np.angle(sum(np.vdot(phasors[steps[:-1]], phasors[steps[1:]]) for steps in pulses))
        in_pulse, in_gap = (
            np.mean(phasors[steps] * np.exp(-1j * turn_per_step * (steps - last_pulse[-1])))
            for steps in (last_pulse, gap)
        )
        share: float = abs(1 - in_gap / in_pulse)
        return share


def _timing_is_wrong(group: Group) -> bool:
    """ALSN_TIMING is found when a group has pulses, and they fit the pattern of no code."""
    return bool(group.lengths_s) and not group.seen
