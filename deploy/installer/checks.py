"""Asks a release whether it accepts the configuration, with the secrets that systemd would give each service."""

import re
import tempfile
from pathlib import Path

from installer.commands import InstallError, run
from installer.layout import ALL_SERVICES, SCREEN, Layout, Service
from installer.release import Release

_LOAD_CREDENTIAL = re.compile(r"^\s*LoadCredential\s*=\s*([^:/\n]+):(/.*?)\s*$", re.MULTILINE)


def check_configuration(layout: Layout, release: Release) -> None:
    for service in filter(release.has, ALL_SERVICES):
        config = layout.config(service)
        if not config.exists() or (service == SCREEN and not release.has_backup):
            continue
        with tempfile.TemporaryDirectory() as folder:
            for name, path in _credentials(layout, service).items():
                Path(folder, name).symlink_to(path)
            try:
                run(release.program, *service.check_command, "--config", config, env={"CREDENTIALS_DIRECTORY": folder})
            except InstallError as error:
                raise InstallError(f"{release.title} refuses {config}:\n{error}") from None


def _credentials(layout: Layout, service: Service) -> dict[str, Path]:
    """A credential may have another name than its file, as the screen's password has."""
    found = {path.name: path for path in layout.secrets.glob("*")}
    overrides = layout.root / "etc/systemd/system"
    for file in (overrides / service.unit_name, *sorted(overrides.glob(f"{service.unit_name}.d/*.conf"))):
        if file.is_file():
            lines = _LOAD_CREDENTIAL.findall(file.read_text("utf-8", "surrogateescape"))
            found |= {name: layout.within(path) for name, path in lines}
    return found
