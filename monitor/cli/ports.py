import os
from pathlib import Path

import click
from serial.tools.list_ports import comports

from monitor.cli.output import print_table

_STABLE_NAMES = ("/dev/trackside", "/dev/serial/by-id", "/dev/serial/by-path")


@click.command()
def ports() -> None:
    """List the serial ports, each with a name that stays the same across reboots."""
    links = [link for folder in _STABLE_NAMES for link in sorted(Path(folder).glob("*"))]
    rows = [
        (
            port.device,
            next((str(link) for link in links if str(link.resolve()) == port.device), "-"),
            port.description,
            port.serial_number or "-",
            "yes" if os.access(port.device, os.R_OK | os.W_OK) else "no: join the group dialout",
        )
        for port in sorted(comports(), key=lambda port: port.device)
    ]
    if rows:
        print_table([("device", "stable name", "adapter", "serial number", "may open"), *rows])
    else:
        click.echo("No serial port was found. Is the adapter plugged in?", err=True)
