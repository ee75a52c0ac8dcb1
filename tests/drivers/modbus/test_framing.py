"""Only the true answer to the last request is taken, and nothing but a read can be sent."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import drivers
import monitor
from drivers.modbus.answers import Answer, Outcome, decode
from drivers.modbus.framing import RtuFraming, TcpFraming
from drivers.modbus.requests import Request, Table, gathered

TWO = Request(Table.INPUT, 0, 2)
requests = st.builds(Request, st.sampled_from(Table), st.integers(0, 65000), st.integers(1, 125))


def rtu(text):
    body, crc = bytes.fromhex(text), 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return body + crc.to_bytes(2, "little")


def heard_bytewise(framing, data):
    return [answer for n in range(len(data)) if (answer := framing.hear(data[n : n + 1]))]


def test_the_frames_are_those_of_the_standard():
    assert RtuFraming().ask(17, Request(Table.HOLDING, 107, 3)) == bytes.fromhex("11 03 006b 0003 7687")
    assert TcpFraming().ask(17, Request(Table.COIL, 19, 37)) == bytes.fromhex("0001 0000 0006 11 01 0013 0025")


@given(requests, st.integers(1, 247))
def test_every_request_is_one_of_the_four_reads(request, address):
    assert RtuFraming().ask(address, request)[1] == TcpFraming().ask(address, request)[7] == request.table
    assert sorted(Table) == [1, 2, 3, 4]


def test_the_product_takes_nothing_from_pymodbus_that_could_write():
    sources = [path.read_text() for package in (drivers, monitor) for path in Path(package.__path__[0]).rglob("*.py")]
    assert not any(re.search(r"^\s*import pymodbus", text, re.MULTILINE) for text in sources)
    imports = [line for text in sources for line in re.findall(r"from pymodbus\S* import (\([^)]*\)|.*)", text)]
    assert set(re.findall(r"\w+", " ".join(imports))) == {
        *("FramerRTU", "FramerSocket", "DecodePDU", "ModbusPDU"),
        *("ReadCoilsRequest", "ReadDiscreteInputsRequest", "ReadHoldingRegistersRequest", "ReadInputRegistersRequest"),
    }


@pytest.mark.parametrize(
    "before",
    [
        b"",
        b"\x00\x01\xff",
        rtu("01 04 0000 0002"),
        rtu("02 04 04 1111 2222"),
        rtu("01 03 04 1111 2222"),
        rtu("01 04 02 1111"),
    ],
    ids=["nothing", "noise", "its echo", "another module's", "another table's", "a shorter one"],
)
def test_an_rtu_answer_is_found_after_whatever_came_before_it(before):
    framing = RtuFraming()
    framing.ask(1, TWO)
    assert heard_bytewise(framing, before + rtu("01 04 04 0384 fffe")) == [
        Answer(TWO, Outcome.DATA, b"\x03\x84\xff\xfe")
    ]


@pytest.mark.parametrize("framing_type", [RtuFraming, TcpFraming])
def test_an_echo_is_never_an_answer_though_some_look_just_like_one(framing_type):
    looking_alike = [Request(Table.COIL, 0x300, 24), Request(Table.INPUT, 0x400, 2)]
    for request in (*looking_alike, *(Request(Table.HOLDING, 0x200 + n, 1) for n in range(256))):
        for address in (1, 2, 3):
            framing = framing_type()
            assert heard_bytewise(framing, framing.ask(address, request) + b"\x00") == []


def test_an_rtu_answer_with_any_bit_flipped_is_not_taken():
    answer = rtu("01 04 04 0384 fffe")
    for bit in range(8 * len(answer)):
        framing = RtuFraming()
        framing.ask(1, TWO)
        assert framing.hear((int.from_bytes(answer) ^ (1 << bit)).to_bytes(len(answer))) is None


@pytest.mark.parametrize(
    ("code", "outcome", "data"), [("02", Outcome.REFUSED, b"\x02"), ("0b", Outcome.NO_ANSWER, b"")]
)
def test_an_exception_is_no_data_and_a_gateways_is_no_answer(code, outcome, data):
    serial, tcp = RtuFraming(), TcpFraming()
    serial.ask(1, TWO), tcp.ask(1, TWO)
    assert serial.hear(rtu(f"01 84 {code}")) == Answer(TWO, outcome, data)
    assert tcp.hear(bytes.fromhex(f"0001 0000 0003 01 84 {code}")) == Answer(TWO, outcome, data)


def test_a_late_tcp_answer_is_passed_over_even_if_the_next_request_cut_it_in_two():
    framing, late = TcpFraming(), bytes.fromhex("0001 0000 0007 01 04 04 1111 2222")
    framing.ask(1, TWO)
    assert framing.hear(late[:9]) is None
    framing.ask(1, TWO)
    answers = heard_bytewise(framing, late[9:] + bytes.fromhex("0002 0000 0007 01 04 04 3333 4444"))
    assert [answer.data for answer in answers] == [b"\x33\x33\x44\x44"]


def test_a_server_that_is_no_modbus_loses_the_connection():
    framing = TcpFraming()
    framing.ask(1, TWO)
    assert framing.hear(b"HTTP/1.1 400 Bad Request\r\n") is None
    assert framing.is_lost and framing.junk_bytes


def test_neighbours_are_read_together_but_not_across_a_wide_gap_or_past_the_protocols_limit():
    near, far = [Request(Table.INPUT, n, 2) for n in (0, 2, 10)], Request(Table.INPUT, 40, 1)
    assert gathered([far, *near, Request(Table.HOLDING, 1, 1)]) == [(3, 1, 1), (4, 0, 12), (4, 40, 1)]
    assert gathered(Request(Table.INPUT, n, 2) for n in range(0, 130, 2)) == [(4, 0, 124), (4, 124, 6)]


@given(requests, st.binary(max_size=30).filter(lambda junk: 0xA5 not in junk))
def test_records_come_back_as_they_were_from_among_junk(request, junk):
    answers = [Answer(request, Outcome.DATA, bytes(request.data_bytes), 0.013), Answer(request, Outcome.GARBLED)]
    assert decode(junk + b"".join(answer.encode() for answer in answers)) == (answers, len(junk), b"")
