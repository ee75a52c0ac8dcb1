"""Cab signal codes (docs/cab-signals.md). One decoder serves recordings and live channels."""
