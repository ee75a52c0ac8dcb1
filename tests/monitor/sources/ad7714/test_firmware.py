"""A real unit may lay out its bytes in another way than we guessed, or take no control words."""

import os
import time

import numpy as np
import pytest

from drivers.ad7714.simulated_unit import SimulatedUnit, Trouble
from drivers.captures.chunks import encode as encode_chunk
from drivers.errors import InputError
from drivers.port import LinkState, LinkStatus
from drivers.simulated.pty_port import PtyPort
from firmware_protocol.control import Command, ControlWord
from firmware_protocol.converter import TOP_CODE, is_clipped, to_codes, to_volts
from firmware_protocol.layouts import LAYOUTS, Layout
from firmware_protocol.packets import Decoder, decode, encode
from monitor.sources.ad7714.source_type import AD7714
from tests.support.captures import chunks_of
from tests.support.live import in_process
from tests.support.offline import VirtualHost, judge_dumps
from tests.support.stations import config_of, one_unit, write_toml

# These are 0 V, +5 V, -5 V and a clipped +10 V. A unipolar unit gives 0 V for the -5 V.
PACKETS = {
    ("msb_first", "offset_binary"): "20000000 70404040 90808080 ffffffff",
    ("lsb_first", "offset_binary"): "00000020 40404070 80808090 ffffffff",
    ("msb_first", "twos_complement"): "00000000 50404040 b0808080 dfffffff",
    ("lsb_first", "twos_complement"): "00000000 40404050 808080b0 ffffffdf",
    ("msb_first", "unipolar"): "00000000 60404040 80808080 ffffffff",
    ("lsb_first", "unipolar"): "00000000 40404060 80808080 ffffffff",
}


def station(**keys):
    return one_unit(units={"rack1": keys})


def receiver_too_high_from_4_s(_, time_s):
    volts = np.array([np.where(time_s < 4, 1.8, 3.4), np.full_like(time_s, 3), 0 * time_s, 0 * time_s])
    return volts + 0.02 + 0.01 * np.sin(2 * np.pi * 50 * time_s)


def unit_of(data, *troubles):
    firmware = config_of(data).settings.units["rack1"].firmware
    return SimulatedUnit(receiver_too_high_from_4_s, troubles=troubles, firmware=firmware)


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_each_layout_has_these_bytes_for_these_volts(layout):
    packet = bytes.fromhex(PACKETS[layout])
    assert encode(to_codes([[0, 5, -5, 11]]), layout) == packet
    codes = Decoder(layout).feed(b"junk" + packet).codes
    assert to_volts(codes)[0] == pytest.approx([0, 5, 0 if layout.coding == "unipolar" else -5, 10], abs=1e-5)
    assert is_clipped(codes)[0].tolist() == [False, False, False, True]


def test_only_the_top_code_of_a_unipolar_unit_is_clipped():
    sent = encode(np.array([[0, 1, TOP_CODE - 1, TOP_CODE]]))
    assert is_clipped(decode(sent, Layout(coding="unipolar")))[0].tolist() == [False, False, False, True]


@pytest.mark.parametrize("layout", LAYOUTS[1:], ids=str)
def test_a_fault_is_found_in_every_layout_from_a_damaged_wire_and_from_its_dump(layout):
    data = station(**layout._asdict(), control_words=False)
    host = VirtualHost(data)
    host.units["rack1"] = unit_of(data, Trouble("garble", 2, 9, share=0.01))
    live = host.run(10)
    dumped = judge_dumps(data, {"rack1": [b"".join(tick.reads.get("rack1", b"") for tick in host.ticks)]})
    for outcome in (live, dumped):
        assert outcome.story == [("FR4", "raised")]
        assert outcome.events[0].evidence["receiver_v"] == pytest.approx(1.71, abs=0.005)


@pytest.mark.parametrize("control_words", [True, False])
def test_nothing_is_ever_written_to_a_unit_that_takes_no_control_words(tmp_path, control_words):
    config = config_of(station(control_words=control_words), tmp_path)
    unit, heard = unit_of(station()), []
    unit.receive = heard.append
    wire = PtyPort(unit, tmp_path / "ports" / "rack1")
    (devices,) = config.devices_by_port().values()
    port, received = AD7714.open_ports(os.fspath(wire.link), devices)["rack1"], b""
    now_s = 0.0
    # A unit that may be written to is set up again and again while its link is not sound.
    while len(received) < 30_000:
        wire.advance(now_s := now_s + 0.25)
        time.sleep(0.002)
        received += port.poll(now_s, LinkStatus(LinkState.WRONG_RATE)).received
    port.close().result()
    wire.close()
    assert any(heard) == control_words


def test_a_simulated_unit_that_takes_no_control_words_keeps_its_own_rate():
    unit = unit_of(station(rate_hz=50, control_words=False))
    unit.power_cycle()
    unit.receive(ControlWord(Command.SET_RATE, 112).encode())
    assert len(unit.advance(2.01)) == 100 * 16


def test_input_1_is_refused_on_a_unit_that_takes_no_control_words():
    data = one_unit(units={"rack1": {"control_words": False}}, channels={"relay_1p": {"input": 1}})
    with pytest.raises(InputError, match=r"channels.relay_1p.input: got 1, .* units.rack1.control_words is false"):
        config_of(data)


def test_a_unipolar_units_channels_reach_no_lower_than_zero():
    assert config_of(station(coding="unipolar")).channel_info()["receiver_1p"].range == (0, 5)


@pytest.mark.parametrize(
    ("arguments", "first_channel"),
    [("a.tscap", 1.8), ("a.tscap --config s.toml", 0.9), ("rack1.bin --config s.toml", 0.9)],
)
def test_the_simulator_and_export_follow_the_units_settings(tmp_path, arguments, first_channel):
    data = station(byte_order="lsb_first", coding="twos_complement", control_words=False)
    host = VirtualHost(data, mains={"hum_v": 0})
    assert host.run(6).story == []
    write_toml(tmp_path / "s.toml", data)
    (tmp_path / "a.tscap").write_bytes(b"".join(map(encode_chunk, chunks_of(host))))
    (tmp_path / "rack1.bin").write_bytes(b"".join(tick.reads.get("rack1", b"") for tick in host.ticks))
    result = in_process("export", *arguments.split(), "out.csv", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    # A single sample has some of the circuit's keying on it.
    last_rows = (tmp_path / "out.csv").read_text().splitlines()[-171:]
    assert np.mean([float(row.split(",")[1]) for row in last_rows]) == pytest.approx(first_channel, abs=0.01)
