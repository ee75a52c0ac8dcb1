"""Real parts on loopback: Mosquitto, ptys, the daemon as a process, and a subscriber that shares no code with it."""

import asyncio
import contextlib
import io
import json
import math
import os
import queue
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
import uuid
from pathlib import Path
from unittest import mock

import aiohttp
import paho.mqtt.client as paho

from monitor.cli.main import main
from monitor.demo.broker import find_mosquitto, free_port
from monitor.simulation.play import play, plugged_in
from tests.support.offline import station_of
from tests.support.stations import merged, write_toml

TRACKSIDE = str(Path(sys.executable).with_name("trackside"))


def trackside(*arguments, **options):
    return subprocess.run([TRACKSIDE, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)


def in_process(*arguments, cwd=None):
    """As `trackside`, without the second that it takes to start Python and import scipy."""
    out, err, code = io.TextIOWrapper(io.BytesIO(), write_through=True), io.StringIO(), 0
    with (
        contextlib.chdir(cwd or "."),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch.object(sys, "argv", ["trackside", *map(str, arguments)]),
    ):
        try:
            main()
        except SystemExit as end:
            code = end.code
    return subprocess.CompletedProcess(arguments, code, out.buffer.getvalue().decode(), err.getvalue())


def refusal(command, folder):
    """The one line with which a command is refused."""
    result = in_process(*shlex.split(command), cwd=folder)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1), result.stderr
    return result.stderr


def wait_until(condition, timeout_s=40):
    """The timeout only ends a test that has failed; it measures nothing."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def ask_screen(screen, path):
    """`live` gives the stations as a browser is first told of them."""

    async def call():
        async with aiohttp.ClientSession(headers={"Origin": screen.url[:-1]}) as session:
            if path == "live":
                async with session.ws_connect(f"{screen.url}api/live") as live:
                    return (await live.receive_json())["stations"]
            async with session.get(f"{screen.url}api/{path}") as response:
                return await response.json()

    return asyncio.run(call())


def is_listening(port):
    with socket.socket() as trial:
        return trial.connect_ex(("127.0.0.1", port)) == 0


class Process:
    def __init__(self, command, log, env=None):
        self.command, self.log, self.env, self.process = command, log, env, None

    def start(self):
        with self.log.open("ab") as output:
            self.said_before = output.tell()
            self.process = subprocess.Popen(
                self.command, stdout=output, stderr=output, env=os.environ | (self.env or {})
            )
        return self

    def stop(self, how=signal.SIGTERM):
        if self.process:
            self.process.send_signal(how)
            return self.process.wait(30)
        return None

    def kill(self):
        self.stop(signal.SIGKILL)

    def said_since_its_start(self, text):
        return self.log.read_bytes()[self.said_before :].count(text.encode())

    def said(self, text):
        return self.log.read_text().count(text)


class Mosquitto(Process):
    def __init__(self, folder, settings="allow_anonymous true"):
        self.port, self.file = free_port(), folder / "mosquitto.conf"
        self.file.write_text(f"user root\nmax_queued_messages 200000\nlistener {self.port} 127.0.0.1\n{settings}\n")
        super().__init__([find_mosquitto(), "-c", str(self.file)], folder / "mosquitto.log")

    def start(self):
        super().start()
        wait_until(lambda: is_listening(self.port))
        return self


class Subscriber:
    def __init__(self, port, login=None, persistent=False, tls=None):
        self.messages = []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=not persistent)
        subscribed = threading.Event()
        self.client.on_connect = lambda client, *_: client.subscribe("trackside/#", 1)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _c, _u, m: self.messages.append((m.topic, m.payload))
        self.client.reconnect_delay_set(0.1, 0.2)
        if login:
            self.client.username_pw_set(*login)
        if tls:
            self.client.tls_set(**tls)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(20)

    def on(self, topic):
        return [
            json.loads(payload) for name, payload in list(self.messages) if name == f"trackside/{topic}" and payload
        ]

    def latest(self, topic):
        """{} before the first message, and once the topic has been emptied."""
        return json.loads(dict(self.messages).get(f"trackside/{topic}") or "{}")

    def events(self, station="east"):
        """Without repeats."""
        return list({event["id"]: event for event in self.on(f"{station}/events")}.values())

    def story(self, station="east"):
        return [(event["code"], event["state"]) for event in self.events(station)]

    def command(self, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish("trackside/east/commands", payload, 1, retain).wait_for_publish(10)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


def retained(port):
    """What a newcomer is given."""
    with contextlib.closing(Subscriber(port)) as newcomer:
        newcomer.client.publish("trackside/end", "{}", 1)
        wait_until(lambda: "trackside/end" in dict(newcomer.messages))
        return {
            topic: json.loads(payload) for topic, payload in newcomer.messages if payload and topic != "trackside/end"
        }


class Relay:
    """A TCP path on loopback that can be slow, be cut, or go dead without a word as it does when a router restarts."""

    def __init__(self, to_port, round_trip_s=0.0, bit_s=math.inf):
        self.round_trip_s, self.bit_s = round_trip_s, bit_s
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port, self._to_port = self._server.getsockname()[1], to_port
        self._sockets, self._dead, self.refusing = [], set(), False
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        for end in self._sockets[:]:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def go_dead(self):
        self._dead.update(self._sockets)

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        self.cut()

    def _accept(self):
        with contextlib.suppress(OSError):
            while near := self._server.accept()[0]:
                try:
                    if self.refusing:
                        raise ConnectionRefusedError
                    far = socket.create_connection(("127.0.0.1", self._to_port))
                except OSError:
                    near.close()
                    continue
                self._sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        on_the_way, free_s = queue.Queue(), 0.0
        carrier = threading.Thread(target=self._carry, args=(on_the_way, source, sink), daemon=True)
        carrier.start()
        with contextlib.suppress(OSError):
            while data := source.recv(65536 if self.bit_s == math.inf else 256):
                free_s = max(free_s, time.monotonic()) + 8 * len(data) / self.bit_s
                on_the_way.put((free_s + self.round_trip_s / 2, data))
        on_the_way.put(None)
        carrier.join()
        with contextlib.suppress(OSError):
            if source not in self._dead:
                sink.shutdown(socket.SHUT_RDWR)
        self._sockets.remove(source)
        source.close()

    def _carry(self, on_the_way, source, sink):
        with contextlib.suppress(OSError):
            for due_s, data in iter(on_the_way.get, None):
                time.sleep(max(0, due_s - time.monotonic()))
                if source not in self._dead:
                    sink.sendall(data)


class Cabin(contextlib.ExitStack):
    """Starts the parts of a station in one folder, and ends them all."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.config = folder, folder / "station.toml"

    def broker(self, *settings, start=True):
        broker = Mosquitto(self.folder, *settings)
        self.callback(broker.kill)
        return broker.start() if start else broker

    def subscriber(self, port, **options):
        return self.enter_context(contextlib.closing(Subscriber(port, **options)))

    def relay(self, to_port, **slowness):
        return self.enter_context(contextlib.closing(Relay(to_port, **slowness)))

    def beside(self, name):
        """Another cabin, in a folder of this one's."""
        (self.folder / name).mkdir()
        return self.enter_context(Cabin(self.folder / name))

    def configure(self, data, port):
        self.data = merged(data, {"mqtt": {"port": port}})
        write_toml(self.config, self.data)

    def screen(self, broker_port, **settings):
        port = free_port()
        file = write_toml(
            self.folder / "screen.toml", merged({"mqtt": {"port": broker_port}, "http": {"port": port}}, settings)
        )
        screen = Process([TRACKSIDE, "screen", "--config", str(file)], self.folder / "screen.log").start()
        self.callback(screen.kill)
        screen.port, screen.url = port, f"http://127.0.0.1:{port}/"
        wait_until(lambda: is_listening(port))
        return screen

    def daemon(self, **env):
        daemon = Process([TRACKSIDE, "run", "--config", str(self.config)], self.folder / "daemon.log", env).start()
        self.callback(daemon.kill)
        return daemon

    def units(self, **scenario):
        station = self.station = station_of(self.data, scenario)
        ports = self.enter_context(
            plugged_in(station, {n: self._place(u["port"]) for n, u in self.data["units"].items()})
        )
        stop = threading.Event()
        thread = threading.Thread(target=play, args=(ports, stop))
        thread.start()
        self.callback(thread.join)
        self.callback(stop.set)
        return ports

    def _place(self, port):
        return int(port.rpartition(":")[2]) if port.startswith("tcp://") else self.folder / port

    def running(self, data, **scenario):
        """A broker, a subscriber and the daemon; the scenario begins once that is online."""
        broker = self.broker()
        subscriber = self.subscriber(broker.port)
        self.configure(data, broker.port)
        daemon = self.daemon()
        wait_until(lambda: subscriber.latest(f"{data['station']}/status"))
        self.units(**scenario)
        return broker, subscriber, daemon
