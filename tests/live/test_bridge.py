"""`trackside bridge`, with what it writes given to Mosquitto."""

import stat
import subprocess

import pytest

from monitor.demo.broker import free_port
from tests.support.bridges import DEPLOY, bridge_file, guarded, saving, station_file
from tests.support.live import Cabin, in_process, refusal, wait_until

# Each station's name, and how it stands in topics.
LEVELS = {
    "east": "east",
    "Kyiv Pas": "Kyiv Pas",
    "Kyiv  Pas": "Kyiv  Pas",
    "Kyiv%20Pas": "Kyiv%2520Pas",
    "Дарниця": "Дарниця",
    "Київ Пасажирський": "Київ Пасажирський",
    "50%/a+b#c": "50%25%2Fa%2Bb%23c",
    "#": "%23",
    "\"Post\" '7' \\": "\"Post\" '7' \\",
    '""': '""',
    "x both 2": "x both 2",
    "Щ" * 100: "Щ" * 100,
}
OUTBOUND = ("events", "alarms/1P/FR4", "shelves/1P/FR4", "maintenance/1P", "throws/1%2F3", "passages/1P")
OUTBOUND += ("status", "assets/1P", "replies", "layout")


def own_folder(centre, name):
    (centre.folder / name).mkdir()
    return centre.enter_context(Cabin(centre.folder / name))


def heard(subscriber, suffix=""):
    return {topic for topic, _ in list(subscriber.messages) if topic.endswith(suffix)}


def link(subscriber, level):
    return dict(subscriber.messages).get(f"trackside/{level}/link")


def test_cabins_on_hosts_of_one_name_are_bridged_whatever_their_stations_are_called(cabin):
    centre = cabin.broker(guarded(cabin.folder, "dispatcher", *LEVELS.values()))
    dispatcher = cabin.subscriber(centre.port, login=("dispatcher", "secret"))
    daemons, overseers = {}, {}
    for number, (name, level) in enumerate(LEVELS.items()):
        own = own_folder(cabin, str(number))
        broker = own.broker(guarded(own.folder, level, "dispatcher") + bridge_file(own.folder, name, centre.port))
        daemons[level] = own.subscriber(broker.port, login=(level, "secret"))
        overseers[level] = own.subscriber(broker.port, login=("dispatcher", "secret"))

    for level, daemon in daemons.items():
        wait_until(lambda level=level: link(dispatcher, level) == link(daemons[level], level) == b"1")
        for name in OUTBOUND:
            daemon.client.publish(f"trackside/{level}/{name}", "{}", 1)
    expected = {f"trackside/{level}/{name}" for level in daemons for name in (*OUTBOUND, "link")}
    wait_until(lambda: heard(dispatcher) == expected)

    # Each cabin's last command follows all that were meant for the others.
    for payload in ('"first"', '"last"'):
        for level in daemons:
            dispatcher.client.publish(f"trackside/{level}/commands", payload, 1)
    for level, overseer in overseers.items():
        wait_until(lambda level=level: overseers[level].on(f"{level}/commands") == ["first", "last"])
        assert heard(overseer, "/commands") == {f"trackside/{level}/commands"}
    assert not centre.said("already connected")


def test_a_queue_outlasts_a_restart_of_the_cabins_broker(cabin):
    centre = cabin.broker(guarded(cabin.folder, "dispatcher", "Kyiv Pas"))
    dispatcher, relay = cabin.subscriber(centre.port, login=("dispatcher", "secret")), cabin.relay(centre.port)
    own = own_folder(cabin, "own")
    settings = guarded(own.folder, "Kyiv Pas") + saving(own.folder) + bridge_file(own.folder, "Kyiv Pas", relay.port)
    broker = own.broker(settings)
    daemon = own.subscriber(broker.port, login=("Kyiv Pas", "secret"))
    wait_until(lambda: link(daemon, "Kyiv Pas") == b"1")
    relay.refusing = True
    relay.cut()
    wait_until(lambda: link(daemon, "Kyiv Pas") == link(dispatcher, "Kyiv Pas") == b"0")
    for seq in range(5):
        daemon.client.publish("trackside/Kyiv Pas/events", str(seq), 1).wait_for_publish(10)
    assert not (own.folder / "mosquitto.db").exists()  # it is not saved at every message

    broker.stop()
    broker.start()
    relay.refusing = False
    wait_until(lambda: dispatcher.on("Kyiv Pas/events") == list(range(5)))
    assert centre.said(" as bridge.Kyiv%20Pas ") == 2


@pytest.mark.parametrize("name", ["km 12: east", " east "])
def test_a_name_that_no_user_can_have_is_bridged_as_the_refusal_advises(cabin, name):
    station_file(cabin.config, name)
    advice = refusal("bridge --config station.toml --centre centre.example --no-tls", cabin.folder)
    written = in_process(
        *["bridge", "--config", "station.toml", "--centre", "centre.example", "--no-tls", "--username", "km12"],
        cwd=cabin.folder,
    )
    assert f"user km12\n{advice.split('`')[1]}\n" in written.stderr
    acl = cabin.folder / "acl"
    acl.write_text(f"{(DEPLOY / 'trackside.acl').read_text()}user km12\n{advice.split('`')[1]}\n")
    centre, own = cabin.broker(guarded(cabin.folder, "dispatcher", "km12", acl=acl)), own_folder(cabin, "own")
    dispatcher = cabin.subscriber(centre.port, login=("dispatcher", "secret"))
    settings = guarded(own.folder, "km12", acl=acl) + bridge_file(own.folder, name, centre.port, "--username", "km12")
    daemon = own.subscriber(own.broker(settings).port, login=("km12", "secret"))
    wait_until(lambda: link(dispatcher, name) == b"1")
    daemon.client.publish(f"trackside/{name}/events", "1", 1)
    assert wait_until(lambda: dispatcher.on(f"{name}/events")) == [1]


def test_a_bridge_logs_in_over_tls_with_an_odd_password_and_may_leave_out_the_readings(cabin, need):
    need("openssl")
    pem, key, port = cabin.folder / "the centre.pem", cabin.folder / "the centre.key", free_port()
    request = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    request += ["-subj", "/CN=centre", "-addext", "subjectAltName=IP:127.0.0.1", "-out", pem, "-keyout", key]
    subprocess.run(request, check=True, capture_output=True)
    password = '# "два слова" ' + "x" * 2000
    tls = f"listener {port} 127.0.0.1\ncertfile {pem}\nkeyfile {key}\ncafile {pem}\nrequire_certificate true\n"
    centre = cabin.broker(guarded(cabin.folder, "dispatcher", "east", password=password) + tls)
    dispatcher, own = cabin.subscriber(centre.port, login=("dispatcher", password)), own_folder(cabin, "own")
    options = ["--ca-file", pem, "--cert-file", pem, "--key-file", key, "--no-readings"]
    settings = guarded(own.folder, "east", password=password) + bridge_file(own.folder, "east", port, *options)
    daemon = own.subscriber(own.broker(settings).port, login=("east", password))
    wait_until(lambda: link(dispatcher, "east") == b"1")
    for name in ("assets/1P", "status"):
        daemon.client.publish(f"trackside/east/{name}", "1", 1)
    wait_until(lambda: dispatcher.on("east/status"))
    assert not dispatcher.on("east/assets/1P")


def test_the_example_is_what_the_command_writes_and_others_cannot_read_it(tmp_path):
    (tmp_path / "password").write_text("CHANGE-ME\r\n", "utf-16")
    (tmp_path / "centre-ca.pem").touch()
    options = ["--centre", "centre.example", "--ca-file", "centre-ca.pem", "--password-file", "password"]
    result = in_process("bridge", "--config", DEPLOY / "station.toml", *options, "--out", "bridge.conf", cwd=tmp_path)
    assert result.returncode == 0 and "CHANGE-ME" not in result.stdout
    written = tmp_path / "bridge.conf"
    assert written.read_text().replace(str(tmp_path), "/etc/mosquitto/certs") == (DEPLOY / "bridge.conf").read_text()
    assert not written.stat().st_mode & stat.S_IRWXO


@pytest.mark.parametrize(
    ("options", "password", "cause"),
    [
        ("--no-tls --password-file password", b"hidden\nallow_anonymous true", "remote_password: got a line break"),
        ("--no-tls --password-file password", b"hidden\rallow_anonymous true", "remote_password: got a line break"),
        ("--no-tls --password-file password", b"hidden ", "a space at either end"),
        ("--no-tls --password-file password", b"\n", "got nothing"),
        ("--no-tls --password-file password", b"hidden\xff", "not one line of Unicode text"),
        ("--no-tls --password-file absent", b"", "cannot read absent"),
        ("--no-tls --username 'a\nallow_anonymous true'", b"", "remote_username: got a line break"),
        ("--ca-file 'a\nallow_anonymous true'", b"", "bridge_cafile: got a line break"),
        ("--ca-file absent", b"", "does not exist"),
        ("--no-tls --centre 'a\nallow_anonymous true'", b"", "--centre: got"),
        ("--no-tls --centre 'a b'", b"", "--centre: got"),
        ("--no-tls --centre a:70000", b"", "--centre: got"),
        ("", b"", "neither of --ca-file and --no-tls"),
        ("--ca-file password --cert-file password", b"", "expected together"),
        ("--no-tls --out station.toml", b"", "would overwrite the input"),
    ],
)
def test_what_cannot_stand_in_the_file_is_refused(tmp_path, options, password, cause):
    station_file(tmp_path / "station.toml", "east")
    (tmp_path / "password").write_bytes(password)
    (tmp_path / "a\nallow_anonymous true").touch()
    said = refusal(f"bridge --config station.toml --centre centre.example --out bridge.conf {options}", tmp_path)
    assert cause in said and "hidden" not in said
    assert not (tmp_path / "bridge.conf").exists()


def test_a_station_whose_name_has_a_line_break_is_refused(tmp_path):
    station_file(tmp_path / "station.toml", "east\nallow_anonymous true")
    assert "control character" in refusal("bridge --config station.toml --centre centre.example --no-tls", tmp_path)
