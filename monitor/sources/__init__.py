"""The devices that the monitor reads: one folder for each type, behind the interface of `base`."""
