"""Keeps the broker's retained topics as the daemon wants them, on one connection."""

import json
from collections.abc import Mapping
from functools import partial

from monitor.service.sender import Sender

MAX_STRANGERS = 20_000


class Retained:
    """One instance looks after one family of topics."""

    def __init__(self, sender: Sender) -> None:
        self._sender = sender
        # These are the payloads by topic, the least recently sent first. A topic with None must be sent again.
        self._sent: dict[str, str | None] = {}
        self._strangers: set[str] = set()  # An earlier run left these topics, or another daemon has published them.

    def changes(self, wanted: Mapping[str, str], may_tidy: bool) -> list[tuple[str, str]]:
        """Returns what must be published, in turn. An empty payload empties its topic."""
        new = [(name, payload) for name, payload in wanted.items() if name not in self._sent]
        changed = [(name, wanted.get(name, "")) for name, sent in self._sent.items() if sent != wanted.get(name)]
        gone = [(name, "") for name, sent in self._sent.items() if sent is None and name not in wanted]
        strangers = sorted(self._strangers - wanted.keys() - self._sent.keys()) if may_tidy else []
        return [*new, *changed, *gone, *((name, "") for name in strangers)]

    async def publish(self, name: str, payload: str) -> None:
        self._strangers.discard(name)
        self._sent.pop(name, None)
        if payload:
            self._sent[name] = payload
        await self._sender.send(name, payload, retain=True, outcome=partial(self._answered, name))

    def hear_from_another(self, name: str, payload: bytes) -> None:
        """An alarm of ours that stands is put back if another has emptied or cleared it, or a replay has covered it."""
        if name in self._sent:
            was_cleared = _is_cleared(payload) and not _is_cleared(self._sent[name] or "")
            if not payload or was_cleared or self._sender.must_overwrite(payload):
                self._sent[name] = None
        elif not payload:
            self._strangers.discard(name)
        elif len(self._strangers) < MAX_STRANGERS:
            self._strangers.add(name)

    def send_all_again(self) -> None:
        self._sent = dict.fromkeys(self._sent)

    def _answered(self, name: str, taken: bool) -> None:
        if not taken and name in self._sent:
            self._sent[name] = None


def _is_cleared(payload: str | bytes) -> bool:
    try:
        return bool(json.loads(payload)["state"] == "cleared")
    except (ValueError, LookupError, TypeError, RecursionError):
        return False
