import asyncio
import json
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.resources import files
from pathlib import Path

import aiomqtt
import click

from drivers.threads import in_background
from monitor.cli.options import POSITIVE
from monitor.cli.output import event_line, throw_line
from monitor.config.load import load_config
from monitor.core.json import Json
from monitor.demo.broker import broker_command, find_mosquitto, free_port
from monitor.process.signals import set_by_signal
from monitor.process.tasks import race
from monitor.screen.settings import Http
from monitor.simulation.loading import load_scenario
from monitor.simulation.play import play, plugged_in
from monitor.simulation.simulated_station import SimulatedStation

_LOG_CHARACTERS_SHOWN = 2000


@click.command()
@click.option("--duration", "duration_s", type=POSITIVE, metavar="SECONDS", help="Default: until Ctrl-C.")
@click.option("--no-mosquitto", is_flag=True, help="Use the broker from pip even where Mosquitto is installed.")
def demo(duration_s: float | None, no_mosquitto: bool) -> None:
    """Run a simulated station, a broker, the daemon and the screen, and show what a subscriber receives."""
    stop = set_by_signal(signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="trackside-demo-")))
        port = free_port()
        mosquitto = None if no_mosquitto else find_mosquitto()
        _write_demo_files(folder, port, mqtt_version="5" if mosquitto else "3.1.1")
        config = load_config(folder / "station.toml")
        station = SimulatedStation(config, load_scenario(folder / "scenario.toml", config))

        broker = stack.enter_context(_process(broker_command(folder, port, mosquitto), folder / "broker.log"))
        _wait_for_port(port, broker, folder / "broker.log")
        click.echo(
            f"{'Mosquitto' if mosquitto else 'amqtt'} is up. To listen too: mosquitto_sub -p {port} -v -t '#'",
            err=True,
        )
        command = [sys.executable, "-P", "-m", "monitor"]
        page_port = free_port(Http().port)
        settings = ["--config", str(folder / "station.toml")]
        screen = [*command, "screen", *settings, "--listen", str(page_port)]
        page = stack.enter_context(_process(screen, folder / "screen.log"))
        _wait_for_port(page_port, page, folder / "screen.log")
        click.echo(f"The dispatcher's screen is at http://127.0.0.1:{page_port}/", err=True)
        click.echo("Simulated units are on ptys. This is what a subscriber receives (Ctrl-C ends it):\n", err=True)

        links = {unit: Path(config.port_of(unit)) for unit in config.settings.units}
        ports = stack.enter_context(plugged_in(station, links))
        daemon_is_up, unplug = threading.Event(), threading.Event()

        def play_the_story() -> None:
            daemon_is_up.wait()  # A daemon that is slow to start would otherwise miss the beginning.
            play(ports, unplug)

        playing = in_background(play_the_story)
        stack.callback(playing.result)
        stack.callback(daemon_is_up.set)
        stack.callback(unplug.set)
        daemon = stack.enter_context(_process([*command, "run", *settings], folder / "daemon.log"))

        async def until_done() -> None:
            ends_s = time.monotonic() + (duration_s or float("inf"))
            while not stop.is_set() and time.monotonic() < ends_s and not playing.done():
                _require_running(daemon, folder / "daemon.log")
                _require_running(page, folder / "screen.log")
                await asyncio.sleep(0.1)
            daemon.terminate()
            await asyncio.to_thread(daemon.wait)
            await asyncio.sleep(0.2)  # This lets its last message reach the subscriber.

        asyncio.run(race(_subscribe(port, daemon_is_up), until_done()))


def _write_demo_files(folder: Path, broker_port: int, mqtt_version: str) -> None:
    broker_settings = f'port = {broker_port}\nversion = "{mqtt_version}"'
    for name in ("station.toml", "scenario.toml"):
        text = (files("monitor.demo") / name).read_text("utf-8")
        (folder / name).write_text(text.replace("port = 1883", broker_settings), "utf-8")


@contextmanager
def _process(command: list[str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Runs a command in its own group, so that Ctrl-C reaches only the demo, which stops its parts in order."""
    with log.open("wb") as output, subprocess.Popen(command, stdout=output, stderr=output, process_group=0) as process:
        try:
            yield process
        finally:
            process.terminate()


def _require_running(process: subprocess.Popen[bytes], log: Path) -> None:
    if process.poll() is not None:
        raise SystemExit(f"The {log.stem} stopped:\n{log.read_text()[-_LOG_CHARACTERS_SHOWN:]}")


def _wait_for_port(port: int, server: subprocess.Popen[bytes], log: Path) -> None:
    while True:
        _require_running(server, log)
        with socket.socket() as trial:
            if trial.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)


async def _subscribe(port: int, daemon_is_up: threading.Event) -> None:
    shown: dict[str, str] = {}
    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("trackside/#", qos=1)
        async for message in client.messages:
            _root, _station, kind, *_ = message.topic.value.split("/")
            if kind == "status":
                daemon_is_up.set()
            if kind == "events":
                print(event_line(json.loads(message.payload)), flush=True)
            elif kind == "throws":
                print(throw_line(json.loads(message.payload)), flush=True)
            elif kind in ("status", "assets") and message.payload:
                body = json.loads(message.payload)
                line = _state_line(body)
                if line and shown.get(message.topic.value) != line:
                    shown[message.topic.value] = line
                    print(f"{body.get('time', ''):<24}  {line}", flush=True)


def _state_line(body: Json) -> str | None:
    if "asset" not in body:
        units = ", ".join(f"{name} {unit['state']}" for name, unit in body.get("units", {}).items())
        return f"{body['station']:<8} {body['state']:<22} {units}".rstrip()
    if body["state"] in ("pending", "unknown") or body.get("occupancy") == "unknown":
        return None
    return f"{body['asset']:<8} {body['state']:<22} {body.get('occupancy', '')}".rstrip()
