"""The bundle on a machine that really boots, with systemd, udev and Mosquitto: `make test-boot`."""

import json
import os
import shlex
import shutil
import time

import pytest

from installer.bundle import make_bundle
from tests.boot.guest import ADAPTER_SERIAL, Guest
from tests.boot.images import images, make_disk
from tests.support.live import wait_until
from tests.support.offline import station_of
from tests.support.stations import one_unit, write_toml

pytestmark = pytest.mark.timeout(3600)

STATION = one_unit(rate_hz=75, units={"rack1": {"port": "/dev/trackside/rack1"}}, metrics={"enabled": True})
STATION["storage"] = {"directory": "/var/lib/trackside"}
SCENARIO = {"faults": [{"circuit": "1P", "code": "FR4"}]}
SERVICES = "trackside trackside-screen"
INSTALL = "/root/bundle/deploy/install.sh"
PATIENCE_S = 240  # It only ends a test that has failed.
POLL_S = 2  # Each look takes the emulated processor from the daemon.


@pytest.fixture(scope="module")
def payload(tmp_path_factory):
    """The disk on which the bundle and the station's file are carried to the cabin."""
    missing = [name for name in ("qemu-system-x86_64", "debootstrap", "mke2fs") if not shutil.which(name)]
    assert os.geteuid() == 0 and not missing, "run this as root, after: apt install qemu-system-x86 debootstrap"
    folder = tmp_path_factory.mktemp("payload")
    make_bundle("x86_64", folder / "files")
    write_toml(folder / "files/station.toml", STATION)
    make_disk(folder / "files", folder / "payload.img", "400M")
    return folder / "payload.img"


@pytest.fixture
def boot(payload, tmp_path_factory):
    def boot(disk):
        folder = tmp_path_factory.mktemp("guest")
        guest.boot(folder, images(), disk, payload, lambda: station_of(STATION, SCENARIO).unit("rack1"))
        assert guest.run("ls /sys/class/net") == "lo"
        guest.run("mkdir /root/bundle; tar -xf /mnt/trackside-*.tar.gz -C /root/bundle --strip-components=1")
        # Emulation is some twenty times slower, and two starts at once can outlast systemd's 90 s.
        guest.write("/etc/systemd/system/service.d/slow.conf", "[Service]\nTimeoutStartSec=600")
        booted.append(guest)
        return guest

    booted = []
    with Guest() as guest:
        yield boot
        if booted:  # pytest shows this if the test has failed
            print(guest.attempt("journalctl --no-pager -n 150 -u trackside -u trackside-screen").stdout)


def eventually(condition):
    return wait_until(lambda: condition() or time.sleep(POLL_S), PATIENCE_S)


def set_up_and_start(guest):
    """As the manual says."""
    rule = f'SUBSYSTEM=="tty", ATTRS{{serial}}=="{ADAPTER_SERIAL}", SYMLINK+="trackside/rack1", GROUP="dialout"'
    guest.run(f"echo {shlex.quote(rule)} >>/etc/udev/rules.d/70-trackside.rules; udevadm control --reload")
    guest.run("cp /mnt/station.toml /etc/trackside/station.toml")
    guest.run("systemctl enable --now trackside-screen; systemctl enable --now trackside")
    guest.plug_in()
    eventually(lambda: is_judging(guest))


def retained(guest, topic):
    done = guest.attempt(f"mosquitto_sub -t trackside/east/{topic} -C 1 -W 5")
    return json.loads(done.stdout) if done.returncode == 0 else {}


def unit_state(guest):
    status = retained(guest, "status")
    return status.get("state") == "online" and status["units"].get("rack1", {}).get("state")


def is_judging(guest):
    asset = retained(guest, "assets/1P")
    return unit_state(guest) == "ok" and asset.get("state") == "fault" and "FR4" in asset["alarms"]


def command(guest, **payload):
    guest.run(f"mosquitto_pub -q 1 -t trackside/east/commands -m {shlex.quote(json.dumps(payload))}")


def set_aside(guest, **what):
    before = mutes(guest)
    command(guest, **what, minutes=240, reason="crew on the way", by="desk 2")
    eventually(lambda: mutes(guest) > before)


def mutes(guest):
    return journal(guest, "SELECT asset, code FROM mutes")


def journal(guest, statement):
    script = "import json, sqlite3, sys; db = sqlite3.connect(sys.argv[1], timeout=30, isolation_level=None); "
    script += "print(json.dumps(db.execute(sys.argv[2]).fetchall()))"
    arguments = shlex.join([script, "/var/lib/trackside/journal.sqlite3", statement])
    return {tuple(row) for row in json.loads(guest.run(f"python3 -c {arguments}"))}


def events(guest):
    return journal(guest, "SELECT seq, payload FROM events")


def shown(guest, service, key):
    return guest.run(f"systemctl show --value -p {key} {service}")


def assert_working(guest, version):
    assert guest.run("trackside --version").endswith(version)
    for service in SERVICES.split():
        assert (shown(guest, service, "ActiveState"), shown(guest, service, "NRestarts")) == ("active", "0")
        state = f"/var/lib/{service}/"
        assert guest.run(f"find {state} ! -uid $(stat -c %u {state})") == ""
    eventually(lambda: is_judging(guest))


def test_the_bundle_installs_with_no_network_and_the_service_outlasts_a_replug(boot):
    guest = boot("bare.img")
    assert guest.attempt("python3 -c 'import ensurepip'").returncode != 0
    assert "Installed" in guest.run(INSTALL)
    print("A release takes", guest.run("du -sm /opt/trackside/current/"))
    set_up_and_start(guest)
    assert_working(guest, "0.2.0")
    fetch = "import urllib.request as r; print(r.urlopen('http://127.0.0.1:8714/uplot/uPlot.iife.js').read(999))"
    assert "var uPlot" in guest.run(f'python3 -c "{fetch}"')

    daemon = shown(guest, "trackside", "MainPID")
    assert guest.run(f"cat /proc/{daemon}/oom_score_adj") == "-800"
    assert guest.run(f"cut -d ' ' -f 19 /proc/{daemon}/stat") == "-5"  # its niceness
    assert guest.run(f"ionice -p {daemon}") == "best-effort: prio 0"
    assert guest.run("cat /sys/fs/cgroup/system.slice/trackside.service/cpu.weight") == "1000"

    guest.unplug()
    eventually(lambda: unit_state(guest) not in ("ok", False) and retained(guest, "assets/1P")["state"] == "unknown")
    guest.plug_in()
    eventually(lambda: is_judging(guest))
    assert shown(guest, "trackside", "MainPID") == daemon

    # The state moves elsewhere, with the lines that each unit file gives for that.
    guest.run(f"systemctl stop {SERVICES}; sed -i s,/var/lib/,/srv/, /etc/trackside/*.toml")
    for service in SERVICES.split():
        guest.run(f"install -d -o trackside -g trackside /srv/{service}")
        lines = guest.run(f"systemctl cat {service} | sed -En 's/^#(User=|ReadWritePaths=)/\\1/p'")
        guest.write(f"/etc/systemd/system/{service}.service.d/override.conf", f"[Service]\n{lines}")
    guest.run("systemctl daemon-reload; systemctl start trackside-screen; systemctl start trackside")
    eventually(lambda: is_judging(guest))
    guest.run("test -s /srv/trackside/journal.sqlite3; test -s /srv/trackside-screen/screen.sqlite3")


def test_the_first_release_is_upgraded_with_its_state_and_comes_back_with_every_event(boot):
    guest = boot("released.img")
    print("The first release takes", guest.run("du -sm /opt/trackside/current/"))
    set_up_and_start(guest)
    set_aside(guest, action="maintenance", asset="1/3")
    first, alarm, stored = guest.run("readlink /opt/trackside/current"), retained(guest, "alarms/1P/FR4"), events(guest)

    # A release that starts and then dies is taken back.
    guest.write(
        "/etc/systemd/system/trackside.service.d/dies.conf",
        "[Service]\nExecStartPost=+/bin/sh -c '! test -L /opt/trackside/current/"
        "replaced || systemd-run --on-active=10 --timer-property=AccuracySec=1 systemctl kill -s KILL trackside'",
    )
    refused = guest.attempt(INSTALL)
    assert refused.returncode == 2 and "Not upgraded" in refused.stdout, refused.stdout
    assert guest.run("cd /opt/trackside; echo release-*") == first
    assert_working(guest, "0.1.0")
    guest.run("rm /etc/systemd/system/trackside.service.d/dies.conf")

    print(refused.stdout, said := guest.run(INSTALL), sep="\n")
    assert "Upgraded" in said
    assert_working(guest, "0.2.0")
    guest.run("cd /var/backups/trackside/*/at-upgrade; test -s trackside/journal.* -a -s trackside-screen/screen.*")
    assert events(guest) >= stored and mutes(guest) == {("1/3", "MAINTENANCE")}
    assert retained(guest, "alarms/1P/FR4")["id"] == alarm["id"]

    # The journal gains events, and a shelf whose code the first release does not know.
    set_aside(guest, action="shelve", asset="1P", code="FR4")
    guest.run("systemctl stop trackside; rm -r /root/bundle")
    journal(guest, "UPDATE mutes SET code = 'LATER' WHERE code = 'FR4'")
    stored = events(guest)
    print(said := guest.run("trackside-rollback"))
    assert "Restoring the backup" in said and "Rolled back" in said
    assert_working(guest, "0.1.0")
    assert guest.run("readlink /opt/trackside/current") == first and shown(guest, "trackside", "Nice") == "0"
    assert events(guest) >= stored and mutes(guest) == {("1/3", "MAINTENANCE")}

    set_aside(guest, action="shelve", asset="1P", code="FR4")
    seqs = sorted(seq for seq, _ in events(guest))
    assert seqs == list(range(1, len(seqs) + 1)) and len(seqs) > len(stored)
