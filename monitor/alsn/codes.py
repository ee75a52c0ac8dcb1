"""The codes' timing, and how a group of pulses is read."""

from collections.abc import Sequence

# Pulse and gap in turn, in seconds. Unverified, but for the cycles of 1.6 and 1.86 s.
PATTERNS = {
    ("KPTSh-5", "green"): (0.35, 0.12, 0.22, 0.12, 0.22, 0.57),
    ("KPTSh-5", "yellow"): (0.38, 0.12, 0.38, 0.72),
    ("KPTSh-5", "red-yellow"): (0.23, 0.57),
    ("KPTSh-7", "green"): (0.35, 0.12, 0.24, 0.12, 0.24, 0.79),
    ("KPTSh-7", "yellow"): (0.35, 0.12, 0.60, 0.79),
    ("KPTSh-7", "red-yellow"): (0.30, 0.63),
}
PERMISSIVENESS = ("red-yellow", "yellow", "green")
INVALID = "invalid"
CARRIERS_HZ = (25, 50, 75)
SHORT_GAP_S = (0.12, 0.18)  # unverified
SLACK_S = 0.06  # ours: what a short gap may gain, a pulse may lose
MIN_CURRENT_A = 1.2  # unverified; 1.4 at 25 Hz under AC traction, and 2 under DC traction


def match(lengths_s: Sequence[float], error_s: float) -> tuple[str, str] | None:
    """The transmitter and the code whose timing this is, allowing for the measuring error."""
    if not all(SHORT_GAP_S[0] - error_s <= gap <= SHORT_GAP_S[1] + error_s for gap in lengths_s[1:-1:2]):
        return None
    misfits = {}
    for name, pattern in PATTERNS.items():
        if len(pattern) == len(lengths_s):
            differences = [got - wanted for got, wanted in zip(lengths_s, pattern, strict=True)]
            misfits[name] = max(map(abs, (*differences, sum(differences))))
    best = min(misfits, key=misfits.__getitem__, default=None)
    return best if best and misfits[best] <= SLACK_S + error_s else None


class Reader:
    """One dropout can turn a yellow into an exact green, so a more permissive code counts only once it is repeated."""

    def __init__(self, believed: str) -> None:
        self._believed = believed
        self._last: str | None = believed

    def read(self, seen: str | None) -> str:
        repeated, self._last = seen == self._last, seen
        if seen is None or (PERMISSIVENESS.index(seen) > PERMISSIVENESS.index(self._believed) and not repeated):
            return INVALID
        self._believed = seen
        return seen
