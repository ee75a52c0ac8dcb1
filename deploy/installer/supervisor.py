"""Stops, starts and watches the services."""

import contextlib
import time
from collections.abc import Sequence

from installer.commands import InstallError, run, say
from installer.layout import Service

STAY_UP_S = 40  # This is longer than WatchdogSec, so that a service that starts and then hangs is caught too.
POLL_S = 1.0
LOG_LINES = 15
_RUNNING_STATES = ("active", "reloading")


class Supervisor:
    """Stands in where no systemd runs, as under DESTDIR or in a chroot. There, no service runs either."""

    def is_running(self, service: Service) -> bool:
        """A service that keeps crashing counts as running."""
        return False

    def is_enabled(self, service: Service) -> bool:
        return False

    def reload_units(self) -> None:
        pass

    def stop(self, services: Sequence[Service]) -> None:
        pass

    def start(self, services: Sequence[Service]) -> None:
        """Returns once each is ready or has failed."""

    def first_to_fail(self, services: Sequence[Service]) -> Service | None:
        """Returns None once all have stayed up for long enough."""
        return None


class Systemd(Supervisor):
    def is_running(self, service: Service) -> bool:
        return _properties(service)["ActiveState"] in (*_RUNNING_STATES, "activating")

    def is_enabled(self, service: Service) -> bool:
        return _properties(service)["UnitFileState"] == "enabled"

    def reload_units(self) -> None:
        run("systemctl", "daemon-reload")

    def stop(self, services: Sequence[Service]) -> None:
        if services:
            run("systemctl", "stop", *(service.unit_name for service in services))

    def start(self, services: Sequence[Service]) -> None:
        if services:
            # Resetting sets the count of restarts to 0. A start that fails is for `first_to_fail` to report.
            for verb in ("reset-failed", "start"):
                with contextlib.suppress(InstallError):
                    run("systemctl", verb, *(service.unit_name for service in services))

    def first_to_fail(self, services: Sequence[Service]) -> Service | None:
        if services:
            say(f"Watching {' and '.join(service.name for service in services)} for {STAY_UP_S} s.")
        ends_s = time.monotonic() + STAY_UP_S
        while services and time.monotonic() < ends_s:
            for service in services:
                now = _properties(service)
                if now["ActiveState"] not in _RUNNING_STATES or now["NRestarts"] != "0":
                    with contextlib.suppress(InstallError):
                        say(run("journalctl", "--unit", service.unit_name, f"--lines={LOG_LINES}", "--output=cat"))
                    return service
            time.sleep(POLL_S)
        return None


def _properties(service: Service) -> dict[str, str]:
    shown = run("systemctl", "show", "--property=ActiveState,UnitFileState,NRestarts", service.unit_name)
    return dict(line.split("=", 1) for line in shown.splitlines())
