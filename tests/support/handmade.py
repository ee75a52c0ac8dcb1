"""Bytes built straight from the protocol page, with none of the product's code."""

import numpy as np

RATE_HZ = 19200 / 112


def times(duration_s):
    return np.arange(int(duration_s * RATE_HZ)) / RATE_HZ


def packets(*volts):
    """One array of volts for each module."""
    noise = np.random.default_rng(1).normal(0, 230, (len(volts[0]), 4))
    codes = np.clip(np.round(np.column_stack(volts) / 10 * 2**23 + 2**23 + noise), 0, 2**24 - 1).astype(int)
    modules, shifts = np.arange(4)[:, None], np.array([18, 12, 6, 0])
    return (modules << 6 | codes[:, :, None] >> shifts & 63).astype(np.uint8).tobytes()


def rack(time_s, receiver=0.9, relay=6.0, occupancy=0.0, current=0.0, hum_v=0.5):
    """The dump of `stations.one_unit`, from each channel's value."""
    hum = hum_v * np.sin(2 * np.pi * 50.2 * time_s)
    return packets(receiver / 0.5 + hum, relay / 2 + hum, occupancy / 5 + hum, current / 2 + hum)
