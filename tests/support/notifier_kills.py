"""Kills the notifier again and again while a real daemon raises brief alarms, which a dispatcher acknowledges at once.

An alarm that has cleared and been acknowledged leaves no retained topic, so only the daemon's journal can supply it.
"""

import random
import re
import time
from collections import Counter
from contextlib import closing
from typing import NamedTuple

from tests.support.live import wait_until
from tests.support.receivers import MailServer, Webhook, notifier

MODULES = 4
FAULT_S = 5


class Outcome(NamedTuple):
    alarms: int
    kills_in_a_send: int
    lost: list  # Each is a destination and an asset whose raising it never heard.
    repeated: int  # So many notices came again, word for word and with the same number.
    told_twice: list  # These raisings were in two different notices.


def receivers_only(count):
    """Circuits 0P, 1P and so on, each with nothing but its receiver."""
    limits = {"shunt_min_v": 0.02, "shunt_max_v": 0.2, "min_v": 0.4, "max_v": 1.4}
    return {
        "station": "east",
        "metrics": {"enabled": False},
        "units": {f"rack{n // MODULES}": {"port": f"ports/{n // MODULES}", "rate_hz": 25} for n in range(count)},
        "channels": {
            f"r{n}": {"unit": f"rack{n // MODULES}", "module": n % MODULES, "gain": 0.5} for n in range(count)
        },
        "track_circuits": {f"{n}P": {"receiver": {"channel": f"r{n}", **limits}} for n in range(count)},
    }


def run_kills(cabin, kills, alarms, every_s, seed=1):
    chance, broker = random.Random(seed), cabin.broker()
    hook, mail = cabin.enter_context(closing(Webhook())), cabin.enter_context(closing(MailServer()))
    dispatcher = cabin.subscriber(broker.port)
    dispatcher.client.message_callback_add("trackside/east/alarms/+/FR4", _acknowledge)
    process = notifier(cabin, broker.port, {"to": [hook.url, mail.url()], "severity": "critical"}).start()
    cabin.configure(receivers_only(alarms), broker.port)
    cabin.daemon()
    wait_until(lambda: dispatcher.latest("east/status") and process.said("connected to the broker"))
    times_s = [4 + n * every_s for n in range(alarms)]
    cabin.units(
        levels=[{"channel": f"r{n}", "value": 1.6, "at_s": t, "until_s": t + FAULT_S} for n, t in enumerate(times_s)]
    )
    wait_until(lambda: ("FR4", "raised") in dispatcher.story())

    kills_in_a_send = 0
    for kill in range(kills):
        wait_until(lambda: process.said_since_its_start("connected to the broker"))
        if kill % 3 == 0:  # This one falls after the webhook has taken a notice, and before it has said so.
            hook.answering.clear()
            tries, deadline_s = hook.tries, time.monotonic() + 2 * every_s + 2
            wait_until(lambda tries=tries, until_s=deadline_s: hook.tries > tries or time.monotonic() > until_s)
            kills_in_a_send += 1 if hook.tries > tries else 0
        else:
            time.sleep(chance.uniform(0, 3))
        process.kill()
        hook.answering.set()
        process.start()

    wait_until(lambda: dispatcher.story().count(("FR4", "cleared")) == alarms, alarms * every_s + 60)
    names, deadline_s = [f"{n}P" for n in range(alarms)], time.monotonic() + 90

    def told():
        return {"webhook": _raisings(hook.texts), "mail": _raisings(mail.texts)}

    def lost():
        return [(to, name) for to, heard in told().items() for name in names if not heard[name]]

    wait_until(lambda: not lost() or time.monotonic() > deadline_s, 100)
    repeated = sum(len(texts) - len(set(texts)) for texts in (hook.texts, mail.texts))
    told_twice = [(to, name) for to, heard in told().items() for name in names if heard[name] > 1]
    return Outcome(alarms, kills_in_a_send, lost(), repeated, told_twice)


def _acknowledge(client, _data, message):
    if b'"acknowledged": false' in message.payload:
        asset = message.topic.split("/")[3]
        client.publish("trackside/east/commands", f'{{"action": "acknowledge", "asset": "{asset}", "code": "FR4"}}', 1)


def _raisings(texts):
    return Counter(name for text in set(texts) for name in set(re.findall(r"CRITICAL[^:]*: east, (\d+P): ", text)))
