"""Joins the AD7714 unit's configuration, its source and its port."""

from collections.abc import Mapping

from drivers.ad7714.port import Ad7714Port
from monitor.sources.ad7714.config import Ad7714Channel, Ad7714Unit, inputs_of
from monitor.sources.ad7714.source import Ad7714Source
from monitor.sources.base import SourceType, alone_on_its_port


def _open_port(address: str, unit: Ad7714Unit, channels: Mapping[str, Ad7714Channel]) -> Ad7714Port:
    return Ad7714Port(address, unit.rate_hz, inputs_of(channels), unit.control_words)


AD7714 = SourceType(Ad7714Unit, Ad7714Channel, Ad7714Source, alone_on_its_port(_open_port))
