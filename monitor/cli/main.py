"""The `trackside` command. Each command imports what it needs only when it runs, so that `--help` is quick."""

import gc
import os
import sys
from importlib import import_module
from keyword import iskeyword

import click

from drivers.errors import InputError
from monitor.process.systemd import goes_to_journald

_OBJECTS_BETWEEN_COLLECTIONS = 10_000  # At the usual 700, a tenth of the start goes in fruitless collections.
_COMMANDS = {
    "demo": "Run a simulated station, a broker, the daemon and the screen together.",
    "run": "Run the daemon.",
    "check": "Check a configuration, and print the limits in force.",
    "import": "Make a configuration from a spreadsheet of channels.",
    "status": "Show what stands at a station.",
    "tell": "Send a command to a station, and print its reply.",
    "changes": "List or export the sequence of events for a period.",
    "screen": "Serve the dispatcher's screen.",
    "notify": "Send notices of alarms by mail, chat, SMS or webhook.",
    "report": "Write the maintenance report for a period.",
    "incident": "Write a period as one page, with the diagram, the alarms and the waveforms.",
    "simulate": "Play a scenario on ptys, or write it to raw dumps; write a study's recording.",
    "replay": "Judge captures or raw dumps again.",
    "inspect": "Show what a recording holds, and what lies under its hum.",
    "cancel": "Remove the hum from a recording.",
    "throws": "Find and judge the throws in recordings of a point machine.",
    "alsn": "Decode the cab signal code in a recording.",
    "line": "Work out a rail line from measurements, or calculate what it does.",
    "traction": "Study traction current in the signalling bands, or a run's time against its energy.",
    "axles": "Find the axles in an axle counter's signal.",
    "relay": "Find a relay's contact pressures from one pick-up.",
    "export": "Write a capture or any recording as CSV, WAV or COMTRADE.",
    "backup": "Copy the state of a daemon or a screen, while it runs.",
    "restore": "Put a backup back.",
    "bridge": "Write the file that bridges a cabin's Mosquitto to the centre.",
    "ports": "List the serial ports.",
    "probe": "Show a unit's live values and errors, or each role beside its limits.",
    "password": "Hash a password for the screen's logins.",
    "schemas": "Write the JSON Schemas of the MQTT payloads.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        name = f"{cmd_name}_" if iskeyword(cmd_name) else cmd_name
        command: click.Command = getattr(import_module(f"monitor.cli.{name}"), name)
        gc.freeze()  # What has been imported lives until the exit, and need not be searched for garbage then.
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="trackside-monitor")
def trackside() -> None:
    """Listens to track circuits and point machines, and publishes their faults over MQTT."""


def _open_closed_streams() -> None:
    """Else the next file to be opened would take a stream's number, and log lines could go to a port or the journal."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            null = os.open(os.devnull, os.O_RDWR)
            if null != number:
                os.dup2(null, number)
                os.close(null)
            setattr(sys, name, os.fdopen(number, "r" if name == "stdin" else "w", closefd=False))


def main() -> None:
    _open_closed_streams()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and its idle threads spin.
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        trackside.main(prog_name="trackside", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except (InputError, click.ClickException) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        priority = "<3>" if goes_to_journald() else ""  # It is syslog's number for an error.
        click.echo(f"{priority}trackside: {' '.join(message.splitlines())}", err=True)
        sys.exit(2)
    except click.Abort:
        sys.exit(130)
