from tests.support.chaos import run_chaos
from tests.support.live import Cabin


def measure(folder):
    with Cabin(folder) as cabin:
        result = run_chaos(cabin, blows=320, seed=7)
    blows = result.blows
    yield (
        "kills of daemon, of broker; cut connections; unplugged ports",
        "{daemon}, {broker}; {cut}; {unplug}".format(**blows),
    )
    yield "events journalled, received, repeated", f"{len(result.journalled)}, {len(result.received)}, {result.repeats}"
    yield (
        "the same and in order; retained alarms the same",
        f"{result.received == result.journalled}; {result.retained_alarms == result.standing_alarms}",
    )
    assert result.received == result.journalled and result.retained_alarms == result.standing_alarms
