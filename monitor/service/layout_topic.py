"""Keeps the station's retained layout on the broker, on one connection.

No alarm depends on it. So it waits behind the events, and a broker that does not take it is worth only a line in the
log. An ACL that lists the topics one by one may well be older than this topic.
"""

import structlog

from monitor.mqtt.topics import topic
from monitor.service.sender import Sender

log = structlog.get_logger()


class LayoutTopic:
    def __init__(self, station: str, sender: Sender) -> None:
        self._name = topic(station, "layout")
        self._sender = sender
        self._sent: str | None = None  # It is None while the layout must be sent, and empty if there is no layout.

    async def keep(self, payload: str) -> None:
        if payload != self._sent:
            self._sent = payload
            await self._sender.send(self._name, payload, retain=True, outcome=self._answered, is_vital=False)

    def send_again(self) -> None:
        self._sent = None

    def hear_from_another(self, payload: bytes) -> None:
        """Another daemon's layout is left, or two daemons of one name would overwrite each other's for ever."""
        was_emptied = bool(self._sent) and not payload
        if was_emptied or self._sender.must_overwrite(payload):
            self.send_again()

    def _answered(self, taken: bool) -> None:
        if self._sent and not taken:
            log.warning("the broker does not take the layout, so the screen has no track diagram", topic=self._name)
