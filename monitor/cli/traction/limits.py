"""The user's own table of limits."""

from collections.abc import Sequence
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.recordings.recording import Hints
from monitor.cli.options import FILE
from monitor.cli.study import read_columns
from monitor.studies.signalling_bands import USUAL_BANDS, Band

MAX_BANDS = 200
NARROWEST_HZ = 8  # The window spreads a tone over this much.

limits_option = click.option(
    "--limits", "limits_path", type=FILE, metavar="TABLE", help="Your own bands: carrier_hz, low_hz, high_hz, limit_a."
)


def bands_from(path: Path | None) -> Sequence[Band]:
    if path is None:
        return USUAL_BANDS
    bands = [Band(*row) for row in read_columns(path, Band._fields, Hints())]
    if len(bands) > MAX_BANDS:
        raise InputError(f"{path}: got {len(bands)} bands, expected up to {MAX_BANDS}")
    for number, band in enumerate(bands, 1):
        is_wide = band.high_hz - band.low_hz >= NARROWEST_HZ
        if not (0 < band.low_hz <= band.carrier_hz <= band.high_hz and is_wide and band.limit_a > 0):
            raise InputError(
                f"{path}: row {number} under the header: expected a band of {NARROWEST_HZ} Hz or more around its "
                "carrier, and a limit above 0"
            )
    return bands
