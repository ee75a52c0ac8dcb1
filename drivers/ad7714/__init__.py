"""The AD7714 unit's port, its control words, its raw dumps, and its simulated twin."""
