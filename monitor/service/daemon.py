"""The daemon: starts its parts, reloads its configuration, and stops in good order. A bug in any part stops it."""

import asyncio
import gc
import signal
import time
from collections.abc import Callable
from contextlib import closing

import structlog

from drivers.errors import InputError
from monitor.config.model import Config
from monitor.mqtt.broker import BrokerAccess
from monitor.process.systemd import notify
from monitor.process.tasks import race
from monitor.service.acquisition import Acquisition
from monitor.service.metrics import Snapshot, serve_metrics
from monitor.service.outbox import Outbox
from monitor.service.publisher import Publisher

log = structlog.get_logger()

SHORT_RUN_S = 15.0  # A run is short if it dies within the hold time plus this. It may have judged nothing.
SHORT_RUNS_TO_RAISE = 2


class Daemon:
    def __init__(self, load: Callable[[], Config]) -> None:
        self._load = load
        self._config = load()
        self._interrupt = asyncio.Event()  # Setting it ends the present acquisition.
        self._stopping = False

    async def run(self) -> None:
        config = self._config
        access = BrokerAccess.load(config.settings.mqtt, config.folder)
        settings = config.settings
        with closing(Outbox(settings.station, config.state_directory, settings.storage.journal_events)) as outbox:
            outbox.on_late_state = self._interrupt.set  # The diagnostics are made again, with what was learned.
            self._outbox, self._publisher = outbox, Publisher(access, outbox)
            self._publisher.on_clash_over = self._interrupt.set  # New diagnostics find again what may now clear.
            self._acquisition = Acquisition(config, outbox, self._publisher)
            loop = asyncio.get_running_loop()
            loop.add_signal_handler(signal.SIGTERM, self.stop)
            loop.add_signal_handler(signal.SIGINT, self.stop)
            loop.add_signal_handler(signal.SIGHUP, self.reload)
            await race(outbox.run(), self._publisher.run(), self._acquire(), self._watch_for_crashes())
            outbox.short_runs = 0
            await outbox.flush()
        log.info("stopped")

    def stop(self) -> None:
        notify("STOPPING=1")
        self._stopping = True
        self._interrupt.set()

    def reload(self) -> None:
        notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        old = self._config
        try:
            new = self._load()
            access = BrokerAccess.load(new.settings.mqtt, new.folder)
            if (new.settings.station, new.state_directory) != (old.settings.station, old.state_directory):
                raise InputError("station and storage.directory can change only with a restart")
        except InputError as error:
            log.critical("the new configuration is refused; the old one stays in force", reason=str(error))
            notify(f"READY=1\nSTATUS=Running on the old configuration: {error}")
            return
        self._config = new
        self._publisher.use(access)
        self._outbox.journal.max_events = new.settings.storage.journal_events
        if (new.settings.model_copy(update={"mqtt": old.settings.mqtt}), new.assets) != (old.settings, old.assets):
            self._interrupt.set()  # That costs two seconds of blindness, so it is not done for nothing.
        log.info("configuration reloaded")
        notify("READY=1\nSTATUS=Running")

    async def _watch_for_crashes(self) -> None:
        """A daemon that keeps dying before a hold time is over would hide every fault, and say nothing."""
        outbox = self._outbox
        if outbox.short_runs >= SHORT_RUNS_TO_RAISE:
            outbox.set_own_alarm("MONITOR_RESTARTING", {"count": outbox.short_runs})
        outbox.short_runs += 1  # This run counts as one until it has lasted, or has ended in good order.
        await outbox.flush()
        await asyncio.sleep(self._config.settings.alarms.hold_s + SHORT_RUN_S)
        outbox.short_runs = 0
        outbox.set_own_alarm("MONITOR_RESTARTING", None)
        await asyncio.Event().wait()

    async def _acquire(self) -> None:
        while True:
            settings = self._config.settings
            stop_metrics = serve_metrics(settings.metrics, self._snapshot)
            log.info("monitoring", station=settings.station, units=len(settings.units), channels=len(settings.channels))
            for note in self._config.notes:
                log.warning(note)
            gc.unfreeze()
            gc.collect()
            gc.freeze()  # A full collection of all that was imported would hold up a tick.
            notify("READY=1\nSTATUS=Running")
            await self._acquisition.run(self._interrupt)
            if not self._stopping:
                await asyncio.to_thread(stop_metrics)
            self._outbox.take_up()
            if self._stopping:
                break
            self._interrupt.clear()
            self._acquisition = Acquisition(self._config, self._outbox, self._publisher)
        await self._outbox.flush()
        self._publisher.close()
        await asyncio.Event().wait()  # The publisher ends the race once it has said goodbye.

    def _snapshot(self) -> Snapshot:
        """Called from the metrics' thread. It reads only values that are replaced whole."""
        acquisition, outbox, publisher = self._acquisition, self._outbox, self._publisher
        return Snapshot(
            acquisition.units,
            acquisition.assets,
            list(outbox.alarms.values()),
            outbox.seq,
            publisher.backlog,
            publisher.connected,
            len(publisher.denied),
            outbox.writable,
            acquisition.recorder.size,
            max(0.0, acquisition.now_s - acquisition.pipeline.time_s),
            publisher.bridge_up,
        )
