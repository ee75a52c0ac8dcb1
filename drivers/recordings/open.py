"""Opens a recording."""

from pathlib import Path

import numpy as np
import soundfile

from drivers.errors import InputError
from firmware_protocol.converter import Floats


def read_whole(path: Path, rate_hz: float | None) -> tuple[Floats, float]:
    """The first channel of a WAV file or of a column of numbers, and its rate."""
    try:
        if path.suffix.lower() == ".wav":
            values, file_rate_hz = soundfile.read(path, always_2d=True)
            return values[:, 0], rate_hz or file_rate_hz
        if rate_hz is None:
            raise InputError(f"{path}: a column of numbers has no rate; give rate_hz")
        return np.loadtxt(path, ndmin=2, encoding="utf-8-sig")[:, 0], rate_hz
    except (OSError, ValueError, soundfile.SoundFileError) as error:
        raise InputError(f"{path}: {error}") from None
