"""Puts the files in place that lie outside a release, and switches from one release to another."""

import os
import shlex
import shutil
from pathlib import Path

from installer.layout import ALL_SERVICES, SERVICES, Layout
from installer.release import Release


def install_common_files(layout: Layout, deploy: Path) -> None:
    """What the user edits is written only where it is missing."""
    edited = [*map(layout.config, ALL_SERVICES), layout.root / "etc/udev/rules.d/70-trackside.rules"]
    for path in edited:
        if not path.exists():
            _write(path, (deploy / path.name).read_bytes())
    layout.secrets.mkdir(exist_ok=True)
    layout.secrets.chmod(0o700)
    _write(layout.root / "etc/modules-load.d/trackside.conf", (deploy / "trackside-modules.conf").read_bytes())
    _link(layout.root / "usr/local/bin/trackside", layout.current / "bin/trackside")
    _install_rollback(layout, deploy)


def switch_to(layout: Layout, release: Release) -> None:
    for unit in release.units.glob("*.service"):
        _write(layout.units / unit.name, unit.read_bytes())
    for service in ALL_SERVICES:
        if not (release.units / service.unit_name).exists() and service not in SERVICES:
            # Its unit would start a command that this release lacks, again and again.
            (layout.units / service.unit_name).unlink(missing_ok=True)
    _link(layout.current, Path(release.folder.name))


def remove(layout: Layout, release: Release) -> None:
    """Removes its backups too."""
    for folder in (release.folder, layout.backups / release.folder.name):
        shutil.rmtree(folder, ignore_errors=True)


def _install_rollback(layout: Layout, deploy: Path) -> None:
    """It has its own copy of the installer, which outlasts the bundle and works whatever is wrong with a release."""
    copy = layout.home / "rollback"
    for module in (deploy / "installer").glob("*.py"):
        _write(copy / "installer" / module.name, module.read_bytes())
    _write(copy / "install.sh", (deploy / "install.sh").read_bytes(), 0o755)
    destdir = "" if layout.root == Path("/") else str(layout.root)
    command = f'DESTDIR={shlex.quote(destdir)} exec {shlex.quote(str(copy / "install.sh"))} --rollback "$@"'
    _write(layout.root / "usr/local/sbin/trackside-rollback", f"#!/bin/sh\n{command}\n".encode(), 0o755)


def _write(path: Path, data: bytes, mode: int = 0o644) -> None:
    """A power cut leaves the old file or the new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    with partial.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    partial.chmod(mode)
    partial.replace(path)


def _link(path: Path, target: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.unlink(missing_ok=True)
    partial.symlink_to(target)
    partial.replace(path)
