import os
import re
from collections import Counter
from pathlib import Path

import click
from serial.tools.list_ports import comports

from monitor.cli.output import print_table

_STABLE_NAMES = ("/dev/trackside", "/dev/serial/by-id", "/dev/serial/by-path")
_UDEV_RECORDS = Path("/run/udev/data")


@click.command()
def ports() -> None:
    """List the serial ports, each with a name that stays the same across reboots."""
    found = sorted(comports(), key=lambda port: port.device)
    if not found:
        click.echo("No serial port was found. Is the adapter plugged in?", err=True)
        return
    counts = Counter(port.serial_number for port in found if port.vid is not None)
    # A name that is made from the serial number can go to either of two adapters that share it, or that have none.
    twins = [port for port in found if port.vid is not None and counts[port.serial_number] > 1]
    rows = [
        (
            port.device,
            _stable_name(port.device, by_id=port not in twins),
            port.description,
            f"{port.serial_number or '-'}{' (shared)' if port in twins else ''}",
            "yes" if os.access(port.device, os.R_OK | os.W_OK) else "no: join the group dialout",
        )
        for port in found
    ]
    print_table([("device", "stable name", "adapter", "serial number", "may open"), *rows])
    if twins:
        click.echo(
            f"\n{', '.join(port.device for port in twins)} cannot be told apart by a serial number, so two could take "
            "one name.\nName each by its socket in /etc/udev/rules.d/70-trackside.rules, and keep it in that socket:"
        )
    for number, port in enumerate(twins, 1):
        rule = (
            f'SUBSYSTEM=="tty", {_udev_match_for_socket(port.device, port.location)}, SYMLINK+="trackside/rack{number}"'
        )
        click.echo(f'# {port.device}\n{rule}, GROUP="dialout", MODE="0660"')


def _stable_name(device: str, by_id: bool) -> str:
    folders = [Path(folder) for folder in _STABLE_NAMES if by_id or not folder.endswith("by-id")]
    links = (link for folder in folders for link in sorted(folder.glob("*")))
    return next((str(link) for link in links if str(link.resolve()) == device), "-")


def _udev_match_for_socket(device: str, location: str | None) -> str:
    """Prefers udev's own name for the socket, since the kernel's holds a bus number that may change."""
    try:
        number = Path(device).stat().st_rdev
        record = (_UDEV_RECORDS / f"c{os.major(number)}:{os.minor(number)}").read_text()
    except OSError:
        record = ""
    path = re.search(r"^E:ID_PATH=(.+)$", record, re.MULTILINE)
    return f'ENV{{ID_PATH}}=="{path[1]}"' if path else f'KERNELS=="{location}"'
