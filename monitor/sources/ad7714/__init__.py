"""The AD7714 unit: four converters behind a microcontroller, on RS-232 (docs/protocol.md)."""
