import contextlib
import re
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import click

from drivers.errors import InputError
from drivers.text import unicode_encoding
from drivers.whole_file import whole_file
from monitor.cli.options import FILE, config_option
from monitor.config.load import load_config
from monitor.mqtt.bridge_file import Bridge, login_of
from monitor.mqtt.topics import topic

TLS_PORT, PLAIN_PORT = 8883, 1883
MAX_PASSWORD_BYTES = 4096
_PEM_FILE = click.Path(path_type=Path, exists=True, dir_okay=False)


@click.command()
@config_option
@click.option("--centre", required=True, metavar="HOST[:PORT]", help="The central broker. Default port 8883.")
@click.option("--ca-file", type=_PEM_FILE, metavar="FILE", help="The certificate that vouches for the centre.")
@click.option("--no-tls", is_flag=True, help="For a link that is private already. The default port is then 1883.")
@click.option("--username", metavar="NAME", help="The user at the centre. Default: the station's name, as in topics.")
@click.option("--password-file", type=FILE, metavar="FILE", help="Holds that user's password.")
@click.option("--cert-file", type=_PEM_FILE, metavar="FILE", help="The cabin's certificate, if the centre asks.")
@click.option("--key-file", type=_PEM_FILE, metavar="FILE", help="Its key.")
@click.option("--no-readings", is_flag=True, help="Leave the assets' readings off a slow link.")
@click.option("--out", type=FILE, metavar="FILE", help="Write it here, for root and mosquitto only. Default: print it.")
def bridge(
    config_path: Path,
    centre: str,
    ca_file: Path | None,
    no_tls: bool,
    username: str | None,
    password_file: Path | None,
    cert_file: Path | None,
    key_file: Path | None,
    no_readings: bool,
    out: Path | None,
) -> None:
    """Write the Mosquitto file that bridges this station's broker to the centre."""
    if bool(ca_file) == no_tls:
        raise InputError(f"got {'both' if no_tls else 'neither'} of --ca-file and --no-tls, expected one")
    if (cert_file or key_file) and not (cert_file and key_file and ca_file):
        raise InputError("--cert-file and --key-file are expected together, and with --ca-file")
    settings = load_config(config_path).settings
    host, port = _address(centre, PLAIN_PORT if no_tls else TLS_PORT)
    if username is None:
        username = _default_login(settings.station)
    text = Bridge(
        station=settings.station,
        host=host,
        port=port,
        remote_username=username,
        local_username=settings.mqtt.username or login_of(settings.station) or username,
        password=_password(password_file) if password_file else None,
        ca_file=ca_file.absolute() if ca_file else None,
        cert_file=cert_file.absolute() if cert_file else None,
        key_file=key_file.absolute() if key_file else None,
        readings=not no_readings,
    ).text()
    if username != login_of(settings.station):  # The shipped ACL knows only users that are named as their stations.
        click.echo(
            f"Add this to both brokers' ACLs:\nuser {username}\ntopic readwrite {topic(settings.station)}/#", err=True
        )
    if out is None:
        click.echo(text.encode(), nl=False)  # Mosquitto reads UTF-8, whatever the terminal's encoding is.
        return
    inputs = [path for path in (config_path, password_file, ca_file, cert_file, key_file) if path]
    with whole_file(out, inputs) as partial:
        partial.chmod(0o600)
        with contextlib.suppress(LookupError, PermissionError):  # There is no such group, or this user is not root.
            shutil.chown(partial, group="mosquitto")
            partial.chmod(0o640)
        partial.write_text(text, "utf-8")
    click.echo(f"Wrote {out}. The bridge logs in at the centre as {username!r}. Now: systemctl restart mosquitto")


def _default_login(station: str) -> str:
    if login := login_of(station):
        return login
    raise InputError(
        f"station: got {station!r}, but Mosquitto's users have no colon and no space at either end; "
        f"give --username, and allow that user `topic readwrite {topic(station)}/#` in both brokers' ACLs"
    )


def _address(text: str, default_port: int) -> tuple[str, int]:
    if re.fullmatch(r"([A-Za-z0-9_.-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]+)?", text):
        with contextlib.suppress(ValueError):
            url = urlsplit(f"//{text}")
            if url.hostname and url.port != 0:
                return url.hostname, url.port or default_port
    raise InputError(f"--centre: got {text!r}, expected HOST or HOST:PORT, with an IPv6 address in brackets")


def _password(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_PASSWORD_BYTES + 1)
    except OSError as error:
        raise InputError(f"--password-file: cannot read {path}: {error.strerror}") from None
    if len(data) <= MAX_PASSWORD_BYTES:
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(unicode_encoding(data)).rstrip("\r\n")
    raise InputError(f"--password-file: {path} is not one line of Unicode text of up to {MAX_PASSWORD_BYTES} bytes")
