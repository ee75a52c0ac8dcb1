import itertools
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_protocol.control import Command, ControlWord, find_words
from firmware_protocol.converter import divider_for, is_clipped, response, to_volts
from firmware_protocol.packets import Decoder, encode

SPELLED_OUT = bytes.fromhex("20000000 70404040 90808080 ffffffff")
ECHO = ControlWord(Command.SELECT_INPUT, 1)


def some_codes(count, seed=0):
    return np.random.default_rng(seed).integers(0, 1 << 24, (count, 4))


def decode(pieces):
    decoder = Decoder()
    found = [decoder.feed(piece) for piece in pieces]
    return (
        np.vstack([f.codes for f in found]).tolist(),
        np.concatenate([f.ends for f in found]).tolist(),
        np.concatenate([f.lost for f in found]).tolist(),
        [echo for f in found for echo in f.echoes],
        decoder.dropped_bytes,
    )


def test_the_packet_of_the_protocol_page_is_0_5_minus_5_and_a_clipped_10_volts():
    codes = Decoder().feed(SPELLED_OUT).codes
    assert to_volts(codes)[0] == pytest.approx([0, 5, -5, 10], abs=2e-6)
    assert is_clipped(codes)[0].tolist() == [False, False, False, True]
    assert encode(codes) == SPELLED_OUT


@pytest.mark.parametrize("offset", range(1, 16))
def test_the_decoder_starts_anywhere(offset):
    codes = some_codes(5)
    decoder = Decoder()
    assert decoder.feed(encode(codes)[offset:]).codes.tolist() == codes[1:].tolist()
    assert (decoder.dropped_bytes, decoder.lost_packets) == (16 - offset, 0)


@given(st.integers(16, 120), st.integers(0, 12), st.binary(max_size=12))
def test_step_is_regained_within_two_packets_of_any_damage(at, removed, added):
    codes = some_codes(12)
    stream = encode(codes)
    found = decode([stream[:at] + added + stream[at + removed :]])[0]
    after = -(-(at + removed) // 16)
    assert found[: at // 16] == codes[: at // 16].tolist()
    assert found[after - 12 :] == codes[after:].tolist()
    assert len(found) >= 10


def test_a_packet_with_a_damaged_tag_is_counted_in_its_place():
    stream = bytearray(encode(some_codes(6)))
    stream[2 * 16 + 5] ^= 0x80
    decoder = Decoder()
    assert decoder.feed(bytes(stream)).lost.tolist() == [0, 0, 1, 0, 0]
    assert (decoder.packets, decoder.lost_packets, decoder.dropped_bytes) == (5, 1, 16)


def test_an_echo_between_packets_is_no_damage():
    codes, _, lost, echoes, dropped = decode([SPELLED_OUT + ECHO.encode() + SPELLED_OUT])
    assert (len(codes), lost, echoes, dropped) == (2, [0, 0], [(16, ECHO)], 0)


@given(
    st.lists(st.one_of(st.just(SPELLED_OUT), st.just(ECHO.encode()), st.binary(max_size=20)), max_size=25),
    st.lists(st.integers(0, 400), max_size=30),
)
def test_the_result_is_the_same_however_the_bytes_are_cut(parts, cuts):
    stream = b"".join(parts) + SPELLED_OUT
    whole = decode([stream])
    assert decode([stream[a:b] for a, b in itertools.pairwise([0, *sorted(cuts), 9999])]) == whole
    assert decode([stream[i : i + 1] for i in range(len(stream))]) == whole


def test_a_control_word_with_any_bit_flipped_is_not_accepted():
    word = int.from_bytes(ControlWord(Command.SET_RATE, 112).encode())
    assert find_words(word.to_bytes(4)) == [(0, ControlWord(Command.SET_RATE, 112))]
    assert not any(find_words((word ^ 1 << bit).to_bytes(4)) for bit in range(32))


def test_rates_and_response_agree_with_the_datasheet():
    assert [divider_for(rate) for rate in (10, 171, 171.43, 171.4286, 250, 249.35)] == [1920, 112, 112, 112, 77, 77]
    with pytest.raises(ValueError, match="no rate of 200 Hz"):
        divider_for(200)
    assert response([50, 100], 19200 / 112) == pytest.approx([0.65, 0.146], abs=0.002)
    assert response(50, 25) == pytest.approx(0, abs=1e-12)


@given(
    st.lists(st.integers(0, 400), max_size=30),
    st.lists(st.tuples(st.integers(0, 399), st.binary(max_size=20)), max_size=3),
)
def test_the_quick_way_for_sound_bytes_finds_what_the_general_one_does(cuts, damage):
    data = bytearray(encode(np.arange(100).reshape(25, 4) * 99_991))
    for at, junk in damage:
        data[at : at + 1] = junk
    quick, general, found = Decoder(), Decoder(), b""
    for first, last in pairwise([0, *sorted(cuts), None]):
        piece = bytes(data[first:last])
        found += clean if (clean := quick.feed_if_clean(piece)) is not None else quick.feed(piece).data.tobytes()
    assert found == general.feed(bytes(data)).data.tobytes()
    assert (quick.packets, quick.lost_packets) == (general.packets, general.lost_packets)
