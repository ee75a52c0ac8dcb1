"""Short stories at one set of points, told in amperes, watts and volts, and sent as bytes with no simulator."""

import numpy as np

from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from tests.support import handmade
from tests.support.stations import merged
from tests.support.steps import play_in_steps

PLUS_V, MINUS_V = 24.0, -24.0
PHASES = ("phase_a", "phase_b", "phase_c")
# Each role's gain, and its value at rest.
CHANNELS = {
    **dict.fromkeys(("current", *PHASES), (2.0, 0.0)),
    "power": (500.0, 0.0),
    "position": (5.0, PLUS_V),
    "supply_voltage": (25.0, 160.0),
    "temperature": (10.0, 25.0),
    "receiver": (0.5, 0.9),
    "mains": (50.0, 230.0),
}
RUNNING_A, RUNNING_W, THROW_S = 1.45, 290.0, 7.6  # of the three-phase machine


def hydraulic(motor_s=THROW_S, dead="phase_b", tail_a=0.6, stall=None):
    """Returns steps of (seconds, each phase's amperes, watts). `stall` is (at_s, for_s), and adds to the time."""
    running = [(motor_s - 0.08, [RUNNING_A] * 3, RUNNING_W)]
    if stall:
        at_s, for_s = stall
        running = [
            (at_s, *running[0][1:]),
            (for_s, [1.65] * 3, 725.0),
            (max(0, motor_s - 0.08 - at_s), *running[0][1:]),
        ]
    tail = [(0.92, [0.0 if phase == dead else tail_a for phase in PHASES], 216.0)] if tail_a else []
    return [(0.08, [5.6] * 3, 3200.0), *running, (0.08, [0.2] * 3, 80.0), *tail]


class PointStory:
    def __init__(self, duration_s, *roles, **keys):
        self.time_s = handmade.times(duration_s)
        self.values = {role: np.full(len(self.time_s), CHANNELS[role][1]) for role in roles}
        own = {role: {"channel": role} for role in roles if role not in ("receiver", "mains")}
        if "position" in own:
            own["position"] |= {"plus_above_v": 12.0, "minus_below_v": -12.0}
        self.data = {
            "station": "halt",
            "units": {f"u{n}": {"port": f"ports/{n}", "rate_hz": 171.4286} for n in range((len(roles) + 3) // 4)},
            "channels": {
                role: {"unit": f"u{at // 4}", "module": at % 4, "gain": CHANNELS[role][0]}
                for at, role in enumerate(roles)
            },
            "points": {"1": merged(own, keys)},
        }
        if "receiver" in roles:
            limits = {"shunt_min_v": 0.02, "shunt_max_v": 0.2, "min_v": 0.4, "max_v": 1.4}
            mains = {"mains": {"channel": "mains"}} if "mains" in roles else {}
            self.data["track_circuits"] = {"1SP": {"receiver": {"channel": "receiver", **limits}, **mains}}

    def set(self, role, from_s, until_s, value):
        if role in self.values:
            self.values[role][(self.time_s >= from_s) & (self.time_s < until_s)] = value
        return self

    def dc_throw(self, at_s, for_s=3.0, to=None, ordered_s=0.3):
        self.set("current", at_s, at_s + for_s, 0.75).set("current", at_s, at_s + 0.12, 4.0)
        return self._move(at_s - ordered_s, at_s + for_s, to)

    def throw(self, at_s, steps, to=None):
        from_s = at_s
        for for_s, phases_a, power_w in steps:
            for role, value in zip((*PHASES, "power"), (*phases_a, power_w), strict=True):
                self.set(role, from_s, from_s + for_s, value)
            from_s += for_s
        return self._move(at_s - 0.3, from_s, to)

    def there_and_back(self, at_s, times, every_s=10.0):
        for n in range(times):
            self.throw(at_s + n * every_s, hydraulic(dead=PHASES[1 + n % 2]), (MINUS_V, PLUS_V)[n % 2])
        return self

    def _move(self, from_s, until_s, to):
        return self.set("position", from_s, np.inf, 0.0).set("position", until_s, np.inf, to or 0.0)

    def dumps(self):
        hum = 0.05 * np.sin(2 * np.pi * 49.9 * self.time_s)
        volts = [values / CHANNELS[role][0] + hum for role, values in self.values.items()] + [hum] * 3
        return {unit: handmade.packets(*volts[4 * at : 4 * at + 4]) for at, unit in enumerate(self.data["units"])}

    def play(self, memory=None, command=None, watch=()):
        """`command` is (action, arguments), and is given at the start."""
        self.board = Board("halt", CATALOGUE, memory=memory)
        return play_in_steps(self.data, self.dumps(), self.board, command and (-1, "1", *command), watch)
