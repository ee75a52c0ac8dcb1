"""Measured values: any reading against its limits, such as a battery's voltage or the room's temperature."""
