"""The inspectors, by the `type` of a unit. A type that has none of its own gets the plain `Inspector`."""

from monitor.cli.probe.ad7714 import Ad7714Inspector
from monitor.cli.probe.inspector import PortInspector
from monitor.cli.probe.modbus import ModbusInspector
from monitor.cli.probe.text import TextInspector

INSPECTORS: dict[str, type[PortInspector]] = {
    "ad7714": Ad7714Inspector,
    "modbus": ModbusInspector,
    "text": TextInspector,
}
