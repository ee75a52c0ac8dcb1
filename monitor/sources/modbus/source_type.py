"""Joins a Modbus module's configuration, its source and its port."""

from collections.abc import Mapping

from drivers.modbus.schedule import Module
from drivers.port import Port
from monitor.sources.base import Device, SourceType
from monitor.sources.modbus.config import ModbusChannel, ModbusUnit, bus_load, wanted_of
from monitor.sources.modbus.source import ModbusSource


def modules_of(devices: Mapping[str, Device[ModbusUnit, ModbusChannel]]) -> dict[str, Module]:
    return {
        name: Module(unit.address, unit.rate_hz, unit.timeout_s, wanted_of(channels))
        for name, (unit, channels) in devices.items()
    }


def _open_ports(address: str, devices: Mapping[str, Device[ModbusUnit, ModbusChannel]]) -> Mapping[str, Port]:
    from drivers.modbus.port import open_bus  # Importing pymodbus takes time and memory that other stations can spare.

    return open_bus(address, next(iter(devices.values())).unit.serial_line, modules_of(devices))


MODBUS = SourceType(ModbusUnit, ModbusChannel, ModbusSource, _open_ports, bus_load)
