import asyncio
from pathlib import Path

import click

from drivers.errors import InputError
from monitor.cli.options import FILE
from monitor.mqtt.broker import BrokerAccess
from monitor.notices.courier import Courier
from monitor.notices.destinations import Addresses, Destination, load_addresses
from monitor.notices.service import serve
from monitor.notices.settings import load_settings
from monitor.notices.wording import Wording
from monitor.process.logs import configure_logging
from monitor.process.tasks import run_service


@click.command()
@click.option("--config", "config_path", type=FILE, required=True, metavar="FILE", help="The notifier's TOML file.")
@click.option("--check", is_flag=True, help="Only check the configuration and its secrets, and list the rules.")
@click.option("--test", is_flag=True, help="Send one notice to each destination. Exit 1 if any does not take it.")
@click.option("--log-json", is_flag=True, help="Log JSON lines.")
def notify(config_path: Path, check: bool, test: bool, log_json: bool) -> None:
    """Send notices of alarms by mail, chat, SMS or webhook, for every station that the broker knows."""
    if check and test:
        raise InputError("give --check or --test, not both")
    settings, folder = load_settings(config_path), config_path.absolute().parent
    try:
        addresses = load_addresses(settings, folder)
        broker = None if test else BrokerAccess.load(settings.mqtt, folder)  # A test needs no broker's password.
    except InputError as error:
        raise InputError(f"{config_path}: {error}") from None
    for destination in addresses.destinations:
        if destination.recipients > 1:
            advice = "If one of them fails, the others get each retry. Give each its own URL."
            click.echo(f"warning: {destination.name} has several recipients. {advice}", err=True)
    if check:
        _list_rules(addresses)
    elif broker is None:
        if not all(asyncio.run(_test_all(addresses.destinations))):
            raise SystemExit(1)
    else:
        configure_logging(as_json=log_json)
        run_service(serve(settings, addresses, broker, folder))


def _list_rules(addresses: Addresses) -> None:
    names = {destination.addressee.id: destination.name for destination in addresses.destinations}
    for route in addresses.routes:
        where = ", ".join(sorted(route.stations)) or "every station"
        when = f"when unacknowledged for {route.after_s:g} s" if route.after_s else "at once"
        click.echo(f"{route.severity} and above at {where}, {when}: {names[route.destination]}")
    click.echo("The notifier's configuration is sound.")


async def _test_all(destinations: list[Destination]) -> list[bool]:
    return await asyncio.gather(*map(_test, destinations))


async def _test(destination: Destination) -> bool:
    addressee = destination.addressee
    trouble = await Courier(destination).deliver(Wording(addressee.language).test(addressee.place))
    click.echo(f"{destination.name}: {f'not sent: {trouble}' if trouble else 'sent'}")
    return trouble is None
