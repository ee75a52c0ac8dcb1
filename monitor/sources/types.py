"""The types of device, by the `type` of a unit in the configuration."""

from monitor.sources.ad7714.source_type import AD7714
from monitor.sources.base import SourceType

SOURCE_TYPES: dict[str, SourceType] = {
    "ad7714": AD7714,
}
