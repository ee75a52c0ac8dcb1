"""Turns the slots that wait in input buffers into frames.

The steps are: decode the slots, repair lost and wild samples, cancel the hum, judge each sample's quality, calibrate,
measure the AC, and sum the samples up as frames.

A call to numpy costs as much for a few samples as for thousands, so like buffers go through each step together, as a
batch. Arrays are shaped (buffers, channels, samples). A buffer's result does not depend on the others in its batch.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from firmware_protocol.converter import MODULES, is_clipped, response, to_volts
from monitor.alsn.carrier import code_envelope
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Measure, Quality
from monitor.dsp.tracker import Cancelled
from monitor.sources.ad7714.input_buffer import Calibration, InputBuffer, Repeats
from monitor.sources.ad7714.packet_slots import unpack
from monitor.sources.common.framer import SampleTable

STUCK_S = 1.0  # The quietest converter has 17 codes of noise, and never repeats one code for this long.
MIN_STRETCH_S = 0.5  # The hum in a shorter stretch cannot be estimated.
MAX_BATCH_SLOTS = 1 << 15  # A larger batch would be no quicker, and would only take memory.


def advance(buffers: Iterable[InputBuffer]) -> None:
    """Makes all the frames that each buffer's slots allow so far."""
    alike = defaultdict(list)
    for buffer in buffers:
        if count := buffer.slots_ready():
            held_by_canceller = buffer.repaired - buffer.framed
            alike[count, buffer.filters, len(buffer.names), held_by_canceller].append(buffer)
    for (count, *_), group in alike.items():
        batch_size = max(1, MAX_BATCH_SLOTS // count)
        for first in range(0, len(group), batch_size):
            _process(group[first : first + batch_size], count)


def end_stretch(buffer: InputBuffer, distrust_recent: bool = False) -> None:
    """Makes frames of the samples that were waiting for later ones, and begins a new stretch.

    Those frames are missing if the canceller's samples are distrusted, or are too few for it.
    """
    if not buffer.received:
        return
    too_short = buffer.received < MIN_STRETCH_S * buffer.filters.rate_hz
    if buffer.tracker and (distrust_recent or too_short):
        advance([buffer])
        buffer.framer.blind_until(buffer.last_slot_s())
    else:
        _process([buffer], buffer.received - buffer.repaired, stretch_ends=True)
    for coded in buffer.coded_channels:
        coded.waveform.mark_break()
    buffer.begin_stretch()


def _process(buffers: Sequence[InputBuffer], to_repair: int, stretch_ends: bool = False) -> None:
    """Repairs the next slots of each buffer, and frames as many samples as then come out of the canceller."""
    filters = buffers[0].filters
    volts = _repaired_volts(buffers, to_repair)
    to_frame = to_repair
    if filters.canceller:
        with_hum = np.concatenate(
            [b.tracker.take(rows, stretch_ends) for b, rows in zip(buffers, volts, strict=True) if b.tracker]
        )
        cancelled = filters.canceller.cancel(with_hum)
        # At the end of a stretch the canceller fills its last hop with made-up samples, which are not wanted.
        to_frame = min(cancelled.clean.shape[1], buffers[0].received - buffers[0].framed)
        volts = cancelled.clean[:, :to_frame].reshape(len(buffers), -1, to_frame)

    table = SampleTable([buffer.framer for buffer in buffers], to_frame)
    codes, table.is_real[:] = _decode(buffers, [b.slots(b.framed, b.framed + to_frame) for b in buffers])
    table.time_s[:], rates_hz = _times_and_rates(buffers, to_frame)
    calibration = Calibration(*np.stack([buffer.calibration for buffer in buffers], axis=1)[:, :, :, None])

    planes = table.planes
    stuck_or_good = np.where(_is_stuck(buffers, codes), Quality.STUCK, Quality.GOOD)
    planes[Measure.QUALITY] = np.where(is_clipped(codes), Quality.CLIPPED, stuck_or_good)
    planes[Measure.LEVEL] = planes[Measure.FAST] = volts * calibration.gain + calibration.offset
    planes[Measure.AC_RMS : Measure.FAST] = np.nan
    if filters.canceller:
        with_hum = with_hum[:, : filters.canceller.behind + to_frame]
        _measure_ac(buffers, table, with_hum, cancelled, calibration, rates_hz)
    table.make_frames()
    for buffer in buffers:
        buffer.move_on(to_repair, to_frame)


def _repaired_volts(buffers: Sequence[InputBuffer], count: int) -> Floats:
    repairer = buffers[0].filters.repairer
    slots = [b.slots(b.repaired - repairer.margin, b.repaired + count + repairer.margin) for b in buffers]
    codes, is_real = _decode(buffers, slots)
    return repairer.mend(to_volts(codes), is_real)


def _decode(buffers: Sequence[InputBuffer], slots: list[bytes]) -> tuple[Ints, Flags]:
    """Returns the codes of each buffer's own channels, and whether each of its slots held a real packet."""
    codes, is_real = unpack(b"".join(slots))
    codes = codes.reshape(len(buffers), -1, MODULES)
    each_buffer = np.arange(len(buffers))[:, None]
    its_modules = np.array([buffer.modules for buffer in buffers])
    return codes[each_buffer, :, its_modules], is_real.reshape(len(buffers), -1)


def _times_and_rates(buffers: Sequence[InputBuffer], count: int) -> tuple[Floats, Floats]:
    """Returns the time of each of the next samples, and the unit's rate as it was measured then."""
    spans = [span for buffer in buffers for span in buffer.next_clocks(count)]
    lengths = [length for length, _ in spans]
    clock_of_each_sample = np.array([clock for _, clock in spans]).T.repeat(lengths, axis=1)
    first, origin_s, period_s, rate_hz = clock_of_each_sample.reshape(-1, len(buffers), count)
    return origin_s + (first + np.arange(count)) * period_s, rate_hz


def _is_stuck(buffers: Sequence[InputBuffer], codes: Ints) -> Flags:
    """A channel is stuck once it has given the very same code for `STUCK_S`. Each buffer keeps the count going."""
    before = Repeats(*np.stack([buffer.repeats for buffer in buffers], axis=1)[:, :, :, None])
    changed = codes != np.concatenate((before.code, codes[:, :, :-1]), axis=2)
    index = np.arange(codes.shape[2])
    last_change = np.maximum.accumulate(np.where(changed, index, -1 - before.times), axis=2)
    repeats = index - last_change
    for buffer, last_code, times in zip(buffers, codes[:, :, -1].copy(), repeats[:, :, -1].copy(), strict=True):
        buffer.repeats = Repeats(last_code, times)
    return np.asarray(repeats >= STUCK_S * buffers[0].filters.rate_hz)


def _measure_ac(
    buffers: Sequence[InputBuffer],
    table: SampleTable,
    with_hum: Floats,
    cancelled: Cancelled,
    calibration: Calibration,
    rates_hz: Floats,
) -> None:
    """Fills in the hum of each level, and the AC measures and the envelope of each waveform.

    `with_hum` holds the table's samples as they were before the canceller, after some earlier ones. It and `cancelled`
    have one row for each channel of each buffer.
    """
    filters, planes = buffers[0].filters, table.planes
    assert filters.canceller
    hop, count, channels = filters.canceller.hop, table.time_s.shape[1], len(buffers[0].names)

    def for_each_sample(for_each_hop: Floats) -> Floats:
        return for_each_hop.repeat(hop, axis=-1)[..., :count]

    abs_gain = np.abs(calibration.gain)
    if filters.can_measure_hum:
        hum_peak_v = np.abs(cancelled.phasors[:, :, 0]).reshape(len(buffers), channels, -1)
        hum_rms_v = hum_peak_v / (np.sqrt(2) * filters.mains_gain)
        planes[Measure.AC_RMS] = for_each_sample(hum_rms_v * abs_gain)

    waveform_rows = np.flatnonzero(calibration.is_waveform)
    if waveform_rows.size == 0:
        return
    waveforms = buffer_of_row, _ = np.divmod(waveform_rows, channels)
    measures = filters.ac_meter.measure(cancelled.first(count), waveform_rows)
    planes[Measure.AC_RMS][waveforms] = for_each_sample(measures.rms_v) * abs_gain[waveforms]
    # The meter assumes the configured rate, but the unit's crystal may be a little off.
    rate_ratio = rates_hz[buffer_of_row] / filters.rate_hz
    planes[Measure.AC_HZ][waveforms] = for_each_sample(measures.frequency_hz) * rate_ratio
    planes[Measure.RIPPLE][waveforms] = for_each_sample(measures.ripple_v) * abs_gain[waveforms]
    envelope_v = filters.envelope.of(with_hum[waveform_rows, -(count + filters.envelope.length - 1) :])
    planes[Measure.FAST][waveforms] = envelope_v * (abs_gain[waveforms] / filters.mains_gain)

    # A channel with a cab signal code is traced at its own carrier, and its samples are kept for the decoder.
    for index, buffer in enumerate(buffers):
        for row, carrier_hz, waveform in buffer.coded_channels:
            values = with_hum[index * channels + row] * buffer.calibration.gain[row]
            carrier_gain = abs(response(carrier_hz, filters.rate_hz))
            planes[Measure.FAST, index, row] = code_envelope(values, count, carrier_hz, filters.rate_hz) / carrier_gain
            waveform.add(table.time_s[index], values[-count:])
