from tests.support.live import Cabin
from tests.support.notifier_kills import run_kills

KILLS, ALARMS, EVERY_S = 50, 64, 3.0


def measure(folder):
    with Cabin(folder) as cabin:
        outcome = run_kills(cabin, KILLS, ALARMS, EVERY_S)
    what = f"{KILLS} kills of the notifier, {ALARMS} brief alarms, mail and a webhook: lost"
    yield what, str(len(outcome.lost)), "", "0"
    yield "alarms that were told in two different notices", str(len(outcome.told_twice)), "", "0"
    yield "notices that came again", str(outcome.repeated), f"{outcome.kills_in_a_send} kills were aimed into a send"
    assert not outcome.lost and not outcome.told_twice
