"""The distance to the nearest wagon on a sorting track.

A generator feeds noise to the rails through a resistor. The resistor's voltage over the generator's is the *gain*,
H = R / (R + Zin), and Zin is that of a line that ends in the wagon's shunt. A longer line and one with more inductance
give the same gain, so a recording with a shunt at a known distance is fitted together with the one in question. The
two share the line's constants, and each has its own ballast and shunt.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.optimize import OptimizeResult, least_squares
from scipy.signal.windows import tukey

from drivers.errors import InputError
from drivers.recordings.recording import Recording
from monitor.core.arrays import Flags, Floats
from monitor.rail_line.twoport import Rails

BAND_HZ = (2400, 6600)  # The line's constants vary by under 8 % within it.
MIN_RATE_HZ, MAX_RATE_HZ, MIN_DURATION_S = 16_000, 1e7, 0.02
SEGMENT_S, MAX_SEGMENTS = 0.25, 200  # The bins are narrow enough to leave traction harmonics out.
REACH_M = 440
CLIPPED_SHARES = (0.005, 0.45)  # So many samples on the largest value are clipping. More are a generator of two levels.
HARMONIC_RATIO = 4  # A bin with so many times the usual unexplained power holds a harmonic.
# A fit is poor if it is past any of these.
MAX_MISFIT = 0.02  # It is the RMS by which the smoothed gain differs from the model's, as a share of the gain.
MAX_NOISE_SHARE = 0.1  # So much of the resistor's power may not come from the generator.
MAX_SHUNT_OHM, INDUCTANCES_MH_KM, MAX_BOUND_M, MAX_BOUND_SHARE = 2.0, (0.6, 3.0), 10.0, 0.15
# The bounds are so many standard errors, and these on top for what the model leaves out.
STANDARD_ERRORS, MODEL_ERROR_M, MODEL_ERROR_SHARE = 3, 0.5, 0.005
MAX_REACTANCE_BOUND_SHARE = 4 / 300  # A calibration is weak if it alone may cost 4 m in 300.
GIVEN_SHUNT_WITHIN_OHM = 0.02  # This allows for its clamps.
_MOST_TRIALS = 60
_SMOOTHED_BANDS = 12
_LEAST_NOISE_SHARE = 1e-8

Complexes = NDArray[np.complex128]


class Gain(NamedTuple):
    """The spectra of the generator's voltage and of the resistor's, summed over the segments."""

    frequencies_hz: Floats
    generator: Floats
    resistor: Floats
    cross: Complexes

    @property
    def values(self) -> Complexes:
        return np.asarray(self.cross / self.generator)

    def unexplained(self, model: Complexes) -> Floats:
        """Returns the resistor's power that such a gain does not account for."""
        return np.asarray(self.resistor - 2 * (model.conj() * self.cross).real + np.abs(model) ** 2 * self.generator)


class Unknowns(NamedTuple):
    """The fit works on their logarithms."""

    distance_m: float = 200.0
    inductance_mh_km: float = 1.5
    resistance_ohm_km: float = 2.0
    capacitance_uf_km: float = 1.0
    ballast_ohm_km: float = 10.0
    shunt_ohm: float = 0.2
    calibration_ballast_ohm_km: float = 10.0
    calibration_shunt_ohm: float = 0.2
    skin_ohm_km: float = 0.3  # The skin effect adds this much resistance and reactance at `_SKIN_AT_HZ`.


# The fit is pulled weakly towards the usual values, as if each were known to within this factor.
_KNOWN_WITHIN = Unknowns(1e3, 1e2, 2, 2, 30, 3, 30, 3, 5)
_FURTHEST_FACTOR = 1e4
_SKIN_AT_HZ = 4000


class Fill(NamedTuple):
    distance_m: float
    bound_m: float
    inductance_mh_km: float
    ballast_ohm_km: float
    shunt_ohm: float
    misfit: float
    model: Complexes
    reactance_bound_share: float  # The distance is as unsure as the line's reactance, however well it was recorded.

    @property
    def is_well_calibrated(self) -> bool:
        return self.reactance_bound_share <= MAX_REACTANCE_BOUND_SHARE


def gain_of(recording: Recording) -> Gain:
    """The recording has the generator's voltage, and then the resistor's, both in volts."""
    rate_hz = recording.rate_hz
    if not MIN_RATE_HZ * 0.99 <= rate_hz <= MAX_RATE_HZ:
        raise InputError(f"got a rate of {rate_hz:g} Hz, expected {MIN_RATE_HZ} to {MAX_RATE_HZ:.0f} Hz")
    if recording.duration_s < MIN_DURATION_S:
        raise InputError(f"it lasts {recording.duration_s:g} s, expected {MIN_DURATION_S:g} s or more")
    length = min(recording.samples, round(SEGMENT_S * rate_hz))
    frequencies_hz = fft.rfftfreq(length, 1 / rate_hz)
    band = (frequencies_hz >= BAND_HZ[0]) & (frequencies_hz <= BAND_HZ[1])
    window, spectra = tukey(length, 0.5), []
    for first in np.linspace(0, recording.samples - length, min(MAX_SEGMENTS, math.ceil(recording.samples / length))):
        segment = recording.read(int(first), length)
        on_the_top = np.mean(np.abs(segment) == np.abs(segment).max(axis=1, keepdims=True), axis=1)
        if ((on_the_top > CLIPPED_SHARES[0]) & (on_the_top < CLIPPED_SHARES[1])).any():
            raise InputError("a channel is clipped, which would change the gain")
        if (np.abs(segment) < 1e30).all():
            spectra.append(fft.rfft((segment - segment.mean(axis=1, keepdims=True)) * window)[:, band])
    if not spectra:
        raise InputError("it has gaps all through it")
    generator, resistor = np.array(spectra).swapaxes(0, 1)
    powers = (np.abs(generator) ** 2).sum(axis=0), (np.abs(resistor) ** 2).sum(axis=0)
    if not all(power.min() > 0 for power in powers):
        raise InputError(f"a channel has no signal from {BAND_HZ[0]} to {BAND_HZ[1]} Hz")
    return Gain(frequencies_hz[band], *powers, (generator.conj() * resistor).sum(axis=0))


def without_leads(gain: Gain, series_ohm: float, leads_uh: float) -> Gain:
    """Returns the spectra with the drop along the generator's leads taken from its voltage."""
    drop = 2j * np.pi * gain.frequencies_hz * leads_uh * 1e-6 / series_ohm  # It is this times the resistor's voltage.
    generator = gain.generator - 2 * (drop * gain.cross).real + np.abs(drop) ** 2 * gain.resistor
    return gain._replace(generator=generator, cross=gain.cross - drop.conj() * gain.resistor)


def line_gain(
    frequencies_hz: Floats,
    series_ohm: float,
    distance_m: float,
    line: Unknowns,
    ballast_ohm_km: float,
    shunt_ohm: float,
) -> Complexes:
    omega = 2 * np.pi * frequencies_hz
    admittance = 1 / ballast_ohm_km + 1j * omega * line.capacitance_uf_km * 1e-6
    skin_ohm_km = (1 + 1j) * line.skin_ohm_km * np.sqrt(frequencies_hz / _SKIN_AT_HZ)
    rails = Rails(line.resistance_ohm_km + skin_ohm_km + 1j * omega * line.inductance_mh_km * 1e-3, 1 / admittance)
    return np.asarray(series_ohm / (series_ohm + rails.stretch(distance_m / 1000).input_impedance(shunt_ohm)))


def find_fill(
    measured: Gain, calibration: Gain, calibration_m: float, series_ohm: float, shunt_ohm: float | None = None
) -> Fill:
    """`shunt_ohm` is the calibration's, if it is known.

    On wet ballast the inductance can be found only as well as the rails' resistance can be told from the shunt's.
    """
    gains = measured, calibration
    expected, known_within = Unknowns(), _KNOWN_WITHIN
    if shunt_ohm:
        expected = expected._replace(calibration_shunt_ohm=shunt_ohm)
        known_within = known_within._replace(calibration_shunt_ohm=1 + GIVEN_SHUNT_WITHIN_OHM / shunt_ohm)
    usual = np.log(expected)

    def models(logs: Floats) -> tuple[Complexes, Complexes]:
        u = Unknowns(*np.exp(logs))
        return (
            line_gain(measured.frequencies_hz, series_ohm, u.distance_m, u, u.ballast_ohm_km, u.shunt_ohm),
            line_gain(
                calibration.frequencies_hz,
                series_ohm,
                calibration_m,
                u,
                u.calibration_ballast_ohm_km,
                u.calibration_shunt_ohm,
            ),
        )

    def fit(start: Floats, weights: list[Floats]) -> OptimizeResult:
        def residuals(logs: Floats) -> Floats:
            errors = np.concatenate([(g.values - m) * w for g, m, w in zip(gains, models(logs), weights, strict=True)])
            return np.concatenate((errors.real, errors.imag, (logs - usual) / np.log(known_within)))

        bounds = usual - math.log(_FURTHEST_FACTOR), usual + math.log(_FURTHEST_FACTOR) / 2
        with np.errstate(all="ignore"):  # A wild trial may overflow, and is then just not taken.
            return least_squares(residuals, start, bounds=bounds, max_nfev=_MOST_TRIALS)

    # At first the noise is taken as 1 %. Each later round measures it, and leaves out the bins with harmonics.
    weights = [100 * np.sqrt(gain.generator / gain.generator.mean()) for gain in gains]
    best = min(
        (fit(np.log(expected._replace(distance_m=start_m)), weights) for start_m in (30.0, 300.0)),
        key=lambda each: each.cost,
    )
    for _ in range(2):
        weights = [_weights(gain, model) for gain, model in zip(gains, models(best.x), strict=True)]
        best = fit(best.x, weights)

    found = Unknowns(*np.exp(best.x).tolist())
    (model, calibration_model), (used, calibration_used) = models(best.x), (weight > 0 for weight in weights)
    _check("the calibration", calibration, calibration_model, calibration_used, found.calibration_shunt_ohm)
    misfit = _check("the recording", measured, model, used, found.shunt_ohm)
    least, most = INDUCTANCES_MH_KM
    if not least <= found.inductance_mh_km <= most:
        raise InputError(
            f"a poor fit: the calibration gives {found.inductance_mh_km:.2g} mH/km, expected {least:g} to {most:g}; "
            "check its distance, --series-ohm and the channels' scales"
        )
    covariance = np.linalg.inv(best.jac.T @ best.jac)
    bound_m = MODEL_ERROR_M + found.distance_m * (STANDARD_ERRORS * math.sqrt(covariance[0, 0]) + MODEL_ERROR_SHARE)
    if bound_m > max(MAX_BOUND_M, MAX_BOUND_SHARE * found.distance_m):
        raise InputError(
            f"a poor fit: about {found.distance_m:.0f} m, but only to within {bound_m:.0f} m; record for longer"
        )
    return Fill(
        found.distance_m,
        bound_m,
        found.inductance_mh_km,
        found.ballast_ohm_km,
        found.shunt_ohm,
        misfit,
        model,
        STANDARD_ERRORS * _reactance_error_share(found, covariance),
    )


def _reactance_error_share(found: Unknowns, covariance: Floats) -> float:
    """The inductance and the skin effect can hardly be told apart, and only their sum matters."""
    places = [Unknowns._fields.index(name) for name in ("inductance_mh_km", "skin_ohm_km")]
    parts_ohm_km = np.array([2e-3 * np.pi * _SKIN_AT_HZ * found.inductance_mh_km, found.skin_ohm_km])
    return math.sqrt(parts_ohm_km @ covariance[np.ix_(places, places)] @ parts_ohm_km) / float(parts_ohm_km.sum())


def _weights(gain: Gain, model: Complexes) -> Floats:
    """Returns one over the standard error of each bin's gain, and 0 for a bin that is left out."""
    unexplained = gain.unexplained(model)
    is_clean = unexplained <= max(HARMONIC_RATIO * np.median(unexplained), _LEAST_NOISE_SHARE * gain.resistor.mean())
    scatter = np.mean((np.abs(gain.values - model) ** 2 * gain.generator)[is_clean])
    # The window makes neighbouring bins share their noise, which the scatter alone does not show.
    return np.asarray(is_clean * np.sqrt(gain.generator / max(scatter, _LEAST_NOISE_SHARE * gain.resistor.mean())))


def _check(name: str, gain: Gain, model: Complexes, used: Flags, shunt_ohm: float) -> float:
    """Refuses a poor fit, and else returns the misfit."""
    bands = np.array_split(np.flatnonzero(used), _SMOOTHED_BANDS)
    errors = [(gain.cross - model * gain.generator)[bins].sum() / gain.generator[bins].sum() for bins in bands]
    misfit = float(np.sqrt(np.mean(np.abs(errors) ** 2) / np.mean(np.abs(model) ** 2)))
    noise_share = gain.unexplained(model)[used].sum() / gain.resistor[used].sum()
    if misfit > MAX_MISFIT or noise_share > MAX_NOISE_SHARE:
        raise InputError(
            f"a poor fit: {name} differs from a shunted line by {misfit:.0%}, and {min(noise_share, 1):.0%} of it is "
            "unexplained; expected the generator's voltage and then the resistor's, with a wagon on the track"
        )
    if shunt_ohm > MAX_SHUNT_OHM:
        raise InputError(f"a poor fit: {name} ends in {shunt_ohm:.2g} Ω, which is no wagon; the track may be empty")
    return misfit
