"""What is known of each circuit's occupancy, for following trains. All times are frames since the start."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf
from typing import Final

from monitor.core.frames import frames_in

# These are the zones of a receiver's level: under `shunt_max_v`, between the two limits, and from `min_v` up.
# A circuit whose zone is UNKNOWN is called blind.
UNKNOWN, SHUNTED, BETWEEN, CLEAR = range(4)

# A dead section, or a slow transducer, can leave a train on no circuit for this long.
HANDOVER_FRAMES: Final = frames_in(2.0)
TOGETHER_FRAMES: Final = frames_in(0.5)  # Two changes that are no further apart may have come in either order.
MOMENT_FRAMES: Final = frames_in(1.0)  # Two changes that are further apart are separate events.
SURELY_CLEAR_FRAMES: Final = frames_in(0.6)  # A surge lifts a shunted receiver into the clear zone for less.
STABLED_FRAMES: Final = frames_in(300.0)  # A train that has been on one circuit for longer is standing there.

NO_READINGS: Final = -1  # This is the index of a neighbour whose receiver is not read.


class Origin(Enum):
    """Says what an occupancy is put down to."""

    TRAIN = auto()  # A train can have come, or the circuit was already occupied when it was first seen.
    UNEXPLAINED = auto()  # No train can have come, and it is not yet decided what that means.
    FALSE = auto()  # It has been reported as a false occupancy.
    TEST = auto()  # It is a technician's shunt.


@dataclass(eq=False)
class Occupancy:
    """One spell in which a circuit shows occupied. It goes on across a loss of shunt, if it is still the same train."""

    began: float
    origin: Origin
    sources: list["Circuit"]  # These neighbours held a train, or may have, when it began.
    shunted_until: float = inf  # The receiver last left the shunted band in this frame. It is inf while it is there.
    shunted_again_at: float = -inf  # The receiver last came back into that band then, without having been clear.
    ended: float = inf  # The receiver was clear again in this frame. It is inf while the occupancy lasts.
    first_gap_at: float = inf  # The receiver was first clear for a time then, before it showed the train again.
    neighbours_v: dict["Circuit", float] = field(default_factory=dict)  # These were their levels when it began.
    follows_another: bool = False  # It is a second train, close behind the one before.
    unwitnessed: bool = False  # It began or ended while the circuit or a neighbour was blind, and is yet to be judged.
    departure_judged: bool = False  # Nothing more is to be said of where its train went.
    trains_through: int = 0  # This many trains have run on through the circuit, and left it occupied.
    last_train_through: "Occupancy | None" = None  # This is the last of those, on the neighbour by which it left.

    @property
    def has_ended(self) -> bool:
        return self.ended < inf


@dataclass
class Dip:
    """The clear level fell suddenly, as under a train that does not shunt the rails."""

    began: int
    from_v: float


@dataclass(eq=False)
class Circuit:
    """A track circuit, with its neighbours and its recent past."""

    name: str
    index: int  # This is its row in the arrays of readings, or NO_READINGS.
    brief_frames: int = 0  # A change of state that is over sooner is a lapse, and no train.
    jointless: bool = False
    has_open_end: bool = False  # One of its ends leads out of the monitored area.
    ends: list[list["Circuit"]] = field(default_factory=list)  # Each end has a list of the neighbours joined there.

    zone: int = UNKNOWN
    zone_since: float = -inf
    blind_from: float = -inf
    blind_until: float = inf  # It is inf while the circuit is blind.
    latest: Occupancy | None = None  # This occupancy may have ended.
    dip: Dip | None = None
    lost_a_train: bool = False  # The train may still be there, unseen.
    was_skipped: bool = False  # That train never shunted it at all.

    # Each of these is the frame in which the thing last happened.
    reported_at: float = -inf  # A loss of shunt or a false occupancy was reported on it.
    false_at: float = -inf  # It was found to have shown occupied with no train.
    doubted_at: float = -inf  # It showed occupied for a moment, with a train beside it.
    flickered_at: float = -inf  # It changed its state and back, faster than any train can make it.
    cleared_unexplained_at: float = -inf  # It cleared with no neighbour newly taking the train.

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
        """Returns the occupancy that has not yet ended, if there is one."""
        return self.latest if self.latest and self.latest.ended == inf else None

    @property
    def is_false(self) -> bool:
        return bool(self.occupancy and self.occupancy.origin is Origin.FALSE)

    def was_blind_since(self, frame: float) -> bool:
        return self.blind_until >= frame

    def is_reliable_since(self, frame: float) -> bool:
        """A circuit that has been blind, or has lately been at fault itself, is no witness against another."""
        lately_at_fault = max(self.flickered_at, self.false_at) >= frame - STABLED_FRAMES
        return not (self.was_blind_since(frame) or self.lost_a_train or lately_at_fault)

    def holds_a_moving_train(self, frame: float) -> bool:
        """Whether its latest occupancy is old enough to be an event of its own, and too new for a standing train."""
        return bool(self.latest and MOMENT_FRAMES < frame - self.latest.began < STABLED_FRAMES)

    def may_have_held_a_train_since(self, frame: float) -> bool:
        return self.was_blind_since(frame) or self.has_shown_a_train_since(frame)

    def has_shown_a_train_since(self, frame: float) -> bool:
        if self.lost_a_train:
            return True
        # A train from outside that shunts poorly leaves only this sign.
        if self.has_open_end and self.zone == BETWEEN and self.zone_since <= frame and not self.occupancy:
            return True
        if self.latest is None or self.latest.ended < frame:
            return False
        return self.latest.origin is not Origin.TEST or self._may_hide_a_train(self.latest)

    def _may_hide_a_train(self, test: Occupancy) -> bool:
        """A technician's shunt is no train, but one may have run in on top of it."""
        return self.has_open_end or any(
            other.latest and other.latest.origin is Origin.TRAIN and other.latest.ended >= test.began
            for other in self.neighbours
        )

    def neighbours_occupied_after(self, frame: float) -> Iterator[tuple["Circuit", Occupancy]]:
        """Yields the neighbours whose latest occupancy began after that frame."""
        return ((other, other.latest) for other in self.neighbours if other.latest and other.latest.began > frame)
