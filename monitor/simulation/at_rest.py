"""What the channels of measured values and contacts carry while all is well."""

from collections.abc import Mapping

import numpy as np

from monitor.assets.contacts.config import ContactConfig
from monitor.assets.values.config import ValueConfig
from monitor.config.model import Config
from monitor.simulation.track import contact_v

_INSIDE_SHARE = 0.1  # A value with only one limit stays this share of that limit away from it.


def healthy_levels(config: Config) -> Mapping[str, float]:
    """Returns them by channel. A scenario's `levels` make the faults."""
    levels = {value.reading.channel: _healthy(value) for value in config.assets_of(ValueConfig).values()}
    for contact in config.assets_of(ContactConfig).values():
        is_closed = np.array([contact.alarm_when != "closed"])
        levels[contact.state.channel] = float(contact_v(contact.state, is_closed)[0])
    return levels


def _healthy(value: ValueConfig) -> float:
    lowest, highest = value.believed
    low = lowest if value.min is None else value.min
    high = highest if value.max is None else value.max
    if np.isfinite(low) and np.isfinite(high):
        return (low + high) / 2
    if np.isfinite(low):
        return low + (_INSIDE_SHARE * abs(low) or 1.0)
    if np.isfinite(high):
        return high - (_INSIDE_SHARE * abs(high) or 1.0)
    return 0.0
