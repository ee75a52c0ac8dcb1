"""Writes and reads the body of a chunk in format 2 (docs/storage.md).

The body is a zlib stream, followed by a FLAC stream for each AD7714 unit that gave enough packets. The zlib stream
holds one line of JSON, a table of numbers with a column for each tick, and all the bytes that are not in FLAC.
"""

import io
import json
import zlib

import numpy as np

from drivers.captures.chunk import MAX_BODY_BYTES, Chunk, empty_ticks, share_out, state_changes
from drivers.captures.columns import by_column, by_row
from drivers.captures.flac_packets import Packed, layout_of, pack, unpack
from drivers.ticks import TICKS_PER_S

AD7714 = "ad7714"
_NUMBER = np.dtype("<i8")


def encode_body(chunk: Chunk) -> bytes:
    ticks = chunk.ticks
    senders = sorted({unit for tick in ticks for unit in tick.sent})
    table = [np.diff([round(tick.time_s * TICKS_PER_S) for tick in ticks], prepend=0)]
    plain, flac, packets = [], [], {}
    for unit in chunk.rates_hz:
        reads = [tick.reads.get(unit, b"") for tick in ticks]
        table.append(np.fromiter(map(len, reads), _NUMBER, len(ticks)))
        stream = b"".join(reads)
        if chunk.types[unit] != AD7714:
            plain.append(stream)
        elif packed := pack(stream, layout_of(chunk, unit)):
            packets[unit] = len(packed.flac), packed.runs
            flac.append(packed.flac)
            plain.append(packed.rest)
        else:
            plain.append(by_column(stream))
    for unit in senders:
        sent = [tick.sent.get(unit, b"") for tick in ticks]
        table.append(np.fromiter(map(len, sent), _NUMBER, len(ticks)))
        plain += sent

    index = {
        "run": chunk.run,
        "number": chunk.number,
        "polls": len(ticks),
        "units": [(unit, chunk.types[unit], rate_hz) for unit, rate_hz in chunk.rates_hz.items()],
        "settings": chunk.settings,
        "senders": senders,
        "states": state_changes(ticks),
        "flac": packets,
    }
    line = json.dumps(index, separators=(",", ":")).encode()
    # The numbers are small. With their like bytes side by side, all but the lowest take next to no room.
    planes = np.array(table, _NUMBER).view(np.uint8).reshape(-1, _NUMBER.itemsize).T.tobytes()
    return b"".join((zlib.compress(b"".join((line, b"\n", planes, *plain))), *flac))


def decode_body(body: bytes) -> Chunk:
    inflater = zlib.decompressobj()
    plain = io.BytesIO(inflater.decompress(body, MAX_BODY_BYTES))
    flac = io.BytesIO(inflater.unused_data)
    index = json.loads(plain.readline())
    units, senders = index["units"], index["senders"]
    steps, *lengths = _read_table(plain, 1 + len(units) + len(senders), index["polls"])
    ticks = empty_ticks(steps, index["states"])
    rates_hz = {unit: rate_hz for unit, _, rate_hz in units}
    types = {unit: type_name for unit, type_name, _ in units}
    chunk = Chunk(index["run"], index["number"], rates_hz, ticks, types, index["settings"])

    reads = [tick.reads for tick in ticks]
    for unit, read_lengths in zip(rates_hz, lengths, strict=False):
        if unit in index["flac"]:
            flac_bytes, runs = index["flac"][unit]
            rest = plain.read(sum(other_bytes for other_bytes, _ in runs))
            stream = unpack(Packed(flac.read(flac_bytes), rest, runs), layout_of(chunk, unit))
        elif types[unit] == AD7714:
            stream = by_row(plain.read(sum(read_lengths)))
        else:
            stream = plain.read(sum(read_lengths))
        share_out(unit, stream, read_lengths, reads)
    for unit, sent_lengths in zip(senders, lengths[len(units) :], strict=True):
        share_out(unit, plain.read(sum(sent_lengths)), sent_lengths, (tick.sent for tick in ticks))
    return chunk


def _read_table(plain: io.BytesIO, rows: int, columns: int) -> list[list[int]]:
    planes = np.frombuffer(plain.read(rows * columns * _NUMBER.itemsize), np.uint8).reshape(_NUMBER.itemsize, -1)
    table: list[list[int]] = np.frombuffer(planes.T.tobytes(), _NUMBER).reshape(rows, columns).tolist()
    return table
