"""The decoder on a dump's blocks, beside one that takes a byte at a time."""

import numpy as np

from firmware_protocol.packets import Decoder, encode
from tests.benchmarks.meters import aim, best_s

PACKETS, BLOCK = 200_000, 1 << 17


def per_byte(data):
    packets, codes, place = [], [0] * 4, 0
    for byte in data:
        if byte >> 6 != place >> 2:
            place = 0
            if byte >> 6:
                continue
        codes[place >> 2] = (codes[place >> 2] << 6 | byte & 63) & 0xFFFFFF
        place += 1
        if place == 16:
            packets.append(tuple(codes))
            place = 0
    return packets


def ours(data):
    decoder = Decoder()
    return [decoder.feed(data[at : at + BLOCK]).codes for at in range(0, len(data), BLOCK)]


def measure(_folder):
    random = np.random.default_rng(0)
    clean = encode(random.integers(0, 1 << 24, (PACKETS, 4)))
    hit = 16 * random.choice(PACKETS, PACKETS // 100, replace=False) + random.integers(4, 16, PACKETS // 100)
    damaged = np.delete(np.frombuffer(clean, np.uint8), hit).tobytes()
    for name, data in (("clean", clean), ("1 % of packets damaged", damaged)):
        assert np.array_equal(np.vstack(ours(data)), per_byte(data))
        ours_ns, peer_ns = (1e9 * best_s(lambda: f(data), n) / PACKETS for f, n in ((ours, 20), (per_byte, 3)))  # noqa: B023
        figure = f"{ours_ns:.0f} ns a packet, {peer_ns / ours_ns:.0f} times faster"
        yield f"decoding, {name}", figure, f"per-byte Python {peer_ns:.0f} ns", aim("50", peer_ns >= 50 * ours_ns)
