"""A simulated station, and the scenarios that it plays."""
