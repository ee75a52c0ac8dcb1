"""The notifier as a process, with the daemon, Mosquitto, an SMTP server and a webhook."""

import re
import socket
import subprocess
from contextlib import closing
from pathlib import Path

from monitor.demo.broker import free_port
from monitor.notices import store
from tests.support.live import TRACKSIDE, wait_until
from tests.support.notifier_kills import receivers_only, run_kills
from tests.support.receivers import SECRET, MailServer, Webhook, notifier

UNIT = Path(__file__).parents[2] / "deploy/trackside-notify.service"


def heard(receiver):
    """Returns the urgency and the circuit of each alarm that it was told of."""
    found = (re.findall(r"([A-Z]{7,8}(?:, unacknowledged)?)[^:\n]*: east, (\d+P): ", text) for text in receiver.texts)
    return [told for in_one in found for told in dict.fromkeys(in_one)]


def test_a_notice_a_retry_across_a_restart_an_escalation_and_its_stop(cabin):
    broker = cabin.broker()
    duty, hanging, chief = (cabin.enter_context(closing(kind())) for kind in (Webhook, Webhook, MailServer))
    dispatcher = cabin.subscriber(broker.port)
    hanging.answering.clear()
    duty.status, chief.answer = 503, "451 try later"
    at_once = {"to": [hanging.url, duty.url], "severity": "critical"}
    process = notifier(cabin, broker.port, at_once, {"to": [chief.url()], "severity": "critical", "after_s": 8}).start()
    cabin.configure(receivers_only(2), broker.port)
    cabin.daemon()
    wait_until(lambda: dispatcher.latest("east/status") and process.said("connected to the broker"))
    cabin.units(levels=[{"channel": f"r{n}", "value": 1.6, "at_s": 2 + n, "until_s": 12} for n in range(2)])

    wait_until(lambda: dispatcher.latest("east/alarms/0P/FR4"))
    dispatcher.command({"action": "acknowledge", "asset": "0P", "code": "FR4", "by": "desk 2"})
    wait_until(lambda: duty.tries >= 2 and hanging.tries == 1)
    process.kill()
    hanging.answering.set()
    duty.status = 200
    process.start()
    wait_until(lambda: chief.tries)
    chief.answer = "250 OK"
    wait_until(lambda: chief.taken and duty.taken)
    assert heard(chief)[0] == ("CRITICAL, unacknowledged", "1P")
    assert chief.taken[0]["Subject"].endswith("east, 1P: Receiver voltage too high: a train may go undetected")

    def all_is_told():
        memory = store.read(cabin.folder / "notify-state" / store.FILE_NAME)
        cases = [case for case in memory.cases.values() if case.key.code == "FR4"]
        return not memory.notices and not any(case.owed or any(t.stands for t in case.told.values()) for case in cases)

    wait_until(all_is_told)
    assert sorted(asset for urgency, asset in heard(duty) if urgency == "CRITICAL") == ["0P", "1P"]
    assert "0P" not in "".join(chief.texts)
    assert all(re.search("CLEARED|since cleared", receiver.texts[-1]) for receiver in (duty, chief))
    assert process.stop() == 0 and process.said("HTTP status 503") and not process.said(SECRET)
    assert SECRET.encode() not in (cabin.folder / "notify-state" / store.FILE_NAME).read_bytes()


def test_kills_lose_no_alarm_and_repeat_only_a_notice_that_was_on_its_way(cabin):
    outcome = run_kills(cabin, kills=3, alarms=4, every_s=2)
    assert (outcome.lost, outcome.told_twice) == ([], []) and outcome.repeated <= 2 * 3


def test_a_lost_broker_and_a_missing_station_are_told_and_a_stop_waits_for_the_send_under_way(cabin):
    systemd = cabin.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(f"\0{cabin.folder}")
    systemd.settimeout(60)
    broker, hook = cabin.broker(start=False), cabin.enter_context(closing(Webhook()))
    settings = {"stations": ["west"], "silence": {"after_s": 1}, "env": {"NOTIFY_SOCKET": f"@{cabin.folder}"}}
    hook.answering.clear()
    process = notifier(cabin, broker.port, {"to": [hook.url]}, **settings).start()
    assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
    wait_until(lambda: hook.taken)
    process.process.terminate()
    assert b"STOPPING=1" in iter(lambda: systemd.recv(99), b"")
    hook.answering.set()
    assert process.process.wait(30) == 0

    broker.start()
    process.start()
    wait_until(lambda: len(hook.taken) == 3)
    assert sorted(body["title"] for body in hook.taken) == [
        "CLEARED: all stations: The MQTT broker is reached again",
        "CRITICAL: all stations: The MQTT broker is lost, so no alarm can be told",
        "CRITICAL: west: The station is not heard, so its faults would go unseen",
    ]


def test_a_disk_that_takes_nothing_stops_no_notice_and_is_told(cabin):
    hook = cabin.enter_context(closing(Webhook()))
    process = notifier(cabin, free_port(), {"to": [hook.url]}, silence={"after_s": 1})
    process.command = ["sh", "-c", 'ulimit -f 4; exec "$@"', "sh", *process.command]  # No page of SQLite's fits.
    process.start()
    wait_until(lambda: "Notices cannot be stored" in "".join(hook.texts) and "broker is lost" in "".join(hook.texts))


def test_systemd_accepts_the_unit_and_scores_it_2_5_or_less(need, tmp_path):
    def analyze(*arguments):
        result = subprocess.run(["systemd-analyze", *arguments, unit], capture_output=True, text=True, check=True)
        return result.stdout + result.stderr

    need("systemd-analyze")
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/trackside/current/bin/trackside", TRACKSIDE))
    assert UNIT.name not in analyze("verify", "--recursive-errors=no")
    assert float(re.search(r"exposure level for \S+: ([\d.]+)", analyze("security", "--offline=true"))[1]) <= 2.5
