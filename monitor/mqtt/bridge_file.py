"""The text of the Mosquitto file that bridges a cabin's broker to the centre.

Mosquitto's format has no quoting. A value is the rest of its line, less the spaces around it, except in a `topic`
line, which is split at every space. What cannot be written so is refused.
"""

import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from drivers.errors import InputError
from monitor.mqtt.topics import topic

KEEPALIVE_S = 10
QUEUED_TOPICS = ("events", "alarms/#", "shelves/#", "maintenance/#", "throws/#", "passages/#", "layout")
READINGS_TOPIC = "assets/#"
FLEETING_TOPICS = ("status", READINGS_TOPIC, "replies")
CHANGES_TOPIC = "changes/#"


@dataclass(frozen=True)
class Bridge:
    station: str
    host: str
    port: int
    remote_username: str
    local_username: str
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None  # Without one there is no TLS.
    cert_file: Path | None = None
    key_file: Path | None = None
    readings: bool = True

    def text(self) -> str:
        sections = (self._connection(), self._identity(), self._notification(), self._topics())
        return "\n\n".join("\n".join(lines) for lines in sections) + "\n"

    def _connection(self) -> list[str]:
        secrets = {
            "bridge_cafile": self.ca_file,
            "bridge_certfile": self.cert_file,
            "bridge_keyfile": self.key_file,
            "remote_username": self.remote_username,
            "remote_password": self.password,
            "local_username": self.local_username,
        }
        return [
            "# Written by `trackside bridge`, for /etc/mosquitto/conf.d/ in a cabin.",
            "# It may hold a password: let only root and mosquitto read it.",
            _setting("connection", f"centre-{_one_word(self.station)}"),
            _setting("address", f"{self.host}:{self.port}"),
            *(_setting(key, str(value)) for key, value in secrets.items() if value is not None),
        ]

    def _identity(self) -> list[str]:
        client_id = f"bridge.{_one_word(self.station)}"
        return [
            "# The queue is kept under these ids. Mosquitto would take them from the host's name, which clones share.",
            _setting("remote_clientid", client_id),
            _setting("local_clientid", f"local.{client_id}"),
        ]

    def _notification(self) -> list[str]:
        return [
            "# Both brokers publish 1 here while the link is up, and 0 within 22 s of its going silent.",
            _setting("notification_topic", topic(self.station, "link")),
            f"keepalive_interval {KEEPALIVE_S}",
            "restart_timeout 1 10",
        ]

    def _topics(self) -> list[str]:
        prefix, remarks = topic(self.station), []
        if " " in prefix:
            prefix = "trackside/+"
            remarks = ["# A topic line cannot hold this station's name. The brokers' ACLs narrow the + to that name."]
        fleeting = [name for name in FLEETING_TOPICS if self.readings or name != READINGS_TOPIC]
        return [
            *remarks,
            "# What must not be lost waits here through an outage.",
            "cleansession false",
            *(_setting("topic", f"{prefix}/{name} out 1") for name in QUEUED_TOPICS),
            "",
            "# What is soon out of date does not wait. Above all, no command is obeyed hours after it was given.",
            *(_setting("topic", f"{prefix}/{name} out 0") for name in fleeting),
            _setting("topic", f"{prefix}/commands in 0"),
            "",
            "# Changes do not wait either, or a chattering contact could fill the queue. The cabin's journal has them.",
            _setting("topic", f"{prefix}/{CHANGES_TOPIC} out 0"),
        ]


def login_of(station: str) -> str | None:
    """The user whom the ACL's pattern gives this station's topics, or None if Mosquitto can have no such user."""
    level = _level(station)
    return level if level == level.strip(" ") and ":" not in level else None


def _level(station: str) -> str:
    return topic(station).removeprefix("trackside/")


def _one_word(station: str) -> str:
    """Differs for every name, and has none of the `/`, `+` and `#` for which an ACL's pattern denies a client."""
    return _level(station).replace(" ", "%20")


def _setting(key: str, value: str) -> str:
    """The error does not quote the value, which may be a password."""
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in value):
        raise InputError(f"{key}: got a line break, a control character or a stray byte, expected one line of text")
    if not value or value != value.strip(" "):
        raise InputError(f"{key}: got nothing, or a space at either end, which Mosquitto's file cannot hold")
    return f"{key} {value}"
