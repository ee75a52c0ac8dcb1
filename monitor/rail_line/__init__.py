"""The physics of the rail line (docs/rail-line.md). Impedances are complex ohms, and lengths kilometres."""
