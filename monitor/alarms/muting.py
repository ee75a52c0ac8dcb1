"""Shelves and maintenance windows. They move alarms out of the dispatcher's way for a time, and end by themselves."""

from dataclasses import replace

from monitor.alarms.board import Board, Key
from monitor.alarms.catalogue import rank
from monitor.alarms.events import Mute
from monitor.core.json import Json

MAINTENANCE = "MAINTENANCE"  # An asset's maintenance window is kept under this code.
CLOCK_STEP_S = 60.0  # A clock that is set back further could keep an alarm hidden for years.


def shelve(board: Board, key: Key, utc_s: float, minutes: float, by: str, reason: str) -> None:
    """The shelf outlasts the alarm's clearing, so it also quiets one that chatters."""
    severity = board.alarms[key].event.severity
    mute = Mute(by, reason, utc_s, utc_s, utc_s + 60 * minutes, severity, begun=True)
    board.set_mute(key, mute)
    board.log(key, utc_s, mute.payload(), "shelved", severity)


def plan_maintenance(
    board: Board, asset: str, utc_s: float, from_s: float, minutes: float, by: str, reason: str
) -> None:
    """It takes the place of any window that the asset has."""
    key = asset, MAINTENANCE
    if in_maintenance(board, asset) and from_s > utc_s:
        raise ValueError("a window is open: end it before planning the next")
    mute = Mute(by, reason, utc_s, from_s, from_s + 60 * minutes, "info", begun=from_s <= utc_s)
    board.set_mute(key, mute)
    board.log(key, utc_s, mute.payload(), "started" if mute.begun else "planned")


def end(board: Board, key: Key, utc_s: float, evidence: Json) -> None:
    """What still stands comes back unacknowledged, so that it cannot be forgotten."""
    mute, (asset, code) = board.mutes[key], key
    board.set_mute(key, None)
    board.log(key, utc_s, evidence, "ended" if code == MAINTENANCE else "unshelved", mute.severity)
    for other in list(board.alarms):
        if mute.begun and (other == key or (code == MAINTENANCE and other[0] == asset)):
            board.call_again(other)


def keep_time(board: Board, utc_s: float) -> None:
    for key, mute in list(board.mutes.items()):
        alarm = board.alarms.get(key)
        if utc_s >= mute.until_s:
            end(board, key, utc_s, {"reason": "its time is up"})
        elif mute.begun and utc_s < max(mute.made_s, mute.from_s) - CLOCK_STEP_S:
            end(board, key, utc_s, {"reason": "the clock was set back"})
        elif alarm and rank(alarm.event.severity) > rank(mute.severity):
            end(board, key, utc_s, {"reason": "the alarm became more severe"})
        elif not mute.begun and utc_s >= mute.from_s:
            board.set_mute(key, replace(mute, begun=True))
            board.log(key, utc_s, mute.payload(), "started")


def in_maintenance(board: Board, asset: str) -> bool:
    window = board.mutes.get((asset, MAINTENANCE))
    return bool(window and window.begun)
