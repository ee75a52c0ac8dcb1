"""Notes the faults of a code that are over before they raise an alarm, so that the hold timers can add them up."""

from dataclasses import dataclass

from monitor.core.json import Json


@dataclass
class _Episode:
    evidence: Json | None = None  # It is that of the latest faulty group since the last healthy one.
    was_healthy: bool = False  # Some group of this passage was healthy.
    aspect: str | None = None  # The last healthy group had this aspect.
    ignored: bool = False  # The faulty groups until the next healthy one are accounted for.


class Episodes:
    """An episode is a run of groups that have one finding. Each code of alarm has its own."""

    def __init__(self) -> None:
        self._episodes: dict[str, _Episode] = {}

    def note_fault(self, code: str, evidence: Json) -> None:
        episode = self._episodes.setdefault(code, _Episode())
        episode.evidence = None if episode.ignored else evidence

    def note_healthy(self, code: str, aspect: str | None) -> Json | None:
        """Returns the evidence of the episode that this group ends, if there is one."""
        episode = self._episodes.get(code, _Episode())
        self._episodes[code] = _Episode(was_healthy=True, aspect=aspect)
        # A change of aspect cuts a group in two, and is no fault. It may also have come just before the first group.
        return episode.evidence if aspect == episode.aspect else None

    def end_passage(self, code: str) -> Json | None:
        """Returns the evidence if no group was healthy.

        A code that fails only at the end was cut off behind the head of the train.
        """
        episode = self._episodes.pop(code, _Episode())
        return None if episode.was_healthy else episode.evidence

    def forget(self, code: str) -> None:
        """Drops the present episode, since an alarm or another cause accounts for it."""
        episode = self._episodes.setdefault(code, _Episode())
        episode.evidence, episode.ignored = None, True
