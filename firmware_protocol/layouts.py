"""The ways in which a unit's firmware may put a code into its packets. Which one a real unit uses is not published.

The rest of the product knows only the *usual* layout: offset binary, with the most significant bits first. Packets in
any other are turned into that one as soon as they are found. The tags are the same in every layout.
"""

from typing import Literal, NamedTuple, get_args

import numpy as np

from firmware_protocol.converter import TOP_CODE, ZERO_CODE, Ints

ByteOrder = Literal["msb_first", "lsb_first"]
# The AD7714 itself gives offset binary, or straight binary when it is set to a unipolar range. Firmware that keeps its
# samples as signed numbers would send two's complement.
Coding = Literal["offset_binary", "twos_complement", "unipolar"]


class Layout(NamedTuple):
    byte_order: ByteOrder = "msb_first"
    coding: Coding = "offset_binary"

    def to_usual(self, sent: Ints) -> Ints:
        """Returns the offset binary codes for the numbers that a unit sent."""
        if self.coding == "twos_complement":
            return sent ^ ZERO_CODE
        if self.coding == "unipolar":
            # The lowest bit is lost, far under the noise. The top code must go on meaning that the input is clipped.
            return np.where(sent == TOP_CODE, TOP_CODE, np.minimum(ZERO_CODE + sent // 2, TOP_CODE - 1))
        return sent

    def from_usual(self, codes: Ints) -> Ints:
        """Returns the numbers that a unit would send for these offset binary codes."""
        if self.coding == "twos_complement":
            return codes ^ ZERO_CODE
        if self.coding == "unipolar":
            return np.where(codes == TOP_CODE, TOP_CODE, np.maximum(2 * (codes - ZERO_CODE), 0))
        return codes


USUAL = Layout()
LAYOUTS = tuple(Layout(order, coding) for order in get_args(ByteOrder) for coding in get_args(Coding))


class Firmware(NamedTuple):
    """All in which one unit's behaviour may differ from another's."""

    layout: Layout = USUAL
    fixed_divider: int | None = None  # A unit that takes no control words always runs with this divider.


USUAL_FIRMWARE = Firmware()
