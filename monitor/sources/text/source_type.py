"""Joins a text board's configuration, its source and its port."""

from collections.abc import Mapping

from drivers.text_board.port import TextBoardPort
from monitor.sources.base import SourceType, alone_on_its_port
from monitor.sources.text.config import TextChannel, TextUnit, least_load
from monitor.sources.text.source import TextSource


def _open_port(address: str, unit: TextUnit, _channels: Mapping[str, TextChannel]) -> TextBoardPort:
    return TextBoardPort(address, unit.baud)


TEXT = SourceType(TextUnit, TextChannel, TextSource, alone_on_its_port(_open_port), least_load)
