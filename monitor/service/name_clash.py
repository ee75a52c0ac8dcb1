"""Notices another daemon that publishes under this station's name, as a cabin cloned from this one does.

Each process names itself in its heartbeat, and hears the station's `status` topic. A stranger's first heartbeat may
be a retained one, left by a daemon that was killed. So it only makes this one careful, and a second one is proof.
"""

import math
import secrets

from pydantic import ValidationError

from monitor.core.json import Json
from monitor.mqtt.payloads import Status

CAREFUL_S = 12.0  # This is longer than two heartbeats.
GONE_S = 20.0  # The other daemon counts as gone after so long without a heartbeat.


class NameClash:
    def __init__(self) -> None:
        self.instance = secrets.token_hex(6)
        self._stranger: Status | None = None  # This is the last heartbeat that was not ours.
        self._heard_s = self._proved_s = -math.inf
        self._deaf = True

    def evidence(self, now_s: float) -> Json | None:
        """Returns None unless there is a clash. One that stood when the broker was lost cannot be seen to end."""
        stands = now_s - self._proved_s < GONE_S or (self._deaf and self._proved_s > -math.inf)
        return {"other_instance": self._stranger.instance} if stands and self._stranger else None

    def is_alone(self, now_s: float) -> bool:
        return now_s - self._heard_s > CAREFUL_S and self.evidence(now_s) is None

    def set_connected(self, connected: bool, now_s: float) -> None:
        self._proved_s = now_s if self.evidence(now_s) else -math.inf
        self._deaf = not connected

    def be_careful(self, now_s: float) -> None:
        """Someone else has just published an alarm under this name, and a heartbeat may follow."""
        self._heard_s = now_s

    def hear(self, payload: bytes, now_s: float) -> bool:
        """Takes a status that is no echo. Returns whether this daemon should say at once that it is there."""
        try:
            status = Status.model_validate_json(payload)
        except ValidationError:
            return True
        if status.state != "online":
            return True
        if status.instance == self.instance:
            return False
        if status.replay:  # It gives way as soon as it hears this daemon.
            return True
        known = self.evidence(now_s) is not None
        last = self._stranger
        if last and last.instance == status.instance and last.time != status.time and now_s - self._heard_s < GONE_S:
            self._proved_s = now_s
        self._stranger, self._heard_s = status, now_s
        return not known
