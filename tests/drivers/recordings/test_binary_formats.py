import struct

import numpy as np
import pytest
import soundfile

from drivers.errors import InputError
from drivers.recordings.open import open_recording
from drivers.recordings.recording import Hints
from tests.support.comtrade_files import COUNTS, VOLTS, comtrade_files


def read(path, *channels, **options):
    recording = open_recording(path, Hints(**options)).select(channels)
    return recording, np.hstack(list(recording.blocks()))


def saved(folder, files):
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return folder / next(iter(files))


@pytest.mark.parametrize("claimed", [0, 100, 10_001, 0x7FFFFFFF, 0xFFFFFFFF])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_a_wav_with_a_wrong_length_in_its_header_gives_all_its_samples(tmp_path, claimed, subtype):
    values = np.sin(np.arange(2000)).reshape(1000, 2) / 2
    soundfile.write(tmp_path / "a.WAV", values, 8000, subtype)
    data = bytearray((tmp_path / "a.WAV").read_bytes())
    struct.pack_into("<I", data, data.index(b"data") + 4, claimed)
    struct.pack_into("<I", data, 4, min(claimed + 36, 0xFFFFFFFF))
    recording, found = read(saved(tmp_path, {"a.WAV": data}))
    assert pytest.approx(values, abs=1e-4) == found.T
    assert "the header claims" in recording.notes[0]


def test_a_chunk_after_the_samples_is_not_taken_for_more_of_them(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(100), 8000)
    recording, _ = read(saved(tmp_path, {"a.wav": (tmp_path / "a.wav").read_bytes() + b"LIST\4\0\0\0INFO"}))
    assert (recording.samples, recording.notes) == (100, ())


@pytest.mark.parametrize(
    ("year", "kind"),
    [(1991, "ASCII"), (1991, "BINARY"), (1999, "ASCII"), (1999, "BINARY"), (2013, "BINARY32"), (2013, "FLOAT32")],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "utf-16"])
def test_comtrade_of_each_year_and_type_is_scaled_and_has_its_gap(tmp_path, year, kind, encoding):
    path = saved(tmp_path, comtrade_files(year, kind, encoding))
    recording, values = read(path)
    assert [(c.name, c.unit) for c in recording.channels] == [("Напруга", "kV"), ("IA", "A")]
    assert (recording.rate_hz, recording.start_utc_s) == (1200, 1013601600.25)  # 13 February 2002, at noon
    assert np.array_equal(values, VOLTS, equal_nan=True)
    assert read(tmp_path / "rec.DAT", "trip")[1].tolist() == [[n % 2 for n in range(len(COUNTS))]]


@pytest.mark.parametrize(
    ("kind", "encoding"), [("ASCII", "cp1251"), ("ASCII", "utf-16"), ("ASCII", "utf-8-sig"), ("FLOAT32", "utf-8")]
)
def test_cff(tmp_path, kind, encoding):
    cfg, dat = comtrade_files(2013, kind, "utf-8").values()
    text = f"--- file type: CFG ---\r\n{cfg.decode()}--- file type: HDR ---\r\n"
    text += f"--- file type: DAT {kind}: {len(dat)} ---\r\n"
    data = (text + dat.decode()).encode(encoding) if kind == "ASCII" else text.encode(encoding) + dat
    recording, values = read(saved(tmp_path, {"rec.CFF": data}))
    assert recording.channels[0].name == "Напруга"
    assert np.array_equal(values, VOLTS, equal_nan=True)


def test_a_record_with_no_rate_takes_it_from_its_stamps(tmp_path):
    files = comtrade_files(1999, "BINARY", rates="0\r\n0,12")
    assert read(saved(tmp_path, files))[0].rate_hz == pytest.approx(1200, rel=1e-4)


def test_of_a_record_with_two_rates_the_user_picks_one_part(tmp_path):
    path = saved(tmp_path, comtrade_files(1999, "ASCII", rates="2\r\n1200,8\r\n600,12"))
    with pytest.raises(InputError, match="parts at 1200, 600 Hz"):
        read(path)
    assert read(path, rate_hz=600)[1].tolist() == VOLTS[:, 8:].tolist()


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"1200,12", b"1200,9000000000", "it claims 9000000000 samples"),
        (b"3,2A,1D", b"3,900000000A,1D", "line 2: it claims 900000001 channels"),
        (b",0.5,", b",half,", "line 3: got 'half', expected the channel's multiplier"),
    ],
)
def test_a_header_that_cannot_be_true_is_refused(tmp_path, kind, old, new, message):
    files = comtrade_files(1999, kind)
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, files | {"rec.cfg": files["rec.cfg"].replace(old, new)}))


def test_a_missing_dat_is_named(tmp_path):
    with pytest.raises(InputError, match=r"expected rec\.dat beside it"):
        read(saved(tmp_path, {"rec.cfg": comtrade_files(1999, "ASCII")["rec.cfg"]}))


@pytest.mark.parametrize("form", ["WAV", "RF64"])
@pytest.mark.parametrize("claimed", [0, 0xFFFFFF, 0xFFFFFFFF])
def test_metadata_is_no_signal_even_where_the_length_is_wrong(tmp_path, form, claimed):
    soundfile.write(tmp_path / "a.wav", np.full(100, 0.5), 8000, format=form)
    data = bytearray((tmp_path / "a.wav").read_bytes())
    struct.pack_into("<I", data, data.index(b"data") + 4, claimed)
    metadata = b"iXML\x05\0\0\0<x/> \0LIST\4\0\0\0INFO"
    assert read(saved(tmp_path, {"a.wav": data + metadata}))[1].tolist() == [[0.5] * 100]


def test_flac_opens_and_one_that_is_cut_short_is_refused(tmp_path):
    values = np.sin(np.arange(40000)).reshape(-1, 2) / 2
    soundfile.write(tmp_path / "a.flac", values, 8000, "PCM_24")
    recording, found = read(tmp_path / "a.flac")
    assert (recording.rate_hz, found.T) == (8000, pytest.approx(values, abs=1e-6))
    with pytest.raises(InputError, match=r"a\.flac"):
        read(saved(tmp_path, {"a.flac": (tmp_path / "a.flac").read_bytes()[:20000]}))
