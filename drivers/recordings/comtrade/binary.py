"""The layout of one sample in a binary COMTRADE data file."""

import math

import numpy as np

_STATUS_WORD_BITS = 16


def record_type(sample_type: str, analog_channels: int, status_channels: int) -> np.dtype[np.void]:
    """The status channels are bits, padded to whole words."""
    status_bytes = 2 * math.ceil(status_channels / _STATUS_WORD_BITS)
    return np.dtype(
        [("n", "<u4"), ("stamp", "<u4"), ("analog", sample_type, (analog_channels,)), ("status", "u1", (status_bytes,))]
    )
