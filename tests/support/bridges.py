"""Settings for Mosquitto as the manual has them: logins, the ACL in deploy/, and a bridge to the centre."""

import subprocess
from pathlib import Path

from tests.support.live import in_process
from tests.support.stations import one_unit, write_toml

DEPLOY = Path(__file__).parents[2] / "deploy"


def guarded(folder, *users, password="secret", acl=DEPLOY / "trackside.acl"):
    (folder / "passwords").touch(0o600)
    for user in users:
        subprocess.run(["mosquitto_passwd", "-b", folder / "passwords", user, password], check=True)
    (folder / "secret").write_text(password)
    return f"allow_anonymous false\npassword_file {folder}/passwords\nacl_file {acl}\n"


def bridge_file(folder, station, centre_port, *options):
    """The password is the one that `guarded` left in the folder."""
    config = station_file(folder / "bridged.toml", station)
    tls = [] if "--ca-file" in options else ["--no-tls"]
    login = ["--centre", f"127.0.0.1:{centre_port}", "--password-file", folder / "secret"]
    result = in_process("bridge", "--config", config, *login, *tls, *options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def station_file(path, station):
    return write_toml(path, one_unit(station=station))


def saving(folder):
    """Debian's persistence, with the deployed interval and bounds."""
    keys = ("autosave_interval", "max_packet_size", "set_tcp_nodelay")
    deployed = [line for line in (DEPLOY / "mosquitto.conf").read_text().splitlines() if line.startswith(keys)]
    return "\n".join(["persistence true", f"persistence_location {folder}/", *deployed, ""])
