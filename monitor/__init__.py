"""The monitor: from timed bytes to alarms, and the programs around that."""
