"""Running other programs, and talking to the user."""

import contextlib
import os
import subprocess
from collections.abc import Mapping
from pathlib import Path


class InstallError(Exception):
    """Its text is for the user."""


def run(*command: str | Path, env: Mapping[str, str] | None = None, cwd: Path | None = None) -> str:
    """Returns what the command printed. If it fails, that is the error's text."""
    try:
        done = subprocess.run(
            command,
            env={**os.environ, **(env or {})},
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="backslashreplace",
        )
    except OSError as error:
        raise InstallError(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        raise InstallError((done.stderr or done.stdout).strip() or f"{command[0]} ended with {done.returncode}")
    return done.stdout.strip()


def say(text: str) -> None:
    """An upgrade goes on to its end when the terminal has gone, as it does when a link to the cabin drops."""
    with contextlib.suppress(OSError):
        print(text, flush=True)
