"""inspect, cancel and export, as a user runs them."""

import csv
import json
import resource
import shlex

import comtrade
import numpy as np
import pytest
import soundfile

from drivers.captures.chunks import encode
from monitor.simulation.motor import Circumstances, Machine, dc_current
from tests.support import handmade
from tests.support.captures import chunks_of
from tests.support.hum import RATE_HZ, drifting, noise, score
from tests.support.live import in_process, refusal, trackside
from tests.support.offline import VirtualHost
from tests.support.stations import tables, write_toml

HUM = drifting(1000, 30, mains_hz=60) / 4
WANTED = noise(30000, 1e-3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    soundfile.write(folder / "in.wav", np.column_stack((HUM + WANTED, WANTED)), 1000, "DOUBLE")
    (folder / "link.wav").symlink_to("in.wav")
    np.savetxt(folder / "column.txt", drifting(RATE_HZ, 10) + 0.25)
    (folder / "gap.csv").write_text(
        "time,=cmd(),$\\frac$\n" + "".join(f"{5 + n / 100},{'' if n == 40 else n % 3},1\n" for n in range(300))
    )
    (folder / "rack.bin").write_bytes(handmade.rack(handmade.times(5)))
    for name, fault in (("throw", None), ("spring", "POINT_SPRINGING")):
        np.savetxt(folder / f"{name}.txt", np.pad(dc_current(Machine(), Circumstances(fault)), 1000))
    np.savetxt(folder / "flat.txt", noise(4000, 0.01))
    write_toml(folder / "station.toml", tables())
    host = VirtualHost(
        wire=[{"unit": "rack2", "trouble": "unplug", "at_s": 8, "until_s": 11}], trains=[{"circuit": "1P", "at_s": 14}]
    )
    host.ticks[0].utc_offset_s = host.utc_offset_s = 1767225600.0
    host.run(20)
    (folder / "captures").mkdir()
    (folder / "captures" / "1.tscap").write_bytes(b"".join(map(encode, chunks_of(host))))
    return folder


def run(folder, command):
    result = in_process(*shlex.split(command), cwd=folder)
    assert result.returncode == 0, result.stderr
    return result


def inspect(folder, arguments):
    return json.loads(run(folder, f"inspect {arguments} --json").stdout)


def test_inspect_takes_a_channel_a_range_and_a_scale(folder):
    found = inspect(folder, "in.wav --channel 2 --from 1,5 --to 4 --scale -10")
    (channel,) = found["channels"]
    assert (found["rate_hz"], found["samples"], channel["name"]) == (1000, 2500, "ch2")
    assert (channel["min"], channel["max"]) == pytest.approx(
        (-10 * WANTED[1500:4000].max(), -10 * WANTED[1500:4000].min())
    )


@pytest.mark.parametrize(("method", "least_db"), [("tracking", 55), ("block", 10)])
def test_cancel_finds_60_hz_by_itself_and_keeps_length_and_timing(folder, method, least_db):
    run(folder, f"cancel in.wav {method}.wav --method {method}")
    clean, rate_hz = soundfile.read(folder / f"{method}.wav")
    assert (clean.shape, rate_hz, soundfile.info(folder / f"{method}.wav").subtype) == ((30000, 2), 1000, "FLOAT")
    assert score(clean[:, 0], WANTED, HUM, 1000) > least_db


def test_a_rate_that_wav_cannot_hold_survives_it(folder):
    assert "only 171 Hz" in run(folder, "cancel column.txt odd.wav --rate 171.4286").stderr
    found = inspect(folder, "odd.wav --from 1 --to 9")
    assert (found["rate_hz"], found["channels"][0]["max"]) == (171.4286, pytest.approx(0.25, abs=0.005))


def test_a_gap_is_reported_and_kept_and_names_stay_text(folder):
    assert "=cmd() has 1 gap, 1 sample in all, the first at 0.4 s" in run(folder, "cancel gap.csv gap-out.csv").stderr
    header, *rows = csv.reader((folder / "gap-out.csv").read_text().splitlines())
    assert (header, len(rows), float(rows[0][0]), rows[40][1:]) == (
        ["time_s", "'=cmd()", "$\\frac$"],
        300,
        5,
        ["", "1"],
    )
    assert inspect(folder, "gap-out.csv --plot gap.png")["channels"][0]["name"] == "=cmd()"
    assert (folder / "gap.png").read_bytes().startswith(b"\x89PNG")


def test_throws_prints_a_line_for_each_throw_draws_them_and_says_where_there_is_none(folder):
    result = run(
        folder, "throws throw.txt spring.txt flat.txt --rate 2000 --baseline throw.txt --json --plot throws.svg"
    )
    healthy, faulty = map(json.loads, result.stdout.splitlines())
    assert (healthy["start_s"], healthy["findings"], faulty["findings"]) == (
        pytest.approx(0.5, abs=0.02),
        [],
        ["POINT_SPRINGING"],
    )
    assert healthy["inrush_a"] > 3 * healthy["running_a"] and faulty["evidence"]["POINT_SPRINGING"]["from_s"] > 2.5
    assert "flat.txt: no throw" in result.stderr
    assert "POINT_SPRINGING" in (folder / "throws.svg").read_text()


def test_three_files_of_ac_are_one_three_phase_throw(folder, recordings):
    files = " ".join(str(path) for path in sorted(recordings.glob("points/s700k*")))
    (throw,) = map(json.loads, run(folder, f"throws {files} --rate 20000 --json").stdout.splitlines())
    assert (throw["currents"], throw["findings"], throw["duration_s"]) == (3, [], pytest.approx(5.3, abs=0.05))


def test_a_raw_dump_is_read_by_module_or_by_its_configured_names(folder):
    assert [c["level"] for c in inspect(folder, "rack.bin --rate 171")["channels"]] == pytest.approx(
        [1.8, 3, 0, 0], abs=0.001
    )
    (channel,) = inspect(folder, "rack.bin --config station.toml --unit rack1 --channel filter_1p")["channels"]
    assert channel["level"] == pytest.approx(30, abs=0.01)


def test_a_capture_is_exported_with_its_units_in_step_and_its_gaps(folder):
    options = (
        "--config station.toml --channel receiver_1p,occupancy_1p --from 2026-01-01T00:00:05Z --to 2026-01-01T00:00:19Z"
    )
    for name in ("cap.csv", "cap.wav", "cap.cfg"):
        assert "occupancy_1p has 1 gap" in run(folder, f"export captures {name} {options}").stderr
    header, *rows = csv.reader((folder / "cap.csv").read_text().splitlines())
    values = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    assert (header, len(rows), rows[0][0][:21]) == (
        ["time", "receiver_1p", "occupancy_1p"],
        2400,
        "2026-01-01T00:00:05.0",
    )
    assert 5 + np.flatnonzero(np.isnan(values[:, 1]))[[0, -1]] / RATE_HZ == pytest.approx([8, 11.1], abs=0.15)
    assert 5 + np.argmax(values[:, 1] > 12) / RATE_HZ == pytest.approx(15.5, abs=0.05)
    np.testing.assert_allclose(soundfile.read(folder / "cap.wav")[0], values, 1e-6)
    record = comtrade.load(str(folder / "cap.cfg"))
    np.testing.assert_allclose(np.array(record.analog).T, values, atol=1e-5)
    assert (record.analog_channel_ids, record.start_timestamp.second) == (header[1:], 5)
    assert inspect(folder, "cap.csv")["rate_hz"] == pytest.approx(RATE_HZ)
    assert len(inspect(folder, "captures/1.tscap")["channels"]) == 12


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("inspect nothing.wav", "nothing.wav: No such file"),
        ("inspect column.txt", "no rate"),
        ("inspect rack.bin", "no rate"),
        ("inspect in.wav --channel 3", "no channel '3'; expected 1 to 2, or one of ch1, ch2"),
        ("inspect in.wav --from 40", "the recording lasts 30 s"),
        ("inspect in.wav --rate 0", "expected a number above 0"),
        ("inspect captures --unit rack9", "no unit 'rack9'"),
        ("throws column.txt", "no rate"),
        ("throws in.wav", "expected one current; use --channel"),
        ("throws throw.txt --rate 2000 --baseline flat.txt", "flat.txt: the baseline has no throw"),
        ("cancel in.wav in.wav", "would overwrite the input"),
        ("cancel in.wav link.wav", "would overwrite the input"),
        ("cancel in.wav out.mp3", "ends in .wav, .csv or .cfg"),
        ("cancel in.wav nowhere/out.wav", "cannot be written"),
        ("cancel in.wav out.wav --harmonics 0,x", "--harmonics: got '0,x'"),
    ],
)
def test_bad_input_gets_exit_2_and_one_line(folder, command, message):
    assert message in refusal(command, folder)


@pytest.mark.parametrize("name", ["out.wav", "out.csv", "out.cfg"])
def test_an_output_that_cannot_be_finished_leaves_the_old_one_and_no_litter(folder, tmp_path, name):
    (tmp_path / name).write_text("old")
    result = trackside(
        "cancel",
        folder / "in.wav",
        tmp_path / name,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999)),
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]
