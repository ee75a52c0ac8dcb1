"""What was found when an alarm was looked into. It is an event of its own, which names the raising that it is about."""

from typing import Final, Literal

from monitor.alarms.board import Board
from monitor.alarms.events import Event

OUTCOME: Final = "outcome"  # This is the state of such an event.

Found = Literal["true_fault", "false_alarm", "nothing_found"]


def record_outcome(board: Board, raised: Event, utc_s: float, found: Found, remark: str, by: str) -> None:
    """It neither acknowledges nor clears the alarm, since a fault may well be found before it is mended."""
    evidence = {"outcome": found, "remark": remark, "by": by, "raised_seq": raised.seq}
    board.log((raised.asset, raised.code), utc_s, evidence, OUTCOME, raised.severity)
