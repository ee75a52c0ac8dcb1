"""Reads the body of a chunk in format 1, which knew only AD7714 units. It is no longer written.

The body is compressed with zlib. It is one line of JSON, which indexes the ticks, followed by each unit's bytes.
"""

import json
import zlib

from drivers.captures.chunk import MAX_BODY_BYTES, Chunk, empty_ticks, share_out
from drivers.captures.columns import by_row
from firmware_protocol.control import Command, ControlWord


def decode_body(body: bytes) -> Chunk:
    text, _, streams = zlib.decompressobj().decompress(body, MAX_BODY_BYTES).partition(b"\n")
    index = json.loads(text)
    ticks = empty_ticks(index["steps"], index["states"])
    offset = 0
    for unit, lengths in zip(index["rates_hz"], index["lengths"], strict=True):
        size = sum(lengths)
        share_out(unit, by_row(streams[offset : offset + size]), lengths, (tick.reads for tick in ticks))
        offset += size
    for n, unit, command, argument in index["sent"]:
        ticks[n].sent[unit] = ticks[n].sent.get(unit, b"") + ControlWord(Command(command), argument).encode()
    return Chunk(index["run"], index["number"], index["rates_hz"], ticks, dict.fromkeys(index["rates_hz"], "ad7714"))
