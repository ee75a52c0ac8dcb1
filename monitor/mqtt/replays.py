"""How a published replay is told from a live station, and how it is taken off the broker.

Every payload of a replay carries a mark. Only what carries it is ever taken off, so a live station's topics are safe
even if it has come to share the replay's name.
"""

import json
from collections.abc import Mapping

from pydantic import ValidationError

from monitor.core.json import Json
from monitor.mqtt.broker import BrokerAccess
from monitor.mqtt.payloads import Status
from monitor.mqtt.topics import topic
from monitor.mqtt.visit import empty_retained, fetch_retained

REPLAY_MARK: Json = {"replay": True}
_MOST_SWEEPS = 10  # A broker may give only so many of its retained messages at once.


def is_replayed(payload: bytes) -> bool:
    try:
        return json.loads(payload)["replay"] is True
    except (ValueError, LookupError, TypeError, RecursionError):
        return False


def holder_of_name(payload: bytes, own_instance: str | None = None) -> str | None:
    """Takes a `status`. Returns who has the name, in words, or None if a replay may publish under it."""
    try:
        status = Status.model_validate_json(payload)
    except ValidationError:
        return "has a status that is not understood" if payload else None
    if not status.replay:
        return "is online" if status.state == "online" else "is offline, and its alarms may still stand"
    if status.state == "online" and status.instance != own_instance:
        return "is being replayed already"
    return None


async def find_holder(access: BrokerAccess, station: str, own_instance: str | None = None) -> str | None:
    """As `holder_of_name`, by what the broker has retained. Raises InputError if that cannot be found out."""
    status, link = topic(station, "status"), topic(station, "link")
    found = await fetch_retained(access, [status, link])
    if holder := holder_of_name(found.get(status, b""), own_instance):
        return holder
    return "has a bridge" if link in found else None


async def take_off(access: BrokerAccess, station: str) -> None:
    """Empties the retained topics that a replay has left under this name. Raises InputError if the broker fails."""
    status = topic(station, "status")
    for _ in range(_MOST_SWEEPS):
        left = _replayed(await fetch_retained(access, [f"{topic(station)}/#"]))
        # The status goes last, and alone. While it is there, a subscriber can still tell what the rest is.
        if not (names := [name for name in left if name != status] or left):
            return
        await empty_retained(access, names)


def _replayed(retained: Mapping[str, bytes]) -> list[str]:
    return [name for name, payload in retained.items() if is_replayed(payload)]
