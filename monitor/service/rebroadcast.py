"""Publishes a replay under a name of its own, and takes it off the broker when it ends."""

import asyncio
import signal
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import structlog

from drivers.errors import InputError
from monitor.alarms.board import Board
from monitor.alarms.events import Event
from monitor.alarms.muting import keep_time
from monitor.assets.base.records import AssetRecord
from monitor.config.model import Config
from monitor.mqtt.broker import BrokerAccess
from monitor.mqtt.replays import find_holder, take_off
from monitor.mqtt.topics import topic
from monitor.pipeline.replay import Step
from monitor.process.tasks import race
from monitor.service.outbox import Outbox
from monitor.service.replay_publisher import ReplayPublisher

log = structlog.get_logger()

Show = Callable[[list[Event], list[AssetRecord]], None]

_PATIENCE_S = 10.0
_POLL_S = 0.02
_LONGEST_PAUSE_S = 5.0  # A stretch that was not recorded is not waited out.
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


async def rebroadcast(
    config: Config, station: str, replay: Callable[[Board], Iterator[Step]], speed: float, from_utc_s: float, show: Show
) -> bool:
    """Returns False if a signal cut it short. What lies before `from_utc_s` goes by at full speed."""
    access = BrokerAccess.load(config.settings.mqtt, config.folder)
    if holder := await find_holder(access, station):
        raise InputError(
            f"--publish-as: a station named {station!r} {holder}; expected another name. "
            f"If it is gone for good, empty the retained topics under {topic(station)}/"
        )
    await take_off(access, station)  # A replay that was killed has left its topics.
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Outbox(station, Path(folder), 1_000_000)) as outbox,
        _stop_signal() as stopped,
    ):
        publisher = ReplayPublisher(access, outbox)
        publisher.use_config(config)
        playing = _play(access, outbox, publisher, replay(outbox.board), speed, from_utc_s, show)
        publishing = asyncio.create_task(race(outbox.run(), publisher.run()))
        try:
            await race(playing, stopped.wait(), asyncio.wait([publishing]))
        finally:
            # The publisher must leave in good order first, or its will could come after the topics were emptied.
            publisher.close()
            await publishing
            await _take_off_or_warn(access, station)
    if publisher.displaced.is_set():
        raise InputError(f"--publish-as: a station named {station!r} has come online, so the replay has given way")
    return not stopped.is_set()


async def _play(
    access: BrokerAccess,
    outbox: Outbox,
    publisher: ReplayPublisher,
    steps: Iterator[Step],
    speed: float,
    from_utc_s: float,
    show: Show,
) -> None:
    clock = asyncio.get_running_loop().time
    await _until(lambda: publisher.connected, access)
    due_s, last_s = clock(), None
    for pipeline, records in steps:
        outbox.clock = pipeline.utc_s
        now_s = pipeline.utc_s()
        keep_time(outbox.board, now_s)
        # This comes before any wait, in which the outbox would collect the events itself.
        show(outbox.collect(), records)
        if now_s >= from_utc_s:
            publisher.send_records(records)
            publisher.show(pipeline.states(), pipeline.units(), clock())
            due_s += min(max(now_s - (last_s or now_s), 0), _LONGEST_PAUSE_S) / speed
            last_s = now_s
        else:
            due_s = clock()
        await asyncio.sleep(due_s - clock())
    await outbox.flush()
    await _until(lambda: publisher.connected and not publisher.backlog, access)


async def _until(done: Callable[[], bool], access: BrokerAccess) -> None:
    clock = asyncio.get_running_loop().time
    deadline_s = clock() + _PATIENCE_S
    while not done():
        if clock() > deadline_s:
            raise InputError(f"the broker at {access.settings.host}:{access.settings.port} does not take the replay")
        await asyncio.sleep(_POLL_S)


async def _take_off_or_warn(access: BrokerAccess, station: str) -> None:
    try:
        await take_off(access, station)
    except InputError as error:
        log.warning("the replay's topics are left, until the next replay of this name", reason=str(error))


@contextmanager
def _stop_signal() -> Iterator[asyncio.Event]:
    """Gives an event that the first signal sets. A second one ends the process as usual."""
    loop, stopped = asyncio.get_running_loop(), asyncio.Event()

    def restore() -> None:
        for number in _STOP_SIGNALS:
            loop.remove_signal_handler(number)

    def stop() -> None:
        stopped.set()
        restore()

    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # It is ignored under nohup, for one.
            loop.add_signal_handler(number, stop)
    try:
        yield stopped
    finally:
        restore()
