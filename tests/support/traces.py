"""Stories told as each channel's value a hundred times a second, and judged with no source between. NaN is blind."""

import numpy as np

from drivers.port import LinkState
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.core.frames import LINK_STATES, TRACE_HZ, TRACE_POINTS, Frames, Links, Measure, Quality, missing
from monitor.pipeline.judging import Judging
from tests.support.offline import Outcome
from tests.support.stations import config_of


def on_a_module(bits=(), registers=(), rate_hz=10, **assets):
    """A station with one Modbus module, whose registers count thousandths."""
    channels = {name: {"unit": "io", "table": "discrete", "register": at} for at, name in enumerate(bits)}
    channels |= {
        name: {"unit": "io", "table": "input", "register": 2 * at, "format": "int32", "gain": 0.001}
        for at, name in enumerate(registers)
    }
    unit = {"type": "modbus", "port": "tcp://127.0.0.1:502", "rate_hz": rate_hz}
    return {"station": "east", "units": {"io": unit}, "channels": channels, **assets}


def trace(duration_s, usual, *spells):
    """Each spell is (from_s, until_s, value)."""
    values = np.full(round(duration_s * TRACE_HZ), float(usual))
    for from_s, until_s, value in spells:
        values[round(from_s * TRACE_HZ) : round(until_s * TRACE_HZ)] = value
    return values


def pulses(from_s, count, on_s, every_s, value):
    return [(from_s + n * every_s, from_s + n * every_s + on_s, value) for n in range(count)]


def judge_traces(data, frames_at_once=50, **traces):
    """A trace's first point is at time 0."""
    board, rows = Board("east", CATALOGUE), {name: row for row, name in enumerate(data["channels"])}
    judging = Judging(config_of(data), board, ["io"], rows)
    points = np.array([traces[name] for name in rows]).reshape(len(rows), -1, TRACE_POINTS)
    values = missing(*points.shape[:2])
    values[Measure.TRACE :] = points.transpose(2, 0, 1)
    values[Measure.LEVEL] = points[:, :, -1]
    values[Measure.QUALITY] = np.where(np.isnan(points[:, :, -1]), Quality.MISSING, Quality.GOOD)
    outcome = Outcome([], [], None, [])
    for first in range(0, values.shape[2], frames_at_once):
        part = values[:, :, first : first + frames_at_once]
        links = Links.blank(1, part.shape[2])
        links.state[:] = LINK_STATES.index(LinkState.OK)
        links.details.append([{}] * part.shape[2])
        frames = Frames(first, part, rows, links, lambda at, first=first: _time_s(first + at))
        outcome.records += judging.judge(frames)
        assets = {name: state.as_json() for name, state in judging.states(frames).items()}
        outcome.states.append((frames.utc_s(len(frames) - 1), assets))
    outcome.records += judging.end(outcome.states[-1][0])
    outcome.events = board.take_changes().events
    return outcome


def _time_s(frame):
    return ((frame + 1) * TRACE_POINTS - 1) / TRACE_HZ
