"""Tells from an AD7714 unit's packets which layouts they can have.

In a wrong byte order, noise lands in the top bits and makes the signal jump by half the range all the time. In a wrong
coding, it jumps from one end of the range to the other when it crosses 0 V. So where a module is calm in one layout,
its jumps rule out another. That a layout has no jumps proves nothing.
"""

from typing import NamedTuple

import numpy as np

from firmware_protocol.converter import FULL_SCALE_V, to_volts
from firmware_protocol.layouts import LAYOUTS, Layout
from firmware_protocol.packets import decode, find_packets
from monitor.core.arrays import Floats, Ints

MIN_PACKETS = 20
JUMP_V = FULL_SCALE_V
CALM_STEP_V = FULL_SCALE_V / 2  # A calm module's samples differ by less than this,
MAX_ROUGH_SHARE = 0.01  # but for so many of them, which flipped bits on the wire may have spoilt.
MIN_JUMPS = 4  # A layout is ruled out by at least this many jumps on a module,
MIN_JUMP_RATIO = 5  # which must also be so many times more than the smoothest layout has there.


class Trial(NamedTuple):
    layout: Layout
    is_smooth: bool
    levels_v: Floats  # Each module has its mean level in this layout.


def try_layouts(stream: bytes) -> list[Trial]:
    """Returns nothing if there are too few packets. No layout is smooth if no module is calm in any."""
    starts, packets = find_packets(stream)
    if len(starts) < MIN_PACKETS:
        return []
    steps_v = np.array([_steps_v(packets, layout) for layout in LAYOUTS])
    # A module that is broken, or that has a large AC on it, is rough in the right layout too, and is not asked.
    can_judge = ((steps_v > CALM_STEP_V).mean(axis=1) <= MAX_ROUGH_SHARE).any(axis=0)
    jumps = (steps_v > JUMP_V).sum(axis=1)
    fewest = jumps.min(axis=0)
    is_ruled_out = (can_judge & (jumps >= np.maximum(MIN_JUMPS, MIN_JUMP_RATIO * fewest))).any(axis=1)
    return [
        Trial(layout, bool(can_judge.any() and not ruled_out), to_volts(decode(packets, layout)).mean(axis=0))
        for layout, ruled_out in zip(LAYOUTS, is_ruled_out, strict=True)
    ]


def _steps_v(packets: Ints, layout: Layout) -> Floats:
    """Returns how far each sample is from the one before it, shaped (packets - 1, modules)."""
    # Unipolar codes run from the lowest to the highest as offset binary ones do, so the two are always equally smooth.
    codes = decode(packets, layout._replace(coding="offset_binary") if layout.coding == "unipolar" else layout)
    return np.abs(np.diff(to_volts(codes), axis=0))
