"""The acquisition unit's bytes and physics. No I/O, no clock."""
