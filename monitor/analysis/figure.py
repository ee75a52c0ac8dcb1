"""Draws each channel's waveform, spectrum and spectrogram, before and after cancellation."""

import warnings
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure, SubFigure

from drivers.recordings.recording import Recording, Trace
from monitor.analysis.plot_envelope import PlotEnvelope
from monitor.core.arrays import Floats

_STAGES = (("as recorded", "#8a8f98"), ("hum removed", "#0b5cad"))
_RANGE_DB = 60
_LOGARITHMIC_ABOVE_HZ = 1000


def draw(path: Path, form: str, recording: Recording, before: PlotEnvelope, after: PlotEnvelope) -> None:
    with mpl.rc_context({"text.parse_math": False, "font.size": 9}), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The font may lack a glyph, and a channel may be flat or empty.
        count = len(recording.channels)
        figure = Figure((13, 4.6 * count), layout="constrained")
        for row, part in enumerate(figure.subfigures(count, squeeze=False)[:, 0]):
            part.suptitle(f"{recording.paths[0].name}: {recording.channels[row].name}")
            _draw_channel(part, recording.channels[row], row, (before, after))
        figure.savefig(path, format=form, dpi=100)


def _draw_channel(part: SubFigure, channel: Trace, row: int, envelopes: tuple[PlotEnvelope, PlotEnvelope]) -> None:
    axes = part.subplots(2, 3)
    for (waveform, spectrum, spectrogram), envelope, (stage, colour) in zip(axes, envelopes, _STAGES, strict=True):
        duration_s, top_hz = envelope.samples / envelope.rate_hz, envelope.rate_hz / 2
        time_s = np.linspace(0, duration_s, envelope.low.shape[1], endpoint=False)
        lows_and_highs = np.column_stack((envelope.low[row], envelope.high[row])).ravel()
        waveform.plot(time_s.repeat(2), lows_and_highs, color=colour, linewidth=0.6)
        waveform.set(title=f"Waveform, {stage}", xlabel="s", ylabel=channel.unit, xlim=(0, duration_s))

        density_db = _decibels(envelope.density[row])
        spectrum.plot(envelope.frequency_hz[1:], density_db[1:], color=colour, linewidth=0.8)
        spectrum.set(title=f"Spectrum, {stage}", xlabel="Hz", ylabel=f"dB of 1 {channel.unit or 'unit'}²/Hz")
        if top_hz > _LOGARITHMIC_ABOVE_HZ:
            spectrum.set(xscale="log")
        else:
            spectrum.set(xlim=(0, top_hz))
        spectrum.grid(alpha=0.3)

        image_db = _decibels(envelope.spectrogram[row].T)
        high = float(np.nan_to_num(np.nanpercentile(image_db, 99.9)))
        low = max(high - _RANGE_DB, float(np.nan_to_num(np.nanpercentile(image_db, 10))))
        image = spectrogram.imshow(
            image_db, origin="lower", aspect="auto", extent=(0, duration_s, 0, top_hz), vmin=low, vmax=max(high, low)
        )
        spectrogram.set(title=f"Spectrogram, {stage}", xlabel="s", ylabel="Hz")
        part.colorbar(image, ax=spectrogram, label="dB")


def _decibels(power: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-30)))
