"""The port of a board that prints lines of numbers, and a simulated board."""
