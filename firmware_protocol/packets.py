"""The 16-byte packet: four bytes for each of four modules, each byte `module << 6 | six data bits`.

The top two bits of a byte are its *tag*. A packet has no header and no checksum, and is known only by its tags, which
run 0000 1111 2222 3333. The four bytes of a module hold its 24-bit code, in one of the ways of `layouts`.
"""

from dataclasses import dataclass

import numpy as np

from firmware_protocol.control import DATA_BITS, WORD_BYTES, ControlWord, find_words
from firmware_protocol.converter import MODULES, Ints
from firmware_protocol.layouts import USUAL, Layout

BAUD = 115200
PACKET_BYTES = 16
MAX_STRAY_BYTES = 4  # Up to this many bytes between two packets were added by noise. More are the remains of a packet.

# Tags are compared eight bytes at a time, each half of a packet being read as one little-endian number.
_HALF_BYTES = PACKET_BYTES // 2
_TAG_MASK = np.uint64(0xC0C0C0C0C0C0C0C0)
_FIRST_HALF_TAGS = np.uint64(0x4040404000000000)
_SECOND_HALF_TAGS = np.uint64(0xC0C0C0C080808080)

_TAG_OF_BYTE = bytes(byte >> DATA_BITS for byte in range(256))
_PACKET_TAGS = bytes([0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3])

# A module's four bytes are read and written as one number, of this type.
_MODULE_TYPE = {"msb_first": ">u4", "lsb_first": "<u4"}
_MODULE_TAGS = np.frombuffer(bytes(tag << DATA_BITS for tag in _PACKET_TAGS), np.uint32)


def encode(codes: Ints, layout: Layout = USUAL) -> bytes:
    """Returns the packets for 24-bit offset binary codes, which are shaped (packets, 4)."""
    # The 24 bits are spread into two groups of 12, and those into four of 6.
    numbers = layout.from_usual(np.asarray(codes)).astype(np.uint32)
    twelves = ((numbers & 0xFFF000) << 4) | (numbers & 0xFFF)
    sixes = ((twelves & 0x0FC00FC0) << 2) | (twelves & 0x003F003F)
    return bytes((sixes | _MODULE_TAGS).astype(_MODULE_TYPE[layout.byte_order]).tobytes())


def decode(packets: bytes | Ints, layout: Layout = USUAL) -> Ints:
    """Returns the offset binary codes in whole packets, shaped (packets, 4). The tags are not looked at."""
    # The groups of 6 bits are closed up into 12, and those into 24.
    sixes: Ints = np.frombuffer(packets, _MODULE_TYPE[layout.byte_order]).astype(np.uint32)
    twelves = ((sixes >> 2) & 0x0FC00FC0) | (sixes & 0x003F003F)
    codes = ((twelves >> 4) & 0xFFF000) | (twelves & 0xFFF)
    return layout.to_usual(codes.view(np.int32).reshape(-1, MODULES))


@dataclass(frozen=True)
class Packets:
    """What one call to the decoder found. Offsets count bytes from the start of the stream."""

    data: Ints  # These are the bytes, shaped (packets, 16).
    ends: Ints  # Each packet has the offset just past its last byte.
    lost: Ints  # Each packet has the number of damaged ones that came just before it.
    echoes: list[tuple[int, ControlWord]]  # Each control word that the unit sent back comes with its offset.

    @property
    def codes(self) -> Ints:
        return decode(self.data)


class Decoder:
    """Finds packets by their tags alone, so it is in step again at the first whole packet after any damage.

    It gives them in the usual layout, whichever one they came in.
    """

    def __init__(self, layout: Layout = USUAL) -> None:
        self.packets = 0
        self.dropped_bytes = 0
        self.lost_packets = 0
        self._layout = layout
        self._tail = b""  # These last bytes may yet turn out to begin a packet or an echo.
        self._tail_offset = 0
        self._next_packet_offset = 0  # A packet is due here: after the last one, and after any echoes since then.

    @property
    def pending_bytes(self) -> int:
        """Returns how many bytes are held because they may yet begin a packet."""
        return len(self._tail)

    def feed_if_clean(self, data: bytes) -> bytes | None:
        """Returns the whole packets if the stream goes on with nothing amiss. If not, takes nothing and returns None.

        On the few bytes of one poll this is many times quicker than `feed`.
        """
        data = self._tail + data
        count = len(data) // PACKET_BYTES
        in_step = self._next_packet_offset == self._tail_offset
        expected_tags = _PACKET_TAGS * (count + 1)
        if not in_step or not expected_tags.startswith(data.translate(_TAG_OF_BYTE)):
            return None
        whole_bytes = count * PACKET_BYTES
        self.packets += count
        self._tail = data[whole_bytes:]
        self._tail_offset += whole_bytes
        self._next_packet_offset = self._tail_offset
        return data[:whole_bytes] if self._layout == USUAL else self._in_usual_layout(data[:whole_bytes])

    def feed(self, data: bytes) -> Packets:
        data = self._tail + data
        starts, packet_bytes = find_packets(data)
        if self._layout != USUAL:
            packet_bytes = np.frombuffer(bytearray(self._in_usual_layout(packet_bytes)), np.uint8)
        ends = starts + PACKET_BYTES
        last_end = int(ends[-1]) if len(ends) else 0
        echoes, consumed = _find_echoes(data, starts, last_end)
        lost = self._count_lost(starts, ends, last_end, [offset for offset, _ in echoes])
        found = Packets(
            packet_bytes.reshape(-1, PACKET_BYTES),
            ends + self._tail_offset,
            lost,
            [(offset + self._tail_offset, word) for offset, word in echoes],
        )
        self.packets += len(starts)
        self.lost_packets += int(lost.sum())
        self.dropped_bytes += consumed - PACKET_BYTES * len(starts) - WORD_BYTES * len(echoes)
        self._tail = data[consumed:]
        self._tail_offset += consumed
        return found

    def _in_usual_layout(self, packets: bytes | Ints) -> bytes:
        return encode(decode(packets, self._layout))

    def _count_lost(self, starts: Ints, ends: Ints, last_end: int, echo_offsets: list[int]) -> Ints:
        """Returns how many packets were lost before each, and notes where the next is due. Offsets are in this feed."""
        due = np.concatenate(([self._next_packet_offset - self._tail_offset], ends[:-1]))
        junk_bytes = starts - due
        if len(starts):
            self._next_packet_offset = self._tail_offset + last_end
        for offset in echo_offsets:
            if offset < last_end:
                junk_bytes[np.searchsorted(starts, offset)] -= WORD_BYTES
            else:
                self._next_packet_offset += WORD_BYTES

        # Garbled packets keep their length, and can be counted. Junk of any other length says nothing of how much time
        # has passed, so it counts as one broken packet, or as none if it is only a few stray bytes.
        garbled_packets, odd_bytes = np.divmod(junk_bytes, PACKET_BYTES)
        lost = np.where(odd_bytes == 0, garbled_packets, np.where(junk_bytes > MAX_STRAY_BYTES, 1, 0))
        if not self.packets:
            lost[:1] = 0  # A stream may begin anywhere.
        return lost


def find_packets(data: bytes) -> tuple[Ints, Ints]:
    """Returns the offset of each packet, and the bytes of them all."""
    count = len(data) // PACKET_BYTES
    tags = np.frombuffer(data, "<u8", 2 * count) & _TAG_MASK
    if (tags[0::2] == _FIRST_HALF_TAGS).all() and (tags[1::2] == _SECOND_HALF_TAGS).all():
        return np.arange(count) * PACKET_BYTES, np.frombuffer(data, np.uint8, PACKET_BYTES * count)

    # The packets are not back to back, so every offset is tried. Item i of these two arrays begins at byte i.
    every_half = np.ndarray(len(data) - _HALF_BYTES + 1, "<u8", data, strides=(1,))
    every_packet = np.ndarray(len(data) - PACKET_BYTES + 1, f"V{PACKET_BYTES}", data, strides=(1,))
    tags = every_half & _TAG_MASK
    starts = np.flatnonzero((tags[:-_HALF_BYTES] == _FIRST_HALF_TAGS) & (tags[_HALF_BYTES:] == _SECOND_HALF_TAGS))
    return starts, every_packet[starts].view(np.uint8)


def _find_echoes(data: bytes, starts: Ints, last_end: int) -> tuple[list[tuple[int, ControlWord]], int]:
    """Returns the control words between the packets, and how many bytes need not be looked at again.

    A word counts only once it is certain that no packet claims any of its bytes.
    """
    spare_bytes = len(data) - PACKET_BYTES * len(starts)
    words = find_words(data) if spare_bytes >= WORD_BYTES else []
    # A packet that is still to be completed cannot begin before this offset.
    certain_until = max(last_end, len(data) - PACKET_BYTES + 1)
    echoes = [
        (offset, word)
        for offset, word in words
        if offset + WORD_BYTES <= certain_until and _is_outside_packets(offset, starts)
    ]
    # A word may lie across that offset, so the few bytes before it are kept too, unless they are accounted for.
    last_echo_end = echoes[-1][0] + WORD_BYTES if echoes else 0
    return echoes, max(last_end, last_echo_end, certain_until - WORD_BYTES + 1)


def _is_outside_packets(offset: int, starts: Ints) -> bool:
    """Returns whether a word at this offset shares no byte with a packet."""
    ended_before_it = np.searchsorted(starts, offset - PACKET_BYTES, "right")
    began_before_its_end = np.searchsorted(starts, offset + WORD_BYTES)
    return bool(ended_before_it == began_before_its_end)
