"""Every measured recording, against a reading that shares no code with ours."""

import warnings

import comtrade
import numpy as np
import pytest
from scipy.io import wavfile

from drivers.recordings.open import open_recording
from drivers.recordings.recording import Hints

FOLDERS = ("formats", "mains", "points", "field-throws/waves")  # those in which each file is one recording
# Lines to skip, the columns of values, and the rate, as read off each file.
SCOPES = {
    "DS1052E.csv": (16, [1, 2], 5e8),
    "DS1054Z-A.csv": (2, [1, 2, 3, 4], 2e9),
    "DS1102E-B.csv": (2, [1], 5e7),
    "TEK0000.CSV": (0, [4], 5e5),
}


def wav(path):
    if "ulaw" in path.name:  # ITU-T G.711, which scipy refuses
        data = path.read_bytes()
        codes = ~np.frombuffer(data, np.uint8, data[data.index(b"data") + 4], data.index(b"data") + 8)
        sizes = (((codes & 15).astype(int) << 3) + 132 << (codes >> 4 & 7)) - 132
        return 8000, np.where(codes & 128, -sizes, sizes)[None] / 32768
    rate_hz, values = wavfile.read(path)
    scale = 1 if values.dtype.kind == "f" else 2 ** (8 * values.itemsize - 1)
    return rate_hz, np.atleast_2d(values.T / scale - (values.dtype.kind == "u"))


def record(path):
    found = comtrade.load(str(path), encoding="latin-1", use_double_precision=True)
    rate_hz = found.cfg.sample_rates[0][0] or (len(found.time) - 1) / (found.time[-1] - found.time[0])
    return rate_hz, np.array(found.analog)


def independent(path):
    if path.name in SCOPES:
        skipped, columns, rate_hz = SCOPES[path.name]
        rows = [line.split(",") for line in path.read_text().splitlines()[skipped:] if line.strip(",")]
        return rate_hz, np.array([[float(row[column]) for row in rows] for column in columns])
    if path.suffix == ".txt":
        return 20000, np.loadtxt(path)[None]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return wav(path) if path.suffix == ".wav" else record(path.with_suffix(path.suffix.replace("dat", "cfg")))


def test_each_opens_with_the_right_rate_length_channels_and_values(recordings):
    paths = [path for folder in FOLDERS for path in sorted((recordings / folder).rglob("*.*"))]
    paths = [path for path in paths if not path.name.startswith(("LICENSE", "SOURCES"))]
    assert len(paths) >= 32
    for path in paths:
        rate_hz, values = independent(path)
        recording = open_recording(path, Hints(20000 if path.suffix == ".txt" else None)).select()
        assert recording.rate_hz == pytest.approx(rate_hz, rel=1e-6), path.name
        np.testing.assert_allclose(np.hstack(list(recording.blocks())), values, 1e-9, 1e-12, err_msg=path.name)
        assert recording.notes == (), path.name
