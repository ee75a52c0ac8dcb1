"""Captures: every port's bytes with their timing, kept so that a run can be replayed exactly."""
