"""`trackside probe`: it shows one port with no configuration, or each role of a station beside its limits."""

import contextlib
import logging
import math
from pathlib import Path
from typing import Any, get_args

import click

from drivers.errors import InputError
from drivers.modbus.requests import MAX_REGISTERS
from firmware_protocol.layouts import ByteOrder, Coding
from monitor.cli.options import FILE, POSITIVE, by_unit, json_option
from monitor.cli.probe.one_port import show_port
from monitor.cli.probe.station import show_station
from monitor.cli.probe.types import INSPECTORS
from monitor.config.load import load_config
from monitor.process.logs import configure_logging
from monitor.sources.base import DEFAULT_TYPE
from monitor.sources.modbus.config import Format


@click.command()
@click.argument("port", required=False)
@click.option("--config", "config_path", type=FILE, metavar="FILE", help="Show this station's roles, in place of PORT.")
@click.option("--asset", "assets", multiple=True, metavar="NAME", help="With --config: show only this. Repeatable.")
@click.option("--port", "ports", multiple=True, metavar="UNIT=PATH", help="With --config: read a unit from here.")
@click.option("--duration", "duration_s", type=POSITIVE, metavar="SECONDS", help="Default: until Ctrl-C.")
@json_option
@click.option("--type", type=click.Choice(list(INSPECTORS)), help="Default: ad7714, or modbus for tcp://HOST.")
@click.option(
    "--rate",
    type=POSITIVE,
    metavar="HZ",
    help="AD7714: the rate to set; 150, as after power-up. Modbus: how often to ask; 2. Text: the rate to expect.",
)
@click.option("--input", type=click.IntRange(0, 1), help="AD7714: the input to read. Default 0.")
@click.option("--byte-order", type=click.Choice(get_args(ByteOrder)), help="AD7714. Default msb_first.")
@click.option("--coding", type=click.Choice(get_args(Coding)), help="AD7714. Default offset_binary.")
@click.option("--no-control-words", is_flag=True, help="AD7714: write nothing to the unit.")
@click.option("--baud", type=int, help="Modbus: default 9600. Text: default 115200.")
@click.option("--parity", metavar="none|even|odd", help="Modbus. Default none.")
@click.option("--stop-bits", type=int, metavar="1|2", help="Modbus. Default 1.")
@click.option("--address", type=int, help="Modbus: the module's address. Default 1.")
@click.option("--table", metavar="input|holding|coil|discrete", help="Modbus. Default holding.")
@click.option("--register", type=int, help="Modbus: the first register, counted from 0. Default 0.")
@click.option("--count", type=click.IntRange(1, MAX_REGISTERS), help="Modbus: how many values to read. Default 1.")
@click.option("--format", type=click.Choice(get_args(Format)), help="Modbus. Default int16.")
@click.option("--swap-words", is_flag=True, help="Modbus: a 32-bit value has its low word first.")
def probe(
    port: str | None,
    config_path: Path | None,
    assets: tuple[str, ...],
    ports: tuple[str, ...],
    duration_s: float | None,
    as_json: bool,
    **of_the_port: Any,
) -> None:
    """Show what the unit on PORT gives, once a second. Or, with --config, show each role beside its limits.

    PORT needs no configuration. Each module of an AD7714 unit shows its DC level and, after a tilde, the RMS of the
    mains on it. Where a link or a reading looks wrong, probe says what to try. Stop the daemon first.
    """
    options = {name: value for name, value in of_the_port.items() if value is not None and value is not False}
    configure_logging(level=logging.CRITICAL)
    with contextlib.suppress(KeyboardInterrupt):
        if config_path and not port:
            _refuse(list(options), "with --config, where the file says how each unit is read")
            config = load_config(config_path)
            moved = by_unit("--port", ports, config.settings.units)
            config = config.with_ports(
                {unit: p if "://" in p else str(Path(p).absolute()) for unit, p in moved.items()}
            )
            show_station(config, assets, duration_s or math.inf, as_json)
        elif port and not config_path:
            _refuse([name for name, given in (("asset", assets), ("port", ports)) if given], "without --config")
            type_name = options.pop("type", "modbus" if port.startswith("tcp://") else DEFAULT_TYPE)
            _refuse([name for name in options if name not in INSPECTORS[type_name].options], f"with --type {type_name}")
            show_port(port, type_name, options, duration_s or math.inf, as_json)
        else:
            raise InputError(f"got {'both' if port else 'neither'}, expected PORT or --config FILE")


def _refuse(options: list[str], when: str) -> None:
    if options:
        raise InputError(f"--{options[0].replace('_', '-')} has no meaning {when}")
