"""Keeps messages within what the broker takes. It drops the connection of a client that sends a larger one."""

import json
import math

from monitor.assets.base.records import SpareKeys
from monitor.assets.kinds import KINDS, RECORD_TYPES
from monitor.core.json import to_json

HEADER_BYTES = 10  # A PUBLISH packet has at most so many bytes beside its topic and its payload.
DROPS_TO_BELIEVE = 3
GUESS_SHARE = 0.75  # The guess is this share of the size that was not taken.
SMALLEST_GUESS = 600
GUESS_LASTS_S = 86400.0

# What can be left out of a payload, the least important first, and what then stands in its place.
_SPARE: SpareKeys = {
    **{key: stand_in for record_type in RECORD_TYPES.values() for key, stand_in in record_type.spare_keys.items()},
    **{key: stand_in for kind in KINDS for key, stand_in in kind.spare_details.items()},
    "units": lambda _: {},
    "assets": lambda _: None,
    "listed": lambda _: None,
    "denied": lambda denied: denied[:1],
    "raised": lambda _: None,
    "readings": lambda _: {},
    "blinds": lambda _: [],
    "evidence": lambda _: {},
    "action": lambda _: "",
}


def packet_bytes(topic: str, payload: str) -> int:
    return HEADER_BYTES + len(topic.encode()) + len(payload.encode())


def shortened(topic: str, payload: str, limit: float) -> tuple[str, list[str]] | None:
    """Returns the payload made to fit, with the keys that it lost. They are also named in its `left_out`."""
    body, left_out = json.loads(payload or "{}"), []
    for key, stand_in in _SPARE.items():
        if body.get(key):
            left_out.append(key)
            body |= {key: stand_in(body[key]), "left_out": left_out}
            if packet_bytes(topic, text := to_json(body)) <= limit:
                return text, left_out
    return None


class SizeLimit:
    """A broker states its limit only under MQTT 5, and a slow link has one too. So it is also learned from drops."""

    def __init__(self) -> None:
        self.stated = math.inf
        self._guessed = math.inf
        self._guessed_s = 0.0
        self._drops = 0

    def at(self, now_s: float) -> float:
        return min(self.stated, self._guessed if now_s - self._guessed_s < GUESS_LASTS_S else math.inf)

    def note_drop(self, largest_on_its_way: int, largest_taken: int, now_s: float) -> bool:
        """A connection has ended. Returns whether the limit has been lowered for that."""
        suspect = largest_on_its_way > max(largest_taken, SMALLEST_GUESS)
        self._drops = self._drops + 1 if suspect else 0
        if self._drops < DROPS_TO_BELIEVE:
            return False
        self._guessed = max(SMALLEST_GUESS, largest_taken, int(GUESS_SHARE * largest_on_its_way))
        self._guessed_s, self._drops = now_s, 0
        return True
