import shutil
import struct
import zlib
from dataclasses import replace
from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.captures.chunks import Chunk, Damage, encode, read_chunks
from drivers.captures.find import find_captures
from drivers.captures.store import CaptureStore
from drivers.errors import InputError
from drivers.ticks import Tick
from firmware_protocol.control import Command, ControlWord
from firmware_protocol.layouts import LAYOUTS
from firmware_protocol.packets import decode as decode_packets
from firmware_protocol.packets import encode as encode_packets
from tests.support.captures import chunks_of
from tests.support.offline import VirtualHost
from tests.support.stations import one_unit


@cache
def recorded():
    host = VirtualHost(one_unit(), wire=[{"unit": "rack1", "trouble": "unplug", "at_s": 7, "until_s": 9}])
    host.run(12)
    host.utc_offset_s = 1.7e9
    host.run(25)
    return chunks_of(host)


def ten_seconds(number, utc_offset_s=0.0):
    ticks = [replace(recorded()[0].ticks[-1], time_s=10.0 * number + s, utc_offset_s=utc_offset_s) for s in (0, 10)]
    return Chunk("run", number, {"rack1": 150.0}, ticks, {"rack1": "ad7714"})


def numbers(folder):
    return [chunk.number for path, _ in find_captures([folder]) for chunk in read_chunks(path)]


def test_a_capture_gives_back_every_tick_exactly(tmp_path):
    (tmp_path / "a").write_bytes(b"".join(map(encode, recorded())))
    assert list(read_chunks(tmp_path / "a")) == recorded()


def through_a_file(folder, chunk):
    (folder / "a").write_bytes(encode(chunk))
    return list(read_chunks(folder / "a"))


@st.composite
def packets(draw):
    """Quiet, wild, constant or clipped codes, in any layout, with either end cut off."""
    random = np.random.default_rng(draw(st.integers(0, 99)))
    middle, spread = draw(st.sampled_from((0, 1 << 23, 1 << 24))), draw(st.sampled_from((0, 200, 1 << 24)))
    codes = random.normal(middle, spread, (draw(st.sampled_from((1, 30, 480, 900, 4097))), 4))
    data = encode_packets(codes.clip(0, (1 << 24) - 1).astype(int), draw(st.sampled_from(LAYOUTS)))
    return data[draw(st.integers(0, 15)) : len(data) - draw(st.integers(0, 15))]


A_WORD = ControlWord(Command.SELECT_INPUT, 1).encode()
STREAMS = st.lists(packets() | st.binary(max_size=40) | st.just(A_WORD) | st.just(b"1.5, 2\r\n"), max_size=5)


@given(st.lists(STREAMS, min_size=4, max_size=4), st.sampled_from(LAYOUTS), st.integers(1, 9), st.integers(0, 10**12))
def test_any_bytes_come_back_exactly_whatever_the_unit_was_taken_for(tmp_path_factory, streams, layout, polls, began):
    ticks = [Tick((began + 517 * n) / 10_000, 1.7e9) for n in range(polls)]
    for parts, (unit, way) in zip(streams, [(u, w) for u in ("rack", "шина") for w in ("reads", "sent")], strict=True):
        stream = b"".join(parts)
        cuts = sorted(np.random.default_rng(began).integers(0, len(stream) + 1, polls - 1))
        for tick, (first, end) in zip(ticks, pairwise([0, *cuts, len(stream)]), strict=True):
            if end > first:
                getattr(tick, way)[unit] = stream[first:end]
    types, settings = {"rack": "ad7714", "шина": "modbus"}, {"rack": layout._asdict()}
    chunk = Chunk("run", 7, {"rack": 150.0, "шина": 10.0}, ticks, types, settings)
    assert through_a_file(tmp_path_factory.mktemp("capture"), chunk) == [chunk]


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_a_units_packets_take_under_half_their_size_in_every_layout(layout):
    stream = b"".join(tick.reads.get("rack1", b"") for tick in recorded()[-2].ticks)
    ticks = [Tick(0.0, 0.0, {"rack1": encode_packets(decode_packets(stream), layout)})]
    chunk = Chunk("run", 0, {"rack1": 171.4286}, ticks, {"rack1": "ad7714"}, {"rack1": layout._asdict()})
    assert len(encode(chunk)) < len(stream) / 2


def test_a_chunk_whose_checksum_is_right_and_whose_samples_are_not_is_damage(tmp_path):
    body = encode(recorded()[0])[18:-500]
    tail = struct.pack("<HI", 2, len(body)) + body
    (tmp_path / "a").write_bytes(encode(recorded()[0])[:8] + struct.pack("<I", zlib.crc32(tail)) + tail)
    assert [type(found) for found in read_chunks(tmp_path / "a")] == [Damage]


@given(st.integers(0, 10**6), st.integers(0, 3000), st.binary(max_size=30))
def test_damage_anywhere_costs_only_the_chunks_that_it_touches(tmp_path_factory, at, removed, added):
    parts = list(map(encode, recorded()))
    whole = b"".join(parts)
    at %= len(whole)
    path = tmp_path_factory.mktemp("capture") / "a"
    path.write_bytes(data := whole[:at] + added + whole[at + removed :])
    found = list(read_chunks(path))
    whole_parts = [part for part in parts if part in data]
    assert [c for c in found if isinstance(c, Chunk)] == [
        c for c, p in zip(recorded(), parts, strict=True) if p in data
    ]
    assert sum(damage.length for damage in found if isinstance(damage, Damage)) == len(data) - sum(
        map(len, whole_parts)
    )


def test_a_later_format_is_refused_and_not_taken_for_damage(tmp_path):
    data = encode(recorded()[0])
    tail = struct.pack("<H", 99) + data[14:]
    (tmp_path / "a").write_bytes(data[:8] + struct.pack("<I", zlib.crc32(tail)) + tail)
    with pytest.raises(InputError, match="capture format 99"):
        list(read_chunks(tmp_path / "a"))


def test_the_budget_holds_across_restarts_and_the_minutes_around_an_alarm_stay_longest(tmp_path):
    budget = 120 * len(encode(ten_seconds(0)))
    for first in (0, 300):
        store = CaptureStore(tmp_path, budget, 0)
        for number in range(first, first + 300):
            store.append(ten_seconds(number), alarm=number == 50)
            assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= budget
    kept = numbers(tmp_path)
    assert set(range(39, 63)) | set(range(560, 600)) <= set(kept)
    assert not set(range(80, 400)) & set(kept)


def test_captures_give_way_when_something_else_fills_the_disk(tmp_path, monkeypatch):
    others = 0

    def usage(_):
        return SimpleNamespace(total=10**6, free=10**6 - others - sum(p.stat().st_size for p in tmp_path.iterdir()))

    monkeypatch.setattr(shutil, "disk_usage", usage)
    store = CaptureStore(tmp_path, 10**6, 50_000)
    for number in range(200):
        others = 930_000 if number > 150 else 0
        store.append(ten_seconds(number))
    assert usage(0).free >= 50_000 and numbers(tmp_path)[-1] == 199
    others = 990_000
    with pytest.raises(OSError, match="the disk is full"):
        store.append(ten_seconds(200))
    assert not list(tmp_path.iterdir())


def test_runs_are_found_in_order_although_the_clock_stepped_back(tmp_path):
    for run, utc_offset_s in (("first", 1.7e9), ("second", 0.0)):
        CaptureStore(tmp_path, 10**6, 0).append(replace(ten_seconds(0, utc_offset_s), run=run))
    assert [chunk.run for _, chunk in find_captures(sorted(tmp_path.iterdir(), reverse=True))] == ["first", "second"]
