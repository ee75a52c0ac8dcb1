"""Takes lanes from slots to frames. Like lanes are stacked, so that each step is one call to numpy for all of them.

Arrays are shaped (lanes, channels, samples). A lane's result does not depend on which others it is stacked with.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from firmware_protocol.converter import MODULES, is_clipped, response, to_volts
from monitor.alsn.carrier import code_envelope
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Measure, Quality
from monitor.dsp.tracker import Cancelled
from monitor.sources.ad7714.framer import Samples
from monitor.sources.ad7714.input_buffer import InputBuffer
from monitor.sources.ad7714.packet_slots import unpack

STUCK_S = 1.0  # the quietest converter has 17 codes of noise, and never repeats itself for so long
MIN_STRETCH_S = 0.5  # the hum in a shorter one cannot be estimated
_STACK_SAMPLES = 1 << 15  # of all lanes together; more would only take memory


def advance(lanes: Iterable[InputBuffer]) -> None:
    """As far as each can go."""
    alike = defaultdict(list)
    for lane in lanes:
        if count := lane.ready():
            alike[count, lane.design, len(lane.names), lane.mended - lane.done].append(lane)
    for (count, *_), stack in alike.items():
        height = max(1, _STACK_SAMPLES // count)
        for first in range(0, len(stack), height):
            _work(stack[first : first + height], count)


def end_stretch(lane: InputBuffer, discard: bool = False) -> None:
    if not lane.count:
        return
    if lane.tracker and (discard or lane.count < MIN_STRETCH_S * lane.design.rate_hz):
        advance([lane])
        lane.framer.blind_until(lane.last_s())
    else:
        _work([lane], lane.count - lane.mended, end=True)
    for _, tap in lane.coded.values():
        tap.mark_break()
    lane.begin()


def _work(lanes: Sequence[InputBuffer], count: int, end: bool = False) -> None:
    first, design = lanes[0], lanes[0].design
    margin = design.repairer.margin
    codes, real = _unpacked(lanes, [lane.slots(lane.mended - margin, lane.mended + count + margin) for lane in lanes])
    volts = design.repairer.mend(to_volts(codes), real)
    done = count
    if design.canceller:
        held = np.concatenate([lane.tracker.take(v, end) for lane, v in zip(lanes, volts, strict=True) if lane.tracker])
        hum = design.canceller.cancel(held)
        done = min(hum.clean.shape[1], first.count - first.done)
        volts = hum.clean[:, :done].reshape(len(lanes), -1, done)

    samples = Samples([lane.framer for lane in lanes], done)
    codes, samples.real[:] = _unpacked(lanes, [lane.slots(lane.done, lane.done + done) for lane in lanes])
    samples.time_s[:], rates_hz = _times(lanes, done)
    planes = samples.planes
    gains, offsets, _ = scales = np.stack([lane.scales for lane in lanes], axis=1)[:, :, :, None]
    planes[Measure.QUALITY] = np.where(is_clipped(codes), Quality.CLIPPED, _stuck(lanes, codes) * Quality.STUCK)
    planes[Measure.LEVEL] = planes[Measure.FAST] = volts * gains + offsets
    planes[Measure.AC_RMS : Measure.FAST] = np.nan
    if design.canceller:
        _measure_ac(lanes, samples, held[:, : design.canceller.behind + done], hum, scales, rates_hz)
    samples.frame()
    for lane in lanes:
        lane.move_on(count, done)


def _unpacked(lanes: Sequence[InputBuffer], slots: list[bytes]) -> tuple[Ints, Flags]:
    codes, real = unpack(b"".join(slots))
    modules = np.array([lane.modules for lane in lanes])
    return codes.reshape(len(lanes), -1, MODULES)[np.arange(len(lanes))[:, None], :, modules], real.reshape(
        len(lanes), -1
    )


def _times(lanes: Sequence[InputBuffer], count: int) -> tuple[Floats, Floats]:
    """Of the next samples, with the rate as it was measured then."""
    clocks = np.array([clock for lane in lanes for clock in lane.clocks(count)]).T
    first, origin_s, period_s, rate_hz = clocks[1:].repeat(clocks[0].astype(int), axis=1).reshape(4, -1, count)
    return origin_s + (first + np.arange(count)) * period_s, rate_hz


def _stuck(lanes: Sequence[InputBuffer], codes: Ints) -> Flags:
    last, before = np.stack([lane.repeats for lane in lanes], axis=1)[:, :, :, None]
    changed = codes != np.concatenate((last, codes[:, :, :-1]), axis=2)
    places = np.arange(codes.shape[2])
    repeats = places - np.maximum.accumulate(np.where(changed, places, -1 - before), axis=2)
    for lane, state in zip(lanes, np.stack((codes[:, :, -1], repeats[:, :, -1]), axis=1), strict=True):
        lane.repeats = state
    return np.asarray(repeats >= STUCK_S * lanes[0].design.rate_hz)


def _measure_ac(
    lanes: Sequence[InputBuffer], samples: Samples, held: Floats, hum: Cancelled, scales: Floats, rates_hz: Floats
) -> None:
    """`held` are the samples with their hum, and those before them. It and `hum` have a row for each channel."""
    design, planes, count = lanes[0].design, samples.planes, samples.time_s.shape[1]
    assert design.canceller
    hop, sizes, channels = design.canceller.hop, np.abs(scales[0]), len(lanes[0].names)
    if design.sees_hum:
        hum_rms = np.abs(hum.phasors[:, :, 0]).reshape(len(lanes), channels, -1) / (np.sqrt(2) * design.mains_gain)
        planes[Measure.AC_RMS] = (hum_rms * sizes).repeat(hop, axis=2)[:, :, :count]
    if not len(rows := np.flatnonzero(scales[2])):
        return
    at = np.divmod(rows, channels)
    measures = design.ac_meter.measure(hum.first(count), rows).repeat(hop, axis=2)[:, :, :count]
    planes[Measure.AC_RMS][at] = measures[0] * sizes[at]
    planes[Measure.AC_HZ][at] = measures[1] * (rates_hz[at[0]] / design.rate_hz)
    planes[Measure.RIPPLE][at] = measures[2] * sizes[at]
    envelope = design.envelope.of(held[rows, 1 - design.envelope.length - count :])
    planes[Measure.FAST][at] = envelope * (sizes[at] / design.mains_gain)
    for place, lane in enumerate(lanes):
        for row, (carrier_hz, tap) in lane.coded.items():
            values = held[place * channels + row] * lane.scales[0, row]
            gain = abs(response(carrier_hz, design.rate_hz))
            planes[Measure.FAST, place, row] = code_envelope(values, count, carrier_hz, design.rate_hz) / gain
            tap.add(samples.time_s[place], values[-count:])
