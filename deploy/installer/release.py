"""One installed release: a Python environment, its units, and the name of the release that it replaced."""

import json
import re
import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from installer.commands import run
from installer.layout import ALL_SERVICES, SERVICES, Layout, Service

# The release reads the file itself, since it knows the encodings that a configuration may have.
_PRINT_STATE_DIRECTORY = """
import json, pathlib, sys
from monitor.config.toml_file import read_toml
print(json.dumps(read_toml(pathlib.Path(sys.argv[1]))[0].get("storage", {}).get("directory")))
"""


@dataclass(frozen=True)
class Release:
    folder: Path

    @classmethod
    def current(cls, layout: Layout) -> "Release | None":
        return cls(layout.home / layout.current.readlink().name) if layout.current.exists() else None

    @property
    def program(self) -> Path:
        return self.folder / "bin/trackside"

    @property
    def python(self) -> Path:
        return self.folder / "bin/python"

    @property
    def units(self) -> Path:
        return self.folder / "units"

    @cached_property
    def title(self) -> str:
        found = next(self.folder.glob("lib/*/site-packages/trackside_monitor-*.dist-info"), None)
        version = f" {found.stem.partition('-')[2]}" if found else ""
        return f"trackside{version} ({self.folder.name})"

    @property
    def has_backup(self) -> bool:
        """Version 0.1.0 has no `backup`, no `restore` and no `screen --check`."""
        return "backup" in self._commands

    def has(self, service: Service) -> bool:
        """A service that came with a later release has neither a unit nor a command in the earlier ones."""
        if service in SERVICES:
            return True
        return (self.units / service.unit_name).exists() and service.check_command[0] in self._commands

    @cached_property
    def _commands(self) -> list[str]:
        return re.findall(r"^  (\w+) ", run(self.program, "--help"), re.MULTILINE)

    def state_directory_in(self, config: Path) -> str | None:
        directory: str | None = json.loads(run(self.python, "-P", "-c", _PRINT_STATE_DIRECTORY, config))
        return directory

    def replaced(self) -> "Release | None":
        link = self.folder / "replaced"
        return Release(self.folder.with_name(link.readlink().name)) if link.exists() else None

    def note_replaced(self, older: "Release") -> None:
        (self.folder / "replaced").symlink_to(Path("..", older.folder.name))

    def keep_units(self, source: Path) -> None:
        self.units.mkdir(exist_ok=True)
        for service in ALL_SERVICES:
            if (source / service.unit_name).exists():
                shutil.copyfile(source / service.unit_name, self.units / service.unit_name)
