"""Short stories at a line of five circuits, told in volts and sent as bytes. The simulator has no part in them.

    ── far west ── west ── mid ── east ── far east ──

`mid` has its relays, its feed and the mains wired. The others have only a receiver.
"""

from itertools import pairwise

import numpy as np

from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from tests.support import handmade
from tests.support.offline import seconds
from tests.support.stations import merged
from tests.support.steps import play_in_steps

LINE = ("far west", "west", "mid", "east", "far east")
CLEAR_V, RESIDUAL_V = 0.9, 0.08
LIMITS = {"shunt_min_v": 0.02, "shunt_max_v": 0.2, "min_v": 0.4, "max_v": 1.4}
# Each channel's gain, and its value at a healthy station with no train. The mains is an RMS.
CHANNELS = {
    **dict.fromkeys(LINE, (0.5, CLEAR_V)),
    "relay": (2.0, 6.0),
    "occupancy": (5.0, 0.0),
    "generator": (1.0, 4.25),
    "filter": (10.0, 30.0),
    "feed": (0.5, 0.4),
    "supply": (5.0, 24.0),
    "mains": (50.0, 230.0),
}
HUM_V = 0.1  # at the inputs
_MAINS_HZ = 49.9
_PASSED_BY_THE_CONVERTER = np.sinc(_MAINS_HZ / handmade.RATE_HZ) ** 3
_UNITS = ("rack1", "rack2", "rack3")


def line_of_five(layout=True, jointless=False, **mid):
    circuits = {name: {"receiver": {"channel": name, **LIMITS}} for name in LINE}
    for name, following in pairwise(LINE) if layout else ():
        circuits[name]["right"] = [following]
    circuits["mid"] |= {
        "jointless": jointless,
        "relay": {"channel": "relay"},
        "occupancy": {"channel": "occupancy", "picked_above_v": 12.0},
        "generator": {"channel": "generator", "max_v": 5.0},
        "filter": {"channel": "filter", "max_v": 35.0},
        "feed_current": {"channel": "feed"},
        "supply": {"channel": "supply"},
        "mains": {"channel": "mains"},
    }
    channels = {
        name: {"unit": _UNITS[at // 4], "module": at % 4, "gain": gain}
        | ({"signal": "waveform"} if name in ("supply", "mains") else {})
        for at, (name, (gain, _)) in enumerate(CHANNELS.items())
    }
    return {
        "station": "halt",
        "units": {unit: {"port": f"ports/{unit}", "rate_hz": 171.4286} for unit in _UNITS},
        "channels": channels,
        "track_circuits": merged(circuits, {"mid": mid}),
    }


class Story:
    def __init__(self, duration_s, **configuration):
        self.data = line_of_five(**configuration)
        self.time_s = handmade.times(duration_s)
        self.values = {name: np.full(len(self.time_s), value) for name, (_, value) in CHANNELS.items()}
        self.hum_v = {name: np.full(len(self.time_s), HUM_V) for name in CHANNELS}

    def during(self, from_s, until_s):
        return (self.time_s >= from_s) & (self.time_s < until_s)

    def set(self, channel, from_s, until_s, value):
        """`value` is a number, or an array with one for each sample."""
        np.copyto(self.values[channel], value, where=self.during(from_s, until_s))
        return self

    def flicker(self, channel, value, from_s, times, on_s=2.0, every_s=4.0):
        for start_s in from_s + every_s * np.arange(times):
            self.set(channel, start_s, start_s + on_s, value)
        return self

    def waver(self, low, high):
        swing = (np.sin(2.3 * self.time_s) + np.sin(5.1 * self.time_s + 1)) / 4 + 0.5
        return low + (high - low) * swing

    def occupy(self, circuit, from_s, until_s, feed_a=0.55):
        """The receiver falls, and the relays follow it."""
        self.set(circuit, from_s, until_s, self.waver(0.6 * RESIDUAL_V, 1.4 * RESIDUAL_V))
        if circuit == "mid":
            self.set("feed", from_s, until_s, feed_a)
            self.set("relay", from_s + 0.3, until_s + 0.3, 0.1)
            self.set("occupancy", from_s + 0.6, until_s + 0.6, 24.0)
        return self

    def train(self, at_s, route=LINE, each_s=10.0, overlap_s=3.0, unseen=()):
        """Its head takes `each_s` for each circuit, and its tail follows `overlap_s` behind."""
        for place, circuit in enumerate(route):
            if circuit not in unseen:
                self.occupy(circuit, at_s + place * each_s, at_s + (place + 1) * each_s + overlap_s)
        return self

    def surge(self, at_s, volts=1.5):
        self.values["mid"] += volts * (self.time_s >= at_s) * np.exp(-np.abs(self.time_s - at_s) / 0.1)
        return self

    def cut_the_mains(self, from_s, until_s):
        for channel in CHANNELS:
            self.set(channel, from_s, until_s, 0.0)
            self.hum_v[channel][self.during(from_s, until_s)] = 0.0
        return self

    def dumps(self):
        mains = np.sin(2 * np.pi * _MAINS_HZ * self.time_s)
        values = self.values | {"mains": self.values["mains"] * np.sqrt(2) * mains * _PASSED_BY_THE_CONVERTER}
        volts = [
            values[name] / gain + self.hum_v[name] * mains * (name != "supply") for name, (gain, _) in CHANNELS.items()
        ]
        return {unit: handmade.packets(*volts[4 * at : 4 * at + 4]) for at, unit in enumerate(_UNITS)}

    def play(self, board=None, command=None, watch=()):
        return play_in_steps(self.data, self.dumps(), board or Board("halt", CATALOGUE), command, watch)


def told(outcome):
    """Each event as "asset CODE", with a minus sign before one that clears."""
    return [f"{'-' if event.state == 'cleared' else ''}{event.asset} {event.code}" for event in outcome.events]


def first_s(outcome):
    return seconds(outcome.events[0].time)
