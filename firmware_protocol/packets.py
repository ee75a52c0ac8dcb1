"""The 16-byte packet: four bytes for each of four modules, each byte `module << 6 | six data bits`."""

from dataclasses import dataclass

import numpy as np

from firmware_protocol.control import WORD_BYTES, ControlWord, find_words
from firmware_protocol.converter import MODULES, Ints

BAUD = 115200
PACKET_BYTES = 16

_TAG_BITS = np.uint64(0xC0C0C0C0C0C0C0C0)
_FIRST_HALF = np.uint64(0x4040404000000000)  # the tags of modules 0 and 1, read little-endian
_SECOND_HALF = np.uint64(0xC0C0C0C080808080)
_TAG_OF = bytes(byte >> 6 for byte in range(256))
_TAGS = bytes(place // 4 for place in range(PACKET_BYTES))
_STRAY_BYTES = 4  # up to this many bytes between packets were added; more are the remains of a packet


def encode(codes: Ints) -> bytes:
    """Packets for 24-bit codes shaped (packets, 4)."""
    digits = np.asarray(codes)[:, :, None] >> np.array([18, 12, 6, 0]) & 0x3F
    return bytes((digits | np.arange(MODULES)[:, None] << 6).astype(np.uint8).tobytes())


def decode(packets: bytes | Ints) -> Ints:
    """The codes in whole packets, shaped (packets, 4). The tags are not looked at."""
    bits: Ints = np.frombuffer(packets, ">u4").astype(np.uint32)
    bits = bits >> 2 & 0x0FC00FC0 | bits & 0x003F003F
    return (bits >> 4 & 0xFFF000 | bits & 0xFFF).view(np.int32).reshape(-1, MODULES)


@dataclass(frozen=True)
class Packets:
    """What one call to the decoder found. Offsets count bytes from the start of the stream."""

    data: Ints  # (packets, 16) bytes
    ends: Ints  # the offset just past each packet
    lost: Ints  # how many damaged packets came just before each
    echoes: list[tuple[int, ControlWord]]  # control words that the unit sent back, by offset

    @property
    def codes(self) -> Ints:
        return decode(self.data)


class Decoder:
    """Finds packets by their tags alone, so it is in step again at the first whole packet after any damage."""

    def __init__(self) -> None:
        self.packets = 0
        self.dropped_bytes = 0
        self.lost_packets = 0
        self._tail = b""  # bytes that may yet begin a packet
        self._offset = 0  # of the tail
        self._last_end = 0  # of the last packet, moved on by the echoes since then

    def feed_sound(self, data: bytes) -> bytes | None:
        """The whole packets, if the stream just goes on with nothing amiss. Else None, and nothing has been taken.

        On the few bytes of one poll this is many times quicker than `feed`.
        """
        data = self._tail + data
        count = len(data) // PACKET_BYTES
        if self._last_end != self._offset or not (_TAGS * (count + 1)).startswith(data.translate(_TAG_OF)):
            return None
        self.packets += count
        self._last_end = self._offset = self._offset + count * PACKET_BYTES
        self._tail = data[count * PACKET_BYTES :]
        return data[: count * PACKET_BYTES]

    @property
    def pending(self) -> int:
        """Bytes that may yet begin a packet."""
        return len(self._tail)

    def feed(self, data: bytes) -> Packets:
        data = self._tail + data
        starts, whole = _find_packets(data)
        ends = starts + PACKET_BYTES
        used = int(ends[-1]) if len(ends) else 0
        echoes = find_words(data) if len(data) - PACKET_BYTES * len(starts) >= WORD_BYTES else []
        done = max(used, len(data) - PACKET_BYTES + 1)
        # A word counts once it is certain that no packet claims any of its bytes.
        echoes = [(at, word) for at, word in echoes if at + WORD_BYTES <= done and _outside(at, starts)]
        if done > used:
            done = max(used, done - WORD_BYTES + 1, echoes[-1][0] + WORD_BYTES if echoes else 0)

        skipped = starts - np.concatenate(([self._last_end - self._offset], ends[:-1]))
        if len(starts):
            self._last_end = self._offset + used
        for at, _ in echoes:
            if at < used:
                skipped[np.searchsorted(starts, at)] -= WORD_BYTES
            else:
                self._last_end += WORD_BYTES
        # Garbled packets keep their length. Bytes added or dropped, however many, say nothing of time but break one.
        lost = np.where(skipped % PACKET_BYTES, skipped > _STRAY_BYTES, skipped // PACKET_BYTES)
        if not self.packets:
            lost[:1] = 0  # a stream may begin anywhere

        found = Packets(
            whole.reshape(-1, PACKET_BYTES),
            ends + self._offset,
            lost,
            [(at + self._offset, word) for at, word in echoes],
        )
        self.packets += len(starts)
        self.lost_packets += int(lost.sum())
        self.dropped_bytes += done - PACKET_BYTES * len(starts) - WORD_BYTES * len(echoes)
        self._tail = data[done:]
        self._offset += done
        return found


def _find_packets(data: bytes) -> tuple[Ints, Ints]:
    """The offset of each packet, and all their bytes."""
    whole = len(data) // PACKET_BYTES
    tags = np.frombuffer(data, "<u8", 2 * whole) & _TAG_BITS
    if (tags[0::2] == _FIRST_HALF).all() and (tags[1::2] == _SECOND_HALF).all():
        return np.arange(whole) * PACKET_BYTES, np.frombuffer(data, np.uint8, PACKET_BYTES * whole)
    # Overlapping views: element i begins at byte i.
    tags = np.ndarray(len(data) - 7, "<u8", data, strides=(1,)) & _TAG_BITS
    starts = np.flatnonzero((tags[:-8] == _FIRST_HALF) & (tags[8:] == _SECOND_HALF))
    return starts, np.ndarray(len(data) - PACKET_BYTES + 1, "V16", data, strides=(1,))[starts].view(np.uint8)


def _outside(at: int, starts: Ints) -> bool:
    """Whether a word at this offset shares no byte with a packet."""
    return bool(np.searchsorted(starts, at - PACKET_BYTES, "right") == np.searchsorted(starts, at + WORD_BYTES))
