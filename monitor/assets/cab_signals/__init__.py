"""The cab signal code in the rails, live (docs/cab-signals.md)."""
