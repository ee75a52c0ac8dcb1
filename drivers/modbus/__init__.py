"""Reads Modbus modules, and simulates them. Nothing here can write to one."""
