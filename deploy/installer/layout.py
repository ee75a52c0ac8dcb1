"""Where everything is on an installed machine."""

from dataclasses import dataclass
from pathlib import Path

DEPLOY = Path(__file__).parents[1]


@dataclass(frozen=True)
class Service:
    name: str
    config_name: str
    check_command: tuple[str, ...]
    default_state: str | None  # It holds where the configuration names no storage.directory.

    @property
    def unit_name(self) -> str:
        return f"{self.name}.service"


DAEMON = Service("trackside", "station.toml", ("check",), "state")
SCREEN = Service("trackside-screen", "screen.toml", ("screen", "--check"), None)
NOTIFIER = Service("trackside-notify", "notify.toml", ("notify", "--check"), "notify-state")
SERVICES = (DAEMON, SCREEN)  # Every release has these.
ALL_SERVICES = (*SERVICES, NOTIFIER)


class Layout:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.home = root / "opt/trackside"
        self.current = self.home / "current"
        self.etc = root / "etc/trackside"
        self.secrets = self.etc / "secrets"
        self.units = root / "usr/local/lib/systemd/system"
        self.backups = root / "var/backups/trackside"

    def config(self, service: Service) -> Path:
        return self.etc / service.config_name

    def within(self, path: str | Path) -> Path:
        """Where a path that a configuration names is to be found, which under DESTDIR is not where it says."""
        return self.root / Path(path).relative_to("/") if Path(path).is_absolute() else self.etc / path
