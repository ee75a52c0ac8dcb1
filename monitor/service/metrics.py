"""Prometheus metrics."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import structlog
from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.alarms.events import Alarm
from monitor.assets.base.status import AssetState
from monitor.config.model import Metrics
from monitor.core.json import Json
from monitor.process.logs import lost_log_lines

log = structlog.get_logger()

_STATES = ("healthy", "pending", "fault", "unknown")


@dataclass(frozen=True)
class Snapshot:
    units: Mapping[str, Json]
    assets: Mapping[str, AssetState]
    alarms: list[Alarm]
    seq: int
    backlog: int
    connected: bool
    denied: int
    journal_writable: bool
    capture_bytes: int
    lag_s: float
    bridge_up: bool | None


class _Station(Collector):
    def __init__(self, snapshot: Callable[[], Snapshot]) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        now = self._snapshot()
        yield CounterMetricFamily("trackside_events", "The seq of the last event.", now.seq)
        yield CounterMetricFamily("trackside_log_lines_dropped", "Lines that the log did not take.", lost_log_lines())
        if now.bridge_up is not None:
            yield GaugeMetricFamily("trackside_bridge_up", "1 while the bridge to the centre is up.", now.bridge_up)
        for name, text, value in (
            ("outbox_events", "Events that the broker has not taken yet.", now.backlog),
            ("mqtt_connected", "1 while connected to the broker.", now.connected),
            ("mqtt_denied_topics", "Topics that the broker denies.", now.denied),
            ("journal_writable", "1 while the journal can be written.", now.journal_writable),
            ("capture_bytes", "The size of all captures.", now.capture_bytes),
            ("judging_lag_seconds", "How far the judging is behind the ports.", now.lag_s),
        ):
            yield GaugeMetricFamily(f"trackside_{name}", text, value)

        up = GaugeMetricFamily("trackside_unit_up", "1 while the unit's link is sound.", labels=["unit"])
        rate = GaugeMetricFamily("trackside_unit_rate_hertz", "The measured packet rate.", labels=["unit"])
        counts = {
            key: CounterMetricFamily(f"trackside_unit_{key}", f"{key.replace('_', ' ').capitalize()}.", labels=["unit"])
            for key in ("packets", "damaged_packets", "dropped_bytes")
        }
        for name, unit in now.units.items():
            up.add_metric([name], unit["state"] == "ok")
            rate.add_metric([name], unit["rate_hz"] or 0)
            for key, counter in counts.items():
                counter.add_metric([name], unit[key])

        states = GaugeMetricFamily("trackside_asset_state", "1 for the asset's state.", labels=["asset", "state"])
        for name, asset in now.assets.items():
            for state in _STATES:
                states.add_metric([name, state], asset.state == state)
        alarms = GaugeMetricFamily("trackside_alarm", "1 while it stands.", labels=["asset", "code", "severity"])
        for alarm in now.alarms:
            alarms.add_metric([alarm.event.asset, alarm.event.code, alarm.event.severity], bool(alarm.seen_in))
        yield from (up, rate, *counts.values(), states, alarms)


def serve_metrics(settings: Metrics, snapshot: Callable[[], Snapshot]) -> Callable[[], None]:
    """Returns what stops the server. A port that is taken is no reason to stop watching the railway."""
    if not settings.enabled:
        return lambda: None
    registry = CollectorRegistry()
    registry.register(_Station(snapshot))
    ProcessCollector(registry=registry)
    try:
        server, _ = start_http_server(settings.port, settings.host, registry)
    except (OSError, UnicodeError) as error:
        log.error("metrics cannot be served", reason=str(error), host=settings.host, port=settings.port)
        return lambda: None

    def stop() -> None:
        server.shutdown()
        server.server_close()

    return stop
