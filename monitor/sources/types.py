"""The types of device, by the `type` of a unit in the configuration."""

from monitor.sources.ad7714.source_type import AD7714
from monitor.sources.base import SourceType
from monitor.sources.modbus.source_type import MODBUS
from monitor.sources.text.source_type import TEXT

SOURCE_TYPES: dict[str, SourceType] = {
    "ad7714": AD7714,
    "modbus": MODBUS,
    "text": TEXT,
}
