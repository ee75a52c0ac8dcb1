"""The track diagram: a station's layout, and the geometry that is worked out from it."""
