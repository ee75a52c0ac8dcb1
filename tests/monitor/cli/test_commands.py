"""The installed command, as a user runs it."""

import json

import pytest

from drivers.captures.chunks import encode
from tests.support.captures import chunks_of
from tests.support.live import refusal, trackside
from tests.support.offline import VirtualHost
from tests.support.stations import one_unit, tables, write_toml

FAULTS = [{"circuit": "1P", "code": "FR4", "at_s": 5, "until_s": 40}, {"circuit": "1P", "code": "FR6", "at_s": 50}]


def story(result):
    assert result.returncode == 0, result.stderr
    return [(e["time"][11:19], e["code"], e["state"]) for e in map(json.loads, result.stdout.splitlines())]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    write_toml(folder / "station.toml", one_unit())
    write_toml(folder / "scenario.toml", {"duration_s": 60, "faults": FAULTS})
    assert (
        trackside(
            "simulate", "--config", "station.toml", "--scenario", "scenario.toml", "--dump", ".", cwd=folder
        ).returncode
        == 0
    )
    host = VirtualHost(one_unit(), faults=FAULTS)
    host.run(60)
    (folder / "run.tscap").write_bytes(b"".join(map(encode, chunks_of(host))))
    (folder / "noise.bin").write_bytes(bytes(range(256)) * 50)
    return folder


def test_check_prints_the_limits_in_force(tmp_path):
    result = trackside("check", "--config", write_toml(tmp_path / "s.toml", tables()))
    assert result.returncode == 0
    assert all(limit in result.stdout for limit in ("3.5 to 5 V", "normal 0.5 to 1.3", "207 to 241.5 V", "1/3"))


def test_a_simulated_dump_replays_from_its_start_time_and_leaves_no_state(folder):
    result = trackside(
        "replay",
        "--config",
        "station.toml",
        "--raw",
        "rack1=rack1.bin",
        "--start",
        "2026-01-01T12:00:00+02:00",
        "--json",
        cwd=folder,
    )
    assert story(result) == [
        ("10:00:08", "FR4", "raised"),
        ("10:00:43", "FR4", "cleared"),
        ("10:00:53", "FR6", "raised"),
    ]
    assert not (folder / "state").exists()


def test_a_time_range_shows_what_stood_at_its_start(folder):
    span = ("--from", "1970-01-01T00:00:30", "--to", "1970-01-01T00:00:45Z")
    result = trackside("replay", "--config", "station.toml", ".", *span, "--json", cwd=folder)
    assert story(result) == [("00:00:08", "FR4", "raised"), ("00:00:43", "FR4", "cleared")]


def test_changed_limits_show_what_they_would_have_raised(folder):
    write_toml(folder / "wide.toml", one_unit(track_circuits={"1P": {"receiver": {"min_v": 0.25, "max_v": 1.7}}}))
    result = trackside("replay", "--config", "wide.toml", "run.tscap", "--json", cwd=folder)
    assert [step[1:] for step in story(result)] == [("FR5", "raised"), ("FR5", "cleared")]


def test_a_damaged_capture_gives_all_its_other_events_and_says_so(folder, tmp_path):
    data = bytearray((folder / "run.tscap").read_bytes())
    data[len(data) // 3] ^= 1
    (tmp_path / "hurt.tscap").write_bytes(data[:-100])
    result = trackside("replay", "--config", folder / "station.toml", tmp_path / "hurt.tscap", "--json")
    assert [step[1:] for step in story(result)] == [("FR4", "raised"), ("FR4", "cleared"), ("FR6", "raised")]
    assert result.stderr.count("damaged bytes at offset") == 2


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("check --config nothing.toml", "nothing.toml: No such file"),
        ("check", "Missing option '--config'"),
        ("run --config scenario.toml", "scenario.toml: duration_s: unknown key"),
        ("replay --config station.toml", "give either captures or --raw"),
        ("replay --config station.toml --raw rack1=noise.bin", "noise.bin: no valid packet"),
        ("replay --config station.toml --raw rack7=rack1.bin", "one of the units rack1"),
        ("replay --config station.toml --raw rack1=run.tscap", "a capture, not a plain dump"),
        ("replay --config station.toml rack1.bin", "rack1.bin: not a capture"),
        ("replay --config station.toml . --from 2030-01-01", "no data in that range"),
        ("replay --config station.toml . --to yesterday", "got 'yesterday', expected a time"),
        ("replay --config station.toml . --publish-as east", "the live station's name"),
        ("simulate --config station.toml --dump out", "--dump needs a length"),
        ("demo --duration nan", "expected a number above 0"),
        ("probe no-such-port", "no-such-port: no such device"),
        ("probe x --rate 60", "no rate of 60 Hz"),
    ],
)
def test_bad_input_gets_exit_2_and_one_line(folder, command, message):
    assert message in refusal(command, folder)


def test_the_simulator_overwrites_no_file(tmp_path):
    config = write_toml(tmp_path / "s.toml", one_unit(units={"rack1": {"port": "s.toml"}}))
    assert "is not a simulated port" in trackside("simulate", "--config", config).stderr
    assert not config.is_symlink()


def test_ports_lists_or_says_that_there_are_none():
    result = trackside("ports")
    assert result.returncode == 0
    assert "stable name" in result.stdout or "No serial port" in result.stderr
