"""Finds the files that hold passwords and keys."""

import os
from pathlib import Path

from drivers.errors import InputError


def find_secret(key: str, name: str, folder: Path) -> Path:
    """A relative name is looked for among systemd's credentials first, and then in `folder`."""
    credential = Path(os.environ.get("CREDENTIALS_DIRECTORY", folder), name)
    path = credential if os.access(credential, os.R_OK) else folder / name
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{key}: cannot read {path}: {error.strerror}") from None
    return path
