"""The maintenance report, from a station's journal."""
