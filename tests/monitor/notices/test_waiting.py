from monitor.notices.cases import Key
from monitor.notices.waiting import Fate, Notice, Waiting
from monitor.notices.wording import Message


def waiting_with(*assets):
    waiting = Waiting()
    for number, asset in enumerate(assets, 1):
        waiting.notices.append(Notice(number, "duty", Message("", ("",), "info"), (Key("east", asset, "FR4"),)))
    return waiting


def work(waiting, takes, until_s):
    """Returns each try as its time, the notice's number, and its fate."""
    tries = []
    for now_s in range(until_s):
        while notice := waiting.to_try(now_s):
            tries.append((now_s, notice.number, waiting.tried(notice, takes(notice.number, now_s), now_s)))
    return tries


def ended(tries):
    return [(number, fate) for _, number, fate in tries if fate is not Fate.TO_BE_RETRIED]


def test_the_pauses_double_up_to_a_minute_and_a_dead_destination_is_never_given_up():
    tries = work(waiting_with("1P", "3P"), lambda *_: False, 86400)
    assert [now_s for now_s, _, _ in tries[:8]] == [0, 2, 6, 14, 30, 62, 122, 182] and ended(tries) == []


def test_a_clearing_never_overtakes_its_raising():
    for back_s in range(0, 400, 20):
        tries = work(waiting_with("1P", "1P", "3P", "3P"), lambda _, now_s, back_s=back_s: now_s >= back_s, 600)
        order = [number for number, fate in ended(tries) if fate is Fate.DELIVERED]
        assert sorted(order) == [1, 2, 3, 4] and order.index(1) < order.index(2) and order.index(3) < order.index(4)


def test_a_notice_that_is_refused_for_itself_holds_up_the_others_only_for_a_minute():
    tries = work(waiting_with("1P", "1P", "3P"), lambda number, _: number != 1, 600)
    assert ended(tries) == [(3, Fate.DELIVERED), (1, Fate.GIVEN_UP), (2, Fate.DELIVERED)]
    assert next(now_s for now_s, number, _ in tries if number == 3) == 62


def test_a_destination_that_is_back_only_for_a_moment_loses_nothing():
    tries = work(waiting_with("1P", "3P"), lambda _, now_s: now_s == 62 or now_s > 3000, 3100)
    assert ended(tries) == [(2, Fate.DELIVERED), (1, Fate.DELIVERED)]
