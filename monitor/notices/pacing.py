"""Decides when one destination's items go, and whether one by one or as a digest."""

from collections import deque

from monitor.notices.duties import Item

LONGEST_GATHERING = 5  # While more keep coming, alarms below critical wait up to so many times `gather_s`.
MOST_AT_ONCE = 3  # More items than this at one time make a digest.
# So many items within so long are a flood. In a flood only digests go, with these pauses between them.
FLOOD_ITEMS, FLOOD_WINDOW_S = 6, 120.0
DIGEST_PAUSE_S, URGENT_DIGEST_PAUSE_S = 60.0, 15.0


class Pacer:
    def __init__(self, gather_s: float) -> None:
        self._gather_s = gather_s
        self._due_since_s: dict[object, float] = {}  # They are by the alarm, and by whether it is its clearing.
        self._sent_s: deque[float] = deque(maxlen=FLOOD_ITEMS)  # This has the time of each of the latest items.

    def batches(self, items: list[Item], now_s: float) -> list[list[Item]]:
        """Takes all that is due. Returns the items of each notice that should be made now."""
        self._due_since_s = {
            name: self._due_since_s.get(name, now_s) for item in items for name in self._names_in(item)
        }
        if not items or not self._has_gathered(items, now_s):
            return []
        is_flood = len(self._sent_s) == FLOOD_ITEMS and now_s - self._sent_s[0] < FLOOD_WINDOW_S
        pause_s = URGENT_DIGEST_PAUSE_S if any(item.is_urgent for item in items) else DIGEST_PAUSE_S
        if is_flood and now_s - self._sent_s[-1] < pause_s:
            return []
        self._due_since_s = {}
        self._sent_s.extend([now_s] * len(items))
        return [items] if is_flood or len(items) > MOST_AT_ONCE else [[item] for item in items]

    def _has_gathered(self, items: list[Item], now_s: float) -> bool:
        """The alarms of one cause come over some seconds. A critical one waits for the others only briefly."""
        waits_s = [now_s - since_s for since_s in self._due_since_s.values()]
        urgent_since_s = (
            self._due_since_s[duty.case.key, False]
            for item in items
            for duty in item.duties
            if item.is_urgent and duty.case.severity == "critical"
        )
        return (
            min(waits_s) >= self._gather_s
            or max(waits_s) >= LONGEST_GATHERING * self._gather_s
            or now_s - min(urgent_since_s, default=now_s) >= self._gather_s
        )

    @staticmethod
    def _names_in(item: Item) -> list[object]:
        return [(duty.case.key, item.is_clearing) for duty in item.duties]
