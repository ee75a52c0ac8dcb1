"""Captures and raw dumps of Modbus modules and text boards, through the commands that read them."""

import csv
import json

import numpy as np
import pytest

from drivers.captures.chunks import encode
from tests.support.captures import chunks_of
from tests.support.live import in_process, refusal
from tests.support.offline import VirtualHost, seconds
from tests.support.stations import merged, one_unit_of, write_toml

FR4 = {"faults": [{"circuit": "1P", "code": "FR4", "at_s": 8}]}
TYPES = ["modbus", "text"]


def exported(folder, *arguments):
    result = in_process("export", *arguments[:1], "out.csv", *arguments[1:], cwd=folder)
    assert result.returncode == 0, result.stderr
    header, *rows = csv.reader((folder / "out.csv").read_text().splitlines())
    rows = [[seconds(time) if "T" in time else time, *cells] for time, *cells in rows]
    return dict(
        zip(header, np.array([[float("nan" if cell == "" else cell) for cell in row] for row in rows]).T, strict=True)
    )


def captured(folder, data, **scenario):
    host = VirtualHost(data, **scenario)
    host.run(20)
    (folder / "it.tscap").write_bytes(b"".join(map(encode, chunks_of(host))))
    write_toml(folder / "station.toml", data)


@pytest.mark.parametrize(("type_name", "raw_name"), [("modbus", "rack1.input0"), ("text", "rack1.column1")])
def test_a_capture_is_exported_with_its_gap_in_its_place(tmp_path, type_name, raw_name):
    captured(
        tmp_path,
        one_unit_of(type_name),
        wire=[{"unit": "rack1", "trouble": "silence", "at_s": 11, "until_s": 13}],
        **FR4,
    )
    columns = exported(tmp_path, "it.tscap", "--config", "station.toml")
    time_s, receiver_v = next(iter(columns.values())), columns["receiver_1p"]
    assert np.mean(receiver_v[time_s < 7]) == pytest.approx(0.9, abs=0.1)
    assert np.isnan(receiver_v[(time_s > 11.3) & (time_s < 12.7)]).all()
    assert (receiver_v[time_s > 18] > 1.4).all() and time_s[-1] > 19
    np.testing.assert_allclose(exported(tmp_path, "it.tscap")[raw_name], 1000 * receiver_v, rtol=1e-5)


def test_channels_of_one_rate_can_be_named_in_a_capture_of_several_rates(tmp_path):
    board = {"units": {"board": {"type": "text", "port": "ports/board", "rate_hz": 50}}}
    captured(tmp_path, merged(one_unit_of("modbus"), board | {"channels": {"spare": {"unit": "board", "column": 1}}}))
    columns = exported(tmp_path, "it.tscap", "--config", "station.toml", "--channel", "receiver_1p,relay_1p")
    assert list(columns)[1:] == ["receiver_1p", "relay_1p"]
    both = ("--config", "station.toml", "--channel", "receiver_1p,spare")
    assert "differ in rate" in in_process("export", "it.tscap", "out.csv", *both, cwd=tmp_path).stderr


def test_a_capture_knows_an_ad7714_units_layout_without_the_configuration(tmp_path):
    captured(tmp_path, merged(one_unit_of("ad7714"), {"units": {"rack1": {"coding": "twos_complement"}}}))
    (volts,) = (column for name, column in exported(tmp_path, "it.tscap").items() if name.startswith("rack1.module0"))
    assert np.nanmean(volts) == pytest.approx(1.8, abs=0.2)


@pytest.mark.parametrize("type_name", TYPES)
def test_a_simulated_dump_is_replayed_and_exported(tmp_path, type_name):
    write_toml(tmp_path / "station.toml", one_unit_of(type_name))
    write_toml(tmp_path / "story.toml", FR4)
    in_process(
        *["simulate", "--config", "station.toml", "--scenario", "story.toml", "--duration", "20", "--dump", "."],
        cwd=tmp_path,
    )
    replayed = in_process(
        *["replay", "--config", "station.toml", "--raw", "rack1=rack1.bin", "--json"], cwd=tmp_path
    ).stdout
    (event,) = map(json.loads, replayed.splitlines())
    assert (event["code"], event["time"][:19]) == ("FR4", "1970-01-01T00:00:11")
    assert exported(tmp_path, "rack1.bin", "--config", "station.toml")["receiver_1p"][-1] > 1.4


@pytest.mark.parametrize(
    ("type_name", "message"), [("modbus", "no records of a Modbus"), ("text", "no two lines of numbers")]
)
def test_a_dump_of_something_else_is_refused(tmp_path, type_name, message):
    write_toml(tmp_path / "station.toml", one_unit_of(type_name))
    (tmp_path / "noise.bin").write_bytes(np.random.default_rng(1).bytes(3000))
    assert message in refusal("replay --config station.toml --raw rack1=noise.bin", tmp_path)
