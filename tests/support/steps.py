"""Plays the dumps of a story. Each step costs much, so the steps are short only where a test looks."""

import math
from itertools import pairwise

from monitor.pipeline.replay import replay_dumps
from tests.support.handmade import RATE_HZ
from tests.support.offline import Outcome
from tests.support.stations import config_of

_PACKET_BYTES = 16
_SHORT_STEP, _LONG_STEP = 100, 2300  # in packets
_JUDGED_WITHIN_S = 3


def play_in_steps(data, dumps, board, command=None, watch=()):
    """`command` is (at_s, asset, action, arguments). The assets' states are kept just after each time in `watch`."""
    close_s = [*watch, *(command[:1] if command else ())]
    pieces = {unit: _in_pieces(dump, close_s) for unit, dump in dumps.items()}
    records, states = [], []
    for pipeline, made in replay_dumps(config_of(data), board, pieces):
        if command and pipeline.time_s >= command[0]:
            pipeline.obey(*command[1:])
            command = None
        records += made
        if any(abs(pipeline.time_s - at_s) <= _JUDGED_WITHIN_S for at_s in watch):
            states.append((pipeline.time_s, pipeline.assets()))
    return Outcome(board.take_changes().events, records, pipeline, states if watch else None)


def _in_pieces(dump, close_s):
    cuts = [
        packet * _PACKET_BYTES
        for packet in range(0, math.ceil(len(dump) / _PACKET_BYTES), _SHORT_STEP)
        if packet % _LONG_STEP == 0 or any(0 <= packet / RATE_HZ - at_s <= _JUDGED_WITHIN_S for at_s in close_s)
    ]
    return (dump[first:last] for first, last in pairwise([*cuts, None]))
