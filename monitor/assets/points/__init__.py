"""Point machines, judged by the current of each throw."""
