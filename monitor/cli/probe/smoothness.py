"""Tells from an AD7714 unit's packets which layouts they can have.

The converter's filter keeps a sample from differing from the one before it by more than half the range. In a wrong byte
order, noise lands in the top bits and makes such jumps all the time. In a wrong coding, the signal jumps from one end
of the range to the other whenever it crosses 0 V. So jumps rule a layout out, though their absence proves nothing.
"""

from typing import NamedTuple

import numpy as np

from firmware_protocol.converter import FULL_SCALE_V, ZERO_CODE, is_clipped, to_volts
from firmware_protocol.layouts import LAYOUTS, Layout
from firmware_protocol.packets import decode, find_packets
from monitor.core.arrays import Floats, Ints

MIN_PACKETS = 20
JUMP_V = 1.1 * FULL_SCALE_V
MAX_SMOOTH_SHARE = 0.01  # Flipped bits on the wire may make a smooth signal jump so often.
MIN_JUMPS = 4  # A layout is ruled out by at least this many jumps on a module,
MIN_JUMP_RATIO = 5  # which must also be so many times more than the smoothest layout has there.


class Trial(NamedTuple):
    layout: Layout
    is_smooth: bool
    levels_v: Floats  # Each module has its mean level in this layout.


def try_layouts(stream: bytes) -> list[Trial]:
    """Returns nothing if there are too few packets. No layout is smooth if no module is smooth in any."""
    starts, packets = find_packets(stream)
    if len(starts) < MIN_PACKETS:
        return []
    jumps = np.array([_jumps(packets, layout) for layout in LAYOUTS])
    fewest = jumps.min(axis=0)
    # A module that is wild in every layout is broken, and says nothing of the others.
    can_judge = fewest <= MAX_SMOOTH_SHARE * len(starts)
    is_ruled_out = (can_judge & (jumps >= np.maximum(MIN_JUMPS, MIN_JUMP_RATIO * fewest))).any(axis=1)
    return [
        Trial(layout, bool(can_judge.any() and not ruled_out), to_volts(decode(packets, layout)).mean(axis=0))
        for layout, ruled_out in zip(LAYOUTS, is_ruled_out, strict=True)
    ]


def _jumps(packets: Ints, layout: Layout) -> Ints:
    """Returns how often each module jumps."""
    # Unipolar codes run from the lowest to the highest as offset binary ones do, so the two are always equally smooth.
    codes = decode(packets, layout._replace(coding="offset_binary") if layout.coding == "unipolar" else layout)
    jumped = np.abs(np.diff(codes, axis=0)) > JUMP_V / FULL_SCALE_V * ZERO_CODE
    # An overdriven input really does swing between the ends of the range.
    clipped = is_clipped(codes)
    return np.asarray((jumped & ~clipped[1:] & ~clipped[:-1]).sum(axis=0))
