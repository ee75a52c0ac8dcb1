"""A COMTRADE record is checked against itself."""

import comtrade
import numpy as np
import pytest

from drivers.errors import InputError
from tests.drivers.recordings.test_binary_formats import read, saved
from tests.support.comtrade_files import VOLTS, comtrade_files
from tests.support.live import in_process, refusal


def changed(folder, old, new, year=1999, kind="ASCII", part="rec.cfg", **options):
    files = comtrade_files(year, kind, **options)
    assert old in files[part]
    return saved(folder, files | {part: files[part].replace(old, new)})


@pytest.mark.parametrize("year", [1991, 1999])
@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        (b"kV,0.5,1,", b"kV,0,5,1,", 3),
        (b"kV,0.5,1,0,", b"kV,0,5,1,0,0,0,", 3),
        (b"2,IA,", b"2,I,A,", 4),
        (b"2,IA,,,", b"2,IA,,", 4),
        (b"1200,12", b"1200,5,12", 8),
        (b"3,2A,1D", b"3,1A,2D", 4),
    ],
)
def test_a_line_whose_fields_have_shifted_is_refused(tmp_path, year, old, new, line):
    with pytest.raises(InputError, match=rf"line {line}: got \d+ fields"):
        read(changed(tmp_path, old, new, year))


@pytest.mark.parametrize(
    ("old", "new"), [(b",P\r", b",P,,\r"), (b",1,1,P\r", b",1,1\r"), (b"1,trip,", b"1,trip, east,")]
)
def test_a_line_that_has_only_gained_or_lost_its_end_is_read(tmp_path, old, new):
    assert np.array_equal(read(changed(tmp_path, old, new))[1], VOLTS, equal_nan=True)


def test_records_of_another_size_are_refused(tmp_path):
    files = comtrade_files(1999, "BINARY") | {"rec.DAT": comtrade_files(2013, "BINARY32")["rec.DAT"]}
    with pytest.raises(InputError, match=r"do not count up.*not of the size"):
        read(saved(tmp_path, files))


def test_lost_records_are_a_gap_and_records_out_of_order_are_refused(tmp_path):
    files = comtrade_files(1999, "ASCII")
    lines = files["rec.DAT"].splitlines(True)
    recording, values = read(saved(tmp_path, files | {"rec.DAT": b"".join(lines[:7] + lines[9:])}))
    assert np.array_equal(values, np.where(np.isin(range(12), (7, 8)), np.nan, VOLTS), equal_nan=True)
    assert "2 rows are missing" in recording.notes[0]
    with pytest.raises(InputError, match="do not count up: 9 follows 7"):
        read(saved(tmp_path, files | {"rec.DAT": b"".join([*lines[:7], lines[8], lines[7], *lines[9:]])}))


def test_every_part_can_be_reached_and_a_note_names_the_others(tmp_path):
    path = saved(tmp_path, comtrade_files(1999, "BINARY", rates="3\r\n1200,4\r\n50,7\r\n1200,12"))
    first, values = read(path, rate_hz=1200)
    assert values.tolist() == VOLTS[:, :4].tolist() and "--part 3 has 5 samples at 1200 Hz" in first.notes[0]
    last, values = read(path, part=3)
    assert values.tolist() == VOLTS[:, 7:].tolist()
    assert last.start_utc_s - first.start_utc_s == pytest.approx(4 / 1200 + 3 / 50, abs=1e-6)
    assert "--part from 1 to 3" in refusal("inspect rec.cfg --part 4", tmp_path)


def test_the_rates_of_a_relay_that_tracks_the_mains_are_one_recording(tmp_path):
    recording, values = read(saved(tmp_path, comtrade_files(1999, "BINARY", rates="2\r\n1200.9,6\r\n1199.5,12")))
    assert (recording.rate_hz, values.shape) == (pytest.approx(1200.2, abs=0.01), (2, 12))


def test_stamps_that_disagree_with_the_rate_are_named(tmp_path):
    assert "time stamps give 1199.9" in read(changed(tmp_path, b"1200,12", b"600,12"))[0].notes[0]


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize("command", ["inspect", "throws"])
def test_a_lone_dat_names_its_cfg(tmp_path, kind, command):
    (tmp_path / "rec.dat").write_bytes(comtrade_files(1999, kind)["rec.DAT"])
    assert "rec.cfg is missing" in refusal(f"{command} rec.dat", tmp_path)


@pytest.mark.parametrize("encoding", ["cp866", "koi8-r", "cp1251"])
def test_names_in_a_code_page(tmp_path, encoding):
    files = comtrade_files(1999, "ASCII")
    cfg = files["rec.cfg"].decode().replace("Схід", "Юг").encode(encoding)
    assert read(saved(tmp_path, files | {"rec.cfg": cfg}))[0].channels[0].name == "Напруга"


def test_export_keeps_the_ratios_the_side_the_mains_and_the_status_channels(tmp_path):
    files = comtrade_files(1999, "ASCII")
    saved(tmp_path, files | {"rec.cfg": files["rec.cfg"].replace(b"1,1,P", b"1000,5,S").replace(b"\n50\r", b"\n60\r")})
    assert in_process("export", "rec.cfg", "out.cfg", cwd=tmp_path).returncode == 0
    record = comtrade.load(str(tmp_path / "out.cfg"))
    assert {(c.primary, c.secondary, c.pors) for c in record.cfg.analog_channels} == {(1000, 5, "S")}
    assert (record.frequency, record.status_channel_ids, list(record.status[0])) == (60, ["trip"], [0, 1] * 6)
    assert list(record.analog[1]) == pytest.approx(VOLTS[1].tolist(), abs=1e-5)
    assert "status channels were left out" in in_process("export", "rec.cfg", "out.csv", cwd=tmp_path).stderr
