"""A mangled file is read or refused: no other exception, and no hang."""

import io

import numpy as np
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.recordings.open import open_recording
from monitor.config.load import load_config
from tests.drivers.recordings.test_tables import SAME_AS_CLEAN
from tests.support.comtrade_files import comtrade_files
from tests.support.stations import STATION_TOML

JUNK = st.one_of(
    st.binary(max_size=6),
    st.sampled_from(
        [b",", b";", b"\n", b'"', b"-", b".", b":", b"\t", b" ", b"0", b"e999", b"9" * 30, b"nan", b"\xff" * 4]
    ),
)
EDITS = st.lists(
    st.tuples(st.integers(0, 1200), st.sampled_from([0, 1, 1, 2, 4, 20, 9999]), JUNK), min_size=1, max_size=5
)


def mangle(data, edits):
    for at, removed, added in edits:
        at %= len(data) + 1
        data = data[:at] + added + data[at + removed :]
    return data


def read_or_refuse(path):
    try:
        recording = open_recording(path)
        assert sum(block.shape[1] for block in recording.blocks()) == recording.samples
    except InputError as refusal:
        assert path.stem in str(refusal)


@settings(max_examples=400)
@given(st.sampled_from(sorted(SAME_AS_CLEAN)), EDITS)
def test_tables(tmp_path_factory, form, edits):
    path = tmp_path_factory.getbasetemp() / "mangled.csv"
    path.write_bytes(mangle(SAME_AS_CLEAN[form].encode(), edits))
    read_or_refuse(path)


@settings(max_examples=300)
@given(st.sampled_from(["ASCII", "BINARY", "FLOAT32"]), st.sampled_from(["cfg", "dat", "cff"]), st.booleans(), EDITS)
def test_comtrade(tmp_path_factory, kind, part, stamped, edits):
    cfg, dat = comtrade_files(2013, kind, **({"rates": "0\r\n0,12"} if stamped else {})).values()
    files = {"cfg": cfg, "dat": dat, "cff": b"--- file type: CFG ---\n" + cfg + b"--- file type: DAT ---\n" + dat}
    path = tmp_path_factory.getbasetemp() / f"mangled.{part}"
    for suffix, data in files.items():
        path.with_suffix(f".{suffix}").write_bytes(mangle(data, edits) if suffix == part else data)
    read_or_refuse(path)


@settings(max_examples=300)
@given(st.sampled_from([("WAV", "PCM_16"), ("RF64", "PCM_24"), ("WAVEX", "FLOAT")]), EDITS)
def test_wav(tmp_path_factory, form, edits):
    soundfile.write(file := io.BytesIO(), np.linspace(-1, 1, 12), 8000, form[1], format=form[0])
    path = tmp_path_factory.getbasetemp() / "mangled.wav"
    path.write_bytes(mangle(file.getvalue(), edits))
    read_or_refuse(path)


@settings(max_examples=100)
@given(EDITS)
def test_configuration(tmp_path_factory, edits):
    path = tmp_path_factory.getbasetemp() / "mangled.toml"
    path.write_bytes(mangle(STATION_TOML.encode(), [(2 * at, *edit) for at, *edit in edits]))
    try:
        assert load_config(path).settings.units
    except InputError as refusal:
        assert path.name in str(refusal)
