import os
import resource
from contextlib import ExitStack

import numpy as np
import pytest

from drivers.ad7714.simulated_unit import SimulatedUnit
from drivers.serial_link import SerialLink
from drivers.simulated.troubles import Trouble
from firmware_protocol.control import Command, ControlWord
from firmware_protocol.converter import is_clipped, to_volts
from firmware_protocol.packets import Decoder
from tests.support.live import wait_until


def steady(*volts_by_input):
    return lambda input_, time_s: np.full((4, len(time_s)), volts_by_input[input_])


def test_it_powers_up_at_150_hz_on_input_0_and_obeys_and_echoes_its_words():
    unit, decoder = SimulatedUnit(steady(1.0, -2.0)), Decoder()
    assert to_volts(decoder.feed(unit.advance(0.999)).codes) == pytest.approx(np.ones((150, 4)), abs=0.001)
    words = [ControlWord(Command.SET_RATE, 384), ControlWord(Command.SET_DAC, 7), ControlWord(Command.RESTART)]
    for byte in b"".join(word.encode() for word in words):
        unit.receive(bytes([byte]))
    packets = decoder.feed(unit.advance(2.0))
    assert (len(packets.codes), [word for _, word in packets.echoes], unit.dac) == (50, words, 7)


def test_a_switch_of_input_takes_three_periods_to_settle():
    unit = SimulatedUnit(steady(1.0, -2.0))
    unit.advance(1)
    unit.receive(ControlWord(Command.SELECT_INPUT, 1).encode())
    volts = to_volts(Decoder().feed(unit.advance(1.1)).codes)[:, 0]
    assert volts[0] > volts[1] > -1.9
    assert volts[2:] == pytest.approx(-2, abs=0.001)


@pytest.mark.parametrize(("divider", "frequency_hz", "gain"), [(112, 50, 0.65), (112, 100, 0.146), (384, 50, 0)])
def test_its_response_is_the_datasheets(divider, frequency_hz, gain):
    unit = SimulatedUnit(lambda _, t: np.tile(np.sin(2 * np.pi * frequency_hz * t), (4, 1)), divider=divider)
    assert to_volts(Decoder().feed(unit.advance(7)).codes).std() * np.sqrt(2) == pytest.approx(gain, abs=0.003)


@pytest.mark.parametrize(("divider", "codes"), [(1920, 17), (192, 44), (112, 230), (77, 396)])
def test_its_noise_is_the_measured_one(divider, codes):
    unit = SimulatedUnit(steady(0.0), divider=divider)
    assert Decoder().feed(unit.advance(60)).codes.std() == pytest.approx(codes, rel=0.06)


def test_it_clips():
    assert is_clipped(Decoder().feed(SimulatedUnit(steady(-11.0)).advance(1)).codes).all()


def test_a_seed_gives_the_same_bytes_however_time_is_stepped():
    troubles = [Trouble(kind, 0, 9, 0.05) for kind in ("flip", "garble", "drop", "noise")]
    at_once, in_steps, other = (SimulatedUnit(steady(1.0), (seed,), troubles) for seed in (1, 1, 2))
    assert at_once.advance(3) == b"".join(in_steps.advance(n / 100) for n in range(301)) != other.advance(3)


def test_a_port_is_read_and_written_with_over_a_thousand_descriptors_open_and_its_loss_is_seen():
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with ExitStack() as stack:
        for _ in range(1030):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        master, slave = os.openpty()
        stack.callback(os.close, slave)
        link = SerialLink(os.ttyname(slave), 115200)
        wait_until(lambda: link.poll(0) == b"" and link.is_open)
        assert link.poll(0) == b"" and link.absent is None
        link.write(b"down")
        os.write(master, b"up")
        assert (wait_until(lambda: link.poll(0)), os.read(master, 9)) == (b"up", b"down")
        os.close(master)
        wait_until(lambda: link.poll(0) == b"" and link.absent)
