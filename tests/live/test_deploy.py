import re
import signal
import socket
import subprocess
import urllib.request
from pathlib import Path

import pytest
import yaml

from monitor.demo.broker import free_port
from tests.support.live import TRACKSIDE, is_listening, trackside, wait_until
from tests.support.stations import one_unit

DEPLOY = Path(__file__).parents[2] / "deploy"
RULES = DEPLOY / "trackside-rules.yml"


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.mark.parametrize("name", ["trackside.service", "trackside-screen.service"])
def test_systemd_accepts_the_unit_and_scores_it_2_5_or_less(need, tmp_path, name):
    need("systemd-analyze")
    unit = tmp_path / name
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/trackside/current/bin/trackside", TRACKSIDE))
    assert name not in run("systemd-analyze", "verify", "--recursive-errors=no", unit)
    report = run("systemd-analyze", "security", "--offline=true", unit)
    assert float(re.search(rf"exposure level for {name}: ([\d.]+)", report)[1]) <= 2.5


def test_the_example_configuration_is_sound():
    assert trackside("check", "--config", DEPLOY / "station.toml").returncode == 0


def test_readiness_reload_and_the_watchdog_are_told_on_a_real_socket(cabin):
    systemd = cabin.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(f"\0{cabin.folder}")
    systemd.settimeout(30)
    cabin.configure(one_unit(), free_port())  # no broker and no unit: neither is a reason for a restart
    daemon = cabin.daemon(NOTIFY_SOCKET=f"@{cabin.folder}", WATCHDOG_USEC="1000000")

    def next_but_watchdog():
        return next(message for message in iter(lambda: systemd.recv(999), b"") if message != b"WATCHDOG=1")

    assert systemd.recv(999).startswith(b"READY=1")
    assert [systemd.recv(999) for _ in range(5)] == [b"WATCHDOG=1"] * 5
    daemon.process.send_signal(signal.SIGHUP)
    assert next_but_watchdog().startswith(b"RELOADING=1")
    assert next_but_watchdog().startswith(b"READY=1")
    daemon.process.terminate()
    assert next_but_watchdog() == b"STOPPING=1"


def test_promtool_accepts_the_metrics_and_the_rules_and_the_rules_name_real_metrics(cabin, need):
    need("promtool")
    port = free_port()
    data = one_unit(metrics={"enabled": True, "port": port})
    data["track_circuits"] = {'1"П\\': data["track_circuits"]["1P"]}
    _, subscriber, _ = cabin.running(data, faults=[{"circuit": '1"П\\', "code": "FR4"}])
    subscriber.client.publish("trackside/east/link", "1", 1, retain=True)  # as a bridge does
    wait_until(lambda: ("FR4", "raised") in subscriber.story() and is_listening(port))
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}/metrics") as page:
        metrics = page.read().decode()
    run("promtool", "check", "metrics", input=metrics)
    run("promtool", "check", "config", DEPLOY / "prometheus.yml")
    assert 'trackside_unit_up{unit="rack1"} 1.0' in metrics
    named = re.findall(r"(?:trackside|process)_\w+", RULES.read_text())
    assert [name for name in named if f"\n{name}" not in metrics] == []


def test_each_rule_fires_when_it_should_and_is_quiet_when_it_should_be(need):
    need("promtool")
    stories = Path(__file__).with_name("alert_rules.yml")
    assert "SUCCESS" in run("promtool", "test", "rules", stories)
    cases = [case for story in yaml.safe_load(stories.read_text())["tests"] for case in story["alert_rule_test"]]
    alerts = set(re.findall(r"alert: (\w+)", RULES.read_text()))
    assert {case["alertname"] for case in cases if "exp_alerts" in case} == alerts
    assert {case["alertname"] for case in cases if "exp_alerts" not in case} == alerts
