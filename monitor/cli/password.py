import sys

import click

from drivers.errors import InputError
from monitor.screen.passwords import hash_password

FEWEST_CHARACTERS = 8


@click.command()
def password() -> None:
    """Ask for a password, or read it from standard input, and print its hash for the screen's configuration."""
    if sys.stdin.isatty():
        typed = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        typed = sys.stdin.readline().rstrip("\r\n")
    if len(typed) < FEWEST_CHARACTERS:
        raise InputError(f"the password has {len(typed)} characters, expected at least {FEWEST_CHARACTERS}")
    click.echo(f'password_hash = "{hash_password(typed)}"')
