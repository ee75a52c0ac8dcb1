"""Timed bytes in, events out: the same for live, simulated and replayed data."""
