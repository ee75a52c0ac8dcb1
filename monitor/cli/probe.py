import asyncio
import contextlib
import logging
import math
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.ticks import TICK_S
from firmware_protocol.converter import MODULES
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.cli.options import POSITIVE
from monitor.config.load import parse_config
from monitor.config.model import Config
from monitor.core.frames import Frames, Measure, Quality
from monitor.pipeline.pipeline import Pipeline
from monitor.process.logs import configure_logging
from monitor.service.ports import Ports


@click.command()
@click.argument("port")
@click.option(
    "--rate",
    "rate_hz",
    type=POSITIVE,
    default=150,
    metavar="HZ",
    help="The rate to set. Default 150, as after power-up.",
)
@click.option("--input", "input_", type=click.IntRange(0, 1), default=0, help="The input to read. Default 0.")
@click.option("--duration", "duration_s", type=POSITIVE, metavar="SECONDS", help="Default: until Ctrl-C.")
def probe(port: str, rate_hz: float, input_: int, duration_s: float | None) -> None:
    """Show a unit's volts, rate and error counts once a second. It needs no configuration.

    Each module shows its DC level and, after a tilde, the RMS of the mains on it.
    """
    channels = {
        str(module): {"unit": "unit", "module": module, "input": input_, "signal": "waveform"}
        for module in range(MODULES)
    }
    tables = {"station": "probe", "units": {"unit": {"port": port, "rate_hz": rate_hz}}, "channels": channels}
    try:
        config = parse_config(tables, Path.cwd())
    except InputError as error:
        raise InputError(str(error).removeprefix("units.unit.")) from None
    configure_logging(level=logging.CRITICAL)
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(_watch(config, duration_s or math.inf))


async def _watch(config: Config, duration_s: float) -> None:
    ports = Ports(config)
    pipeline = Pipeline(config, Board("probe", CATALOGUE), ports.now())
    modules = "".join(f"{f'module {module}, V':<20}" for module in range(MODULES))
    shown_s = 0
    try:
        while (tick := ports.poll(pipeline.links())).time_s < duration_s:
            if tick.absent and not pipeline.links()["unit"].packets:
                raise InputError(f"{config.settings.units['unit'].port}: {tick.absent['unit']}")
            pipeline.feed([tick])
            if tick.time_s >= shown_s + 1:
                if not shown_s:
                    click.echo(f"{'link':<18}{'rate, Hz':<10}{modules}packets  damaged  dropped bytes")
                shown_s += 1
                click.echo(_line(pipeline))
            await asyncio.sleep(TICK_S)
    finally:
        await ports.close()


def _module_cell(frames: Frames, module: int) -> str:
    quality, level_v, ac_v = frames.values[[Measure.QUALITY, Measure.LEVEL, Measure.AC_RMS], module, -1]
    if quality == Quality.MISSING:
        return "-"
    if quality != Quality.GOOD:
        return frames.quality(module)
    return f"{level_v:+.4f}" if math.isnan(ac_v) else f"{level_v:+.4f} ~{ac_v:.4f}"


def _line(pipeline: Pipeline) -> str:
    health, frames = pipeline.units()["unit"], pipeline.latest
    cells = [_module_cell(frames, module) if frames else "-" for module in range(MODULES)]
    rate = f"{health['rate_hz']:.2f}" if health["rate_hz"] else "-"
    counts = f"{health['packets']:<9}{health['damaged_packets']:<9}{health['dropped_bytes']}"
    return f"{health['state']:<18}{rate:<10}{''.join(cell.ljust(20) for cell in cells)}{counts}"
