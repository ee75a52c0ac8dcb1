"""What surrounds the daemon's process must not stop its judging."""

import fcntl
import os
import re
import resource
import subprocess
import sys
from contextlib import closing

from drivers.serial_link import SerialLink
from monitor.storage.counters import read_counters
from tests.support.live import TRACKSIDE, Process, wait_until
from tests.support.serial_server import SerialServer
from tests.support.stations import one_unit

FR4 = {"circuit": "1P", "code": "FR4"}


def start(cabin, *command, **options):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    cabin.configure(one_unit(), broker.port)
    daemon = subprocess.Popen([*command, "run", "--config", cabin.config], **options)
    cabin.callback(daemon.wait)
    cabin.callback(daemon.kill)
    wait_until(lambda: subscriber.latest("east/status"))
    return subscriber, daemon


def test_a_log_that_nobody_reads_loses_lines_and_says_how_many(cabin):
    reading, writing = os.pipe()
    os.write(writing, b"\n" * fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096))
    script = "import monitor.process.logs as logs, monitor.cli.main as cli; logs.MAX_WAITING_LINES = 10; cli.main()"
    subscriber, daemon = start(cabin, sys.executable, "-c", script, stderr=writing)
    os.close(writing)
    for _ in range(50):  # Each is an event, and so a line.
        subscriber.command({"action": "maintenance", "asset": "1/3", "minutes": 5, "reason": "work"})
    cabin.units(faults=[FR4])
    wait_until(lambda: ("FR4", "raised") in subscriber.story())
    with os.fdopen(reading) as log:
        notice = next(line for line in log if "log lines were dropped" in line)
        assert int(re.search(r"count=(\d+)", notice)[1]) >= 40
    daemon.terminate()
    assert daemon.wait(30) == 0


def test_a_daemon_that_keeps_dying_at_its_start_says_so_until_it_has_lasted(cabin):
    _, subscriber, daemon = cabin.running(one_unit())
    for runs in (1, 2):
        wait_until(lambda n=runs: getattr(read_counters(cabin.folder / "state"), "short_runs", 0) == n)
        daemon.kill()
        assert not daemon.said("MONITOR_RESTARTING")
        daemon.start()
    wait_until(lambda: ("MONITOR_RESTARTING", "cleared") in subscriber.story(), 60)
    assert daemon.stop() == 0 and read_counters(cabin.folder / "state").short_runs == 0
    assert re.search(r"\[error +\] alarm raised .*MONITOR_RESTARTING", daemon.log.read_text())


def test_the_error_that_ends_a_start_carries_its_priority(tmp_path):
    with (tmp_path / "journal").open("w") as stream:
        journal = os.fstat(stream.fileno())
        env = os.environ | {"JOURNAL_STREAM": f"{journal.st_dev}:{journal.st_ino}"}
        subprocess.run([TRACKSIDE, "run", "--config", tmp_path / "none.toml"], stderr=stream, env=env)
    assert (tmp_path / "journal").read_text().startswith("<3>trackside: ")


def test_the_daemon_runs_with_its_standard_streams_closed(cabin):
    subscriber, daemon = start(cabin, "sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", TRACKSIDE)
    cabin.units(faults=[FR4])
    wait_until(lambda: ("FR4", "raised") in subscriber.story())
    daemon.terminate()
    assert daemon.wait(30) == 0


def test_lines_carry_their_priority_only_when_they_go_to_journald(tmp_path):
    script = "import structlog, monitor.process.logs as logs; logs.configure_logging(); log = structlog.get_logger();"
    script += "log.info('well'); log.warning('odd'); log.error('bad\\nvery bad')"
    for name, expected in (("journal", ["<6>", "<4>", "<3>", "<3>"]), ("file", [])):
        with (tmp_path / name).open("w") as stream:
            journal = (tmp_path / "journal").stat()
            env = os.environ | {"JOURNAL_STREAM": f"{journal.st_dev}:{journal.st_ino}"}
            subprocess.run([sys.executable, "-c", script], stderr=stream, env=env, check=True)
        text = (tmp_path / name).read_text()
        assert "very bad" in text and re.findall(r"^<\d>", text, re.MULTILINE) == expected


def test_a_look_up_of_the_brokers_name_that_never_ends_does_not_hold_the_exit(cabin):
    script = (
        "import socket, sys, threading;"
        "socket.getaddrinfo = lambda *_, **__: print('looking up', file=sys.stderr) or threading.Event().wait();"
        "from monitor.cli.main import main; main()"
    )
    cabin.configure(one_unit(mqtt={"host": "broker.invalid"}), 1883)
    daemon = Process([sys.executable, "-c", script, "run", "--config", str(cabin.config)], cabin.folder / "daemon.log")
    cabin.callback(daemon.start().kill)
    wait_until(lambda: daemon.said("looking up") and daemon.said("monitoring"))
    assert daemon.stop() == 0


def test_a_serial_server_is_read_through_a_descriptor_over_1023(cabin):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    server = cabin.enter_context(closing(SerialServer(one_unit())))
    for _ in range(1024):
        cabin.callback(os.close, os.open(os.devnull, os.O_RDONLY))
    link = SerialLink(f"socket://127.0.0.1:{server.port}", 115200)
    assert wait_until(lambda: link.poll(0) or link.absent)[:1] < b"\x40"
    link.close().result()
