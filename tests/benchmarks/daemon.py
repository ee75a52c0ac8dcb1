"""The same station live, with captures, journal and Mosquitto."""

import time

from tests.benchmarks.meters import cpu_s, memory_mb
from tests.support.live import Cabin, wait_until
from tests.support.stations import tables


def measure(folder):
    with Cabin(folder) as cabin:
        broker = cabin.broker()
        subscriber = cabin.subscriber(broker.port)
        cabin.configure(tables(), broker.port)
        began = time.monotonic()
        cabin.units(
            faults=[{"circuit": "1P", "code": "FR7", "at_s": 15, "until_s": 22}],
            throws=[
                {"points": "1/3", "at_s": 20, "every_s": 30},
                {"points": "1/3", "at_s": 28, "fault": "POINT_INTERRUPTED", "severity": 1.2},
            ],
        )
        daemon = cabin.daemon()
        wait_until(lambda: subscriber.latest("east/assets/1P").get("state") == "healthy")
        yield "from starting the process to the first judgement", f"{time.monotonic() - began:.1f} s"
        wait_until(subscriber.events)
        yield "from a fault's onset to the subscriber, with hold_s = 3", f"{time.monotonic() - began - 15:.1f} s"
        wait_until(lambda: ("POINT_INTERRUPTED", "raised") in subscriber.story())
        late_s = time.monotonic() - began - 28 - subscriber.events()[-1]["evidence"]["duration_s"]
        yield "from a throw's end to its finding at the subscriber", f"{late_s:.1f} s"
        before_s = cpu_s(daemon.process.pid)
        time.sleep(60)
        share = (cpu_s(daemon.process.pid) - before_s) / 60
        yield "the daemon with three units", f"{memory_mb(daemon.process.pid, 'VmHWM'):.0f} MB, {share:.0%} of a core"

        broker.kill()
        cabin.configure(tables(track_circuits={"1P": {"ballast": {"measured_ohm_km": 0.5}}}), broker.port)
        daemon.kill()
        daemon.start()
        wait_until(lambda: daemon.said("FR16"))
        time.sleep(0.5)
        daemon.kill()
        subscriber = cabin.subscriber(broker.start().port)
        began = time.monotonic()
        daemon.start()
        wait_until(lambda: ("FR16", "raised") in subscriber.story())
        yield "from a start after SIGKILL to the delivery of what was waiting", f"{time.monotonic() - began:.1f} s"
