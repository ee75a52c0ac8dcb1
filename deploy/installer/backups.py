"""The copies of the services' state that are made at an upgrade and at a rollback."""

import shutil
from pathlib import Path

from installer.commands import InstallError, run, say
from installer.layout import Layout, Service
from installer.release import Release

AT_UPGRADE, AT_ROLLBACK = "at-upgrade", "at-rollback"


class Backups:
    """Those of one occasion. They are filed under the newer of its two releases, and made with `tool`'s commands."""

    def __init__(self, layout: Layout, newer: Release, occasion: str, tool: Release) -> None:
        self._layout, self._tool = layout, tool
        self._folder = layout.backups / newer.folder.name / occasion

    def folder_of(self, service: Service) -> Path:
        return self._folder / service.name

    def has(self, service: Service) -> bool:
        return self.folder_of(service).is_dir()

    def make(self, service: Service) -> None:
        """This also shows that the tool's release can open the state."""
        state = self.state_of(service)
        if state is None or not state.exists():
            return
        if not self._tool.has_backup:
            say(f"{state} is not backed up: {self._tool.title} has no command for it.")
            return
        self._layout.backups.parent.mkdir(parents=True, exist_ok=True)
        self._layout.backups.mkdir(0o700, exist_ok=True)
        shutil.rmtree(self.folder_of(service), ignore_errors=True)
        try:
            run(self._tool.program, "backup", "--state", state, "--out", self.folder_of(service), "--if-any")
        except InstallError as error:
            raise InstallError(f"{self._tool.title} cannot open and back up {state}:\n{error}") from None
        if self.has(service):
            say(f"Backed up {state} to {self.folder_of(service)}.")

    def restore(self, service: Service) -> None:
        state = self.state_of(service)
        if state is None:
            raise InstallError(f"{self._layout.config(service)} no longer names a storage.directory")
        say(run(self._tool.program, "restore", "--state", state, self.folder_of(service)))

    def restore_command(self, service: Service) -> str:
        return f"{self._tool.program} restore --config {self._layout.config(service)} {self.folder_of(service)}"

    def state_of(self, service: Service) -> Path | None:
        config = self._layout.config(service)
        directory = config.exists() and (self._tool.state_directory_in(config) or service.default_state)
        return self._layout.within(directory) if directory else None
