"""The names of what one kind of asset finds and another needs. They travel in `Frames.facts`."""

MAINS_CUT = "mains cut"  # The name of a fact: the mains is off, or came back only a moment ago.


def occupied_fact(circuit: str) -> str:
    """Returns the name of the fact that a track circuit shows occupied."""
    return f"{circuit} occupied"
