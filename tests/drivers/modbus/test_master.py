"""The master on a bus of hand-made modules, with a clock of its own. Register n holds n, then the time of asking."""

import struct
from itertools import pairwise
from math import inf

import pytest
from pymodbus.framer import FramerRTU

from drivers.modbus.answers import Outcome
from drivers.modbus.master import Master
from drivers.modbus.requests import Request, Table
from drivers.modbus.schedule import Module
from drivers.modbus.serial_line import SerialLine
from tests.support.virtual_bus import VirtualWire, at_once

LINE = SerialLine(19200)
ALIKE = [Request(Table.INPUT, 0, 2), Request(Table.INPUT, 100, 2)]  # Their answers cannot be told apart.


class Modules:
    """Each serves its requests in turn, and takes `delay_s(address, time)` over one."""

    def __init__(self, delay_s=lambda address, time_s: 0.002, exists=lambda register: True):
        self._delay_s, self._exists = delay_s, exists
        self._now_s, self._free_s, self._due = 0.0, {}, []
        self.asked = []

    def has(self, trouble):
        return False

    def receive(self, frame):
        address, function, first, size = struct.unpack(">BBHH", frame[:6])
        self.asked.append((address, first, size))
        if all(map(self._exists, range(first, first + size))):
            words = [first, round(100 * self._now_s), *[0] * size][:size]
            body = struct.pack(f">BBB{size}H", address, function, 2 * size, *words)
        else:
            body = bytes((address, function | 0x80, 2))
        if (delay_s := self._delay_s(address, self._now_s)) < inf:
            self._free_s[address] = max(self._now_s, self._free_s.get(address, 0)) + delay_s
            self._due.append((self._free_s[address], body + FramerRTU.compute_CRC(body).to_bytes(2)))

    def advance(self, until_s):
        self._now_s = until_s
        data = b"".join(frame for due_s, frame in self._due if due_s <= until_s)
        self._due = [(due_s, frame) for due_s, frame in self._due if due_s > until_s]
        return data


def polled(device, wanted_by_address, until_s, timeout_s=0.6):
    modules = {address: Module(address, 10, timeout_s, wanted) for address, wanted in wanted_by_address.items()}
    master, wire = Master(LINE, modules, 0.0), VirtualWire(device, LINE.character_s)
    framing = master.new_framing()
    while wire.time_s < until_s:
        at_once(master.poll_next(wire, framing))
    return master.answers


def data_of(answers):
    return [(at_s, answer) for at_s, answer in answers if answer.outcome == Outcome.DATA]


def longest_gap_s(answers):
    return max(later - earlier for (earlier, _), (later, _) in pairwise(data_of(answers)))


def test_each_request_is_sent_at_the_modules_rate():
    answers = polled(Modules(), {1: ALIKE, 2: ALIKE[:1]}, 10)
    assert [len(answers[1]), len(answers[2])] == pytest.approx([200, 100], abs=2)


@pytest.mark.parametrize("timeout_s", [0.1, 0.6])
@pytest.mark.parametrize("late_s", [0.15, 0.3, 0.65, 0.7, 0.9, 1.3, 2.0, 2.9])
@pytest.mark.parametrize("slow_for_s", [0.05, 1, 5])
@pytest.mark.parametrize("wanted", [ALIKE, [*ALIKE, Request(Table.HOLDING, 7, 3)]])
def test_a_late_answer_is_never_taken_for_that_of_a_later_request(timeout_s, late_s, slow_for_s, wanted):
    device = Modules(lambda _, time_s: late_s if 2 <= time_s < 2 + slow_for_s else 0.002)
    data = data_of(polled(device, {1: wanted}, 60, timeout_s)[1])
    for at_s, answer in data:
        register, asked_at = struct.unpack_from(">HH", answer.data)
        assert register == answer.request.first
        assert at_s - asked_at / 100 < timeout_s + 0.05
    assert {answer.request for at_s, answer in data if at_s > 58} == set(wanted)


@pytest.mark.parametrize("dead", [{1}, {1, 2, 3}])
def test_dead_modules_leave_most_of_the_bus_to_the_living_and_are_read_again_when_they_return(dead):
    device = Modules(lambda address, time_s: inf if address in dead and 5 < time_s < 45 else 0.002)
    answers = polled(device, dict.fromkeys(range(1, 6), ALIKE[:1]), 65)
    for living in (4, 5):
        assert longest_gap_s([pair for pair in answers[living] if pair.at_s > 7]) < 0.8
        assert len([at_s for at_s, _ in data_of(answers[living]) if 15 < at_s < 45]) > 0.7 * 300
    assert all(data_of(answers[address])[-1][0] > 64 for address in dead)


def test_a_register_that_does_not_exist_is_refused_alone():
    wanted = [Request(Table.INPUT, n, 1) for n in (0, 1, 2, 3, 4, 8, 9)]
    device = Modules(exists=lambda register: register not in (4, 6))
    answers = polled(device, {1: wanted}, 20)[1]
    assert {answer.request for _, answer in answers if answer.outcome == Outcome.REFUSED} == {(Table.INPUT, 4, 1)}
    for run in wanted[:4] + wanted[5:]:
        assert len([answer for _, answer in data_of(answers) if answer.request.covers(run)]) > 190


def test_a_module_that_refuses_all_its_many_channels_does_not_take_the_bus():
    answers = polled(
        Modules(exists=lambda n: n < 100), {1: ALIKE[:1], 2: [Request(Table.INPUT, 200 + n, 1) for n in range(64)]}, 30
    )
    assert len({answer.request for _, answer in answers[2]}) == 64
    assert longest_gap_s(answers[1]) < 0.8 and len(answers[1]) > 250


def test_a_request_that_was_split_is_tried_whole_again():
    wanted, device = [Request(Table.INPUT, n, 1) for n in range(4)], Modules(exists=lambda _: len(device.asked) > 8)
    polled(device, {1: wanted}, 65)
    assert (1, 3, 1) in device.asked and device.asked[-10:] == [(1, 0, 4)] * 10
