"""Stock input modules that speak Modbus, over RS-485 or TCP."""
