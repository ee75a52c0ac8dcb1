"""What is known of each circuit's occupancy, for following trains. All times are frames since the start."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf
from typing import Final

from monitor.core.frames import frames_in

UNKNOWN, SHUNTED, BETWEEN, CLEAR = range(4)  # the zones of a receiver

HANDOVER: Final = frames_in(2.0)  # A dead section, or a slow transducer, can leave a train on no circuit for so long.
TOGETHER: Final = frames_in(0.5)  # Two changes that are no further apart may have come in either order.
MOMENT: Final = frames_in(1.0)  # Two changes that are further apart are separate events.
SURELY_CLEAR: Final = frames_in(0.6)  # A surge lifts a shunted receiver into the clear zone for less.
STABLED: Final = frames_in(300.0)  # A train that has been on one circuit for longer is standing there.


class Origin(Enum):
    TRAIN = auto()  # A train can have come, or the circuit was already occupied when it was first seen.
    UNEXPLAINED = auto()  # No train can have come, and it is not yet decided what that means.
    FALSE = auto()
    TEST = auto()  # It is a technician's shunt.


@dataclass(eq=False)
class Occupancy:
    began: float
    origin: Origin
    sources: list["Circuit"]  # the neighbours that held a train, or may have, when it began
    shunted_until: float = inf  # When the receiver last left the shunted band.
    shunted_again_at: float = -inf  # When it last came back into that band, without having been clear.
    ended: float = inf  # When the receiver was clear again.
    first_gap_at: float = inf  # When the receiver was first clear for a time, before it showed the train again.
    beside_v: dict["Circuit", float] = field(default_factory=dict)  # the neighbours' receivers when it began
    follows_another: bool = False  # It is a second train, close behind the one before.
    unwitnessed: bool = False  # It began or ended while the circuit or a neighbour was blind, and is yet to be judged.
    settled: bool = False  # Nothing more is to be said of where its train went.
    trains_through: int = 0  # So many have run on through the circuit, and left it occupied.
    counted: "Occupancy | None" = None  # The last of those, on the neighbour by which it left.


@dataclass
class Dip:
    """The clear level fell suddenly, as under a train that does not shunt the rails."""

    began: int
    from_v: float


@dataclass(eq=False)
class Circuit:
    name: str
    at: int  # its row; -1 for a neighbour that has no readings
    brief: int = 0  # A change of state that is over sooner is a lapse.
    jointless: bool = False
    is_open: bool = False  # One of its ends leads out of the monitored area.
    ends: list[list["Circuit"]] = field(default_factory=list)

    zone: int = UNKNOWN
    zone_since: float = -inf
    blind_from: float = -inf
    blind_until: float = inf
    latest: Occupancy | None = None
    dip: Dip | None = None
    lost_a_train: bool = False  # The train may still be there, unseen.
    was_skipped: bool = False  # That train never shunted it at all.
    reported_at: float = -inf  # When it last got a finding of its own.
    false_at: float = -inf  # When it was last found to have shown occupied with no train.
    doubted_at: float = -inf  # When it last showed occupied for a moment, with a train beside it.
    flickered_at: float = -inf  # When it last changed its state and back, faster than any train can make it.
    cleared_unexplained_at: float = -inf  # When it last cleared with no neighbour newly taking the train.

    def __repr__(self) -> str:
        return self.name

    @property
    def neighbours(self) -> list["Circuit"]:
        return list(dict.fromkeys(other for end in self.ends for other in end))

    def beyond(self, near: "Circuit") -> list["Circuit"]:
        """Returns the neighbours at the end away from `near`."""
        return [other for end in self.ends if near not in end for other in end]

    @property
    def occupancy(self) -> Occupancy | None:
        """The one that lasts now."""
        return self.latest if self.latest and self.latest.ended == inf else None

    @property
    def is_false(self) -> bool:
        return bool(self.occupancy and self.occupancy.origin is Origin.FALSE)

    def was_blind_since(self, frame: float) -> bool:
        return self.blind_until >= frame

    def is_reliable_since(self, frame: float) -> bool:
        """A circuit that has been blind, or has lately been at fault itself, is no witness against another."""
        lately_at_fault = max(self.flickered_at, self.false_at) >= frame - STABLED
        return not (self.was_blind_since(frame) or self.lost_a_train or lately_at_fault)

    def holds_a_moving_train(self, frame: float) -> bool:
        return bool(self.latest and MOMENT < frame - self.latest.began < STABLED)

    def may_have_held_a_train_since(self, frame: float) -> bool:
        return self.was_blind_since(frame) or self.has_shown_a_train_since(frame)

    def has_shown_a_train_since(self, frame: float) -> bool:
        if self.lost_a_train:
            return True
        # A train from outside that shunts poorly leaves only this sign.
        if self.is_open and self.zone == BETWEEN and self.zone_since <= frame and not self.occupancy:
            return True
        if self.latest is None or self.latest.ended < frame:
            return False
        return self.latest.origin is not Origin.TEST or self._may_hide_a_train(self.latest)

    def _may_hide_a_train(self, test: Occupancy) -> bool:
        """A technician's shunt is no train, but one may have run in on top of it."""
        return self.is_open or any(
            other.latest and other.latest.origin is Origin.TRAIN and other.latest.ended >= test.began
            for other in self.neighbours
        )

    def neighbours_occupied_after(self, frame: float) -> Iterator[tuple["Circuit", Occupancy]]:
        """Yields the neighbours whose latest occupancy began after that frame."""
        return ((other, other.latest) for other in self.neighbours if other.latest and other.latest.began > frame)
