"""The codes' timing, and how a group of pulses is read."""

from collections.abc import Sequence

# Each pattern gives pulse and gap in turn, in seconds. They are unverified, but for the cycles of 1.6 and 1.86 s.
PATTERNS = {
    ("KPTSh-5", "green"): (0.35, 0.12, 0.22, 0.12, 0.22, 0.57),
    ("KPTSh-5", "yellow"): (0.38, 0.12, 0.38, 0.72),
    ("KPTSh-5", "red-yellow"): (0.23, 0.57),
    ("KPTSh-7", "green"): (0.35, 0.12, 0.24, 0.12, 0.24, 0.79),
    ("KPTSh-7", "yellow"): (0.35, 0.12, 0.60, 0.79),
    ("KPTSh-7", "red-yellow"): (0.30, 0.63),
}
PERMISSIVENESS = ("red-yellow", "yellow", "green")  # The most restrictive code comes first.
INVALID = "invalid"
CARRIERS_HZ = (25, 50, 75)
SHORT_GAP_S = (0.12, 0.18)  # These are the least and the most that a gap within a group may last. They are unverified.
SLACK_S = 0.06  # This figure is ours: what a short gap may gain, a pulse may lose.
MIN_CURRENT_A = 1.2  # This is unverified. It is 1.4 at 25 Hz under AC traction, and 2 under DC traction.


def match(lengths_s: Sequence[float], error_s: float) -> tuple[str, str] | None:
    """Returns the transmitter and the code whose timing this is, allowing for the measuring error.

    Each pulse, each gap and the whole cycle must be within SLACK_S of the pattern.
    """
    shortest_s, longest_s = SHORT_GAP_S
    short_gaps_s = lengths_s[1:-1:2]
    if not all(shortest_s - error_s <= gap_s <= longest_s + error_s for gap_s in short_gaps_s):
        return None
    misfits_s = {}
    for name, pattern in PATTERNS.items():
        if len(pattern) == len(lengths_s):
            differences_s = [got - wanted for got, wanted in zip(lengths_s, pattern, strict=True)]
            misfits_s[name] = max(map(abs, (*differences_s, sum(differences_s))))
    best = min(misfits_s, key=misfits_s.__getitem__, default=None)
    return best if best and misfits_s[best] <= SLACK_S + error_s else None


class Reader:
    """One dropout can turn a yellow into an exact green, so a more permissive code counts only once it is repeated."""

    def __init__(self, believed: str) -> None:
        self._believed = believed
        self._last: str | None = believed

    def read(self, seen: str | None) -> str:
        """Returns the code to believe, given the one whose timing the next group has."""
        repeated = seen == self._last
        self._last = seen
        if seen is None:
            return INVALID
        more_permissive = PERMISSIVENESS.index(seen) > PERMISSIVENESS.index(self._believed)
        if more_permissive and not repeated:
            return INVALID
        self._believed = seen
        return seen
