"""A seeded small station with a layout, and a way to play long spells of its traffic quickly.

                       ┌── 1P ──┐
    ── A2 ── A1 ── 1SP ┼── 3P ──┼ 2SP ── B1 ──
                       └── 5P ─┤

Wire bytes cost about a thousand times real time, which is too slow for months. `play` therefore hands the simulator's
levels straight to the diagnostics, averaged as the front end would average them, and leaves out the converter, the
packets and the hum canceller.
"""

import numpy as np

from drivers.port import LinkState
from firmware_protocol.converter import response
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.core.frames import FRAME_S, LINK_STATES, PLANES, Frames, Links, Measure
from monitor.pipeline.judging import Judging
from tests.support.handmade import RATE_HZ

RECEIVER = {"shunt_min_v": 0.02, "shunt_max_v": 0.2, "min_v": 0.4, "max_v": 1.4}
JOINTS = {
    "A2": {"right": ["A1"]},
    "A1": {"right": ["1SP"]},
    "1SP": {"right": ["1P", "3P", "5P"]},
    "1P": {"right": ["2SP"]},
    "3P": {"right": ["2SP"]},
    "5P": {"right": []},
    "2SP": {"right": ["B1"]},
    "B1": {},
}
LENGTHS_KM = {"1SP": (0.06, 0.2), "2SP": (0.06, 0.2), "5P": (0.2, 0.4)}
ROLES = {  # each with its channel's gain and its own keys
    "receiver": (0.5, RECEIVER),
    "relay": (2.0, {}),
    "occupancy": (5.0, {"picked_above_v": 12.0}),
    "generator": (1.0, {"max_v": 5.0}),
    "filter": (10.0, {"max_v": 35.0}),
    "feed_current": (0.5, {}),
    "supply": (5.0, {}),
    "code_transformer": (25.0, {"min_v": 90.0}),
    "coding": (5.0, {"picked_above_v": 12.0}),
}
SPARSE = {"A2": ("receiver",), "5P": ("receiver", "relay", "occupancy")}  # The others have every role and a line table.
CAB_SIGNAL = "1P code"


def small_station(seed, jointless, cab_signal=True):
    """Returns the configuration's tables, and the lengths of the circuits that have no line table."""
    random = np.random.default_rng([seed, 99])
    channels = {"mains": {"gain": 50.0, "signal": "waveform"}}
    if cab_signal:
        channels["coil"] = {"gain": 2.0, "signal": "waveform"}
    circuits, lengths_m = {}, {}
    for name, joints in JOINTS.items():
        length_km = round(random.uniform(*LENGTHS_KM.get(name, (0.4, 0.9))), 3)
        circuit = circuits[name] = joints | {"jointless": jointless}
        for role in SPARSE.get(name, ROLES):
            gain, keys = ROLES[role]
            channels[f"{name} {role}"] = {"gain": gain, "signal": "waveform" if role == "supply" else "level"}
            circuit[role] = {"channel": f"{name} {role}", **keys}
        if name in SPARSE:
            lengths_m[name] = 1000 * length_km
            continue
        end_ohm = round(random.uniform(0.9, 1.4) if jointless else random.uniform(0.35, 0.8), 2)
        clear_v = round(random.uniform(0.8, 1.1), 2)
        circuit["mains"] = {"channel": "mains"}
        circuit["line"] = {
            "length_km": length_km,
            "carrier_hz": int(random.choice([420, 480, 580, 720, 780] if jointless else [25, 50, 480, 780])),
            "calibration": {"ballast_ohm_km": 2.5, "feed_v": 29.75, "receiver_v": clear_v, "feed_a": 0.4},
            "feed_ohm": end_ohm,
            "load_ohm": end_ohm,
        }
    for at, channel in enumerate(channels.values()):
        channel |= {"unit": f"rack{at // 4}", "module": at % 4}
    code = {role: circuits["1P"][role] for role in ("occupancy", "coding")}
    data = {
        "station": "east",
        "units": {c["unit"]: {"port": f"ports/{c['unit']}", "rate_hz": 171.4286} for c in channels.values()},
        "channels": channels,
        "track_circuits": circuits,
        "cab_signals": {CAB_SIGNAL: code | {"current": {"channel": "coil", "carrier_hz": 25}}} if cab_signal else {},
    }
    return data, lengths_m


def day_of_traffic(seed, lengths_m, duration_s=86400.0, trains_per_day=60.0):
    """The tables of a scenario."""
    return {
        "seed": seed,
        "duration_s": duration_s,
        "lengths_m": lengths_m,
        "traffic": {"trains_per_day": trains_per_day},
        "mains": {"hum_v": 0.1},
    }


_LEVEL_KERNEL = np.convolve(np.ones(5), np.ones(2)) / 10  # At 20 Hz, this is the front end's 0.25 s and then 0.1 s.
_NOISE_V = 3e-4  # at the input


def play(station, from_s, until_s, block_s=240.0):
    """Returns the events, and the reports."""
    config, board = station.config, Board(station.config.settings.station, CATALOGUE)
    rows = {name: row for row, name in enumerate(config.settings.channels)}
    judging, records = Judging(config, board, ["rack0"], rows), []
    noise = np.random.default_rng(0).normal(0, _NOISE_V, (len(rows), 1009))
    roles = {role.channel: name for _, _, name, role in config.roles()}
    first, last, block = (round(s / FRAME_S) for s in (from_s, until_s, block_s))
    while first < last:
        count = min(block - first % block, last - first)
        records += judging.judge(_frames(station, rows, roles, noise, first, count))
        first += count
    return board.take_changes().events, records


def _frames(station, rows, roles, noise, first, count):
    time_s = (2 * first + np.arange(2 - len(_LEVEL_KERNEL), 2 * count)) * FRAME_S / 2 - FRAME_S / 2
    noise = noise[:, np.arange(first, first + count) % noise.shape[1]]
    values, waves = np.zeros((PLANES, len(rows), count), np.float32), {}
    for name, row in rows.items():
        role, gain = roles[name], station.config.settings.channels[name].gain
        if role == "current":
            samples = np.arange(*(np.ceil((frame - 1) * FRAME_S * RATE_HZ) for frame in (first, first + count)))
            waves[row] = np.stack((samples / RATE_HZ, station.wave(name, samples / RATE_HZ) * response(25, RATE_HZ)))
            continue
        fine = station.level(name, time_s)
        level = np.convolve(fine, _LEVEL_KERNEL, "valid")[::2] + gain * noise[row]
        measure = {"mains": Measure.AC_RMS, "supply": Measure.RIPPLE}.get(role, Measure.LEVEL)
        values[measure, row] = level
        if role == "supply":
            values[Measure.LEVEL, row] = station.supply_v(name, time_s[-2 * count + 1 :: 2])
        if role == "receiver":
            values[Measure.AC_RMS, row] = gain * station.hum_v(name, time_s[-2 * count + 1 :: 2]) / np.sqrt(2)
        if role in ("receiver", "mains", "code_transformer"):
            values[Measure.TRACE :, row] = fine[-2 * count :].reshape(count, 2).T.repeat(5, axis=0)
    links = Links(np.full((1, count), LINK_STATES.index(LinkState.OK)), np.zeros((1, count)), [[{}] * count])
    return Frames(first, values, rows, links, lambda frame: (first + frame) * FRAME_S, waves)
