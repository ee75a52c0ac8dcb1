"""The maintenance report's tables of track circuits."""

from collections import Counter
from collections.abc import Iterator, Mapping

from monitor.assets.base.period import Period
from monitor.assets.base.report import Cell, Table
from monitor.assets.track_circuits.config import TrackCircuitConfig


def tables(assets: Mapping[str, TrackCircuitConfig], period: Period) -> list[Table]:
    return [
        Table(
            "passages",
            "Passages",
            "The receiver's level before each train and under it, the losses of shunt, and the false occupancies.",
            ("asset", "passages", "lowest_clear_v", "highest_shunted_v", "shunt_losses", "false_occupancies"),
            list(_passages(assets, period)),
        ),
        Table(
            "shunt_tests",
            "Shunt tests",
            "Each announced test, with the voltage that was left at the receiver under the shunt.",
            ("asset", "time", "residual_v", "limit_max", "verdict"),
            list(_shunt_tests(period)),
        ),
    ]


def _passages(assets: Mapping[str, TrackCircuitConfig], period: Period) -> Iterator[tuple[Cell, ...]]:
    raised = Counter((fault.raised.asset, fault.raised.code) for fault in period.faults)
    for name in assets:
        passages = [passage for _, passage in period.records["passages", name]]
        clear_v = min((p["clear_v"] for p in passages if p["clear_v"] is not None), default=None)
        shunted_v = max((p["shunted_v"] for p in passages), default=None)
        yield name, len(passages), clear_v, shunted_v, raised[name, "SHUNT_LOSS"], raised[name, "FALSE_OCCUPANCY"]


def _shunt_tests(period: Period) -> Iterator[tuple[Cell, ...]]:
    for test in (event for event in period.logged if event.code == "SHUNT_TEST"):
        found = test.evidence
        yield (
            test.asset,
            test.time,
            found["residual_v"],
            found["shunt_max_v"],
            "within" if found["passed"] else "OUTSIDE" if found.get("relay_dropped", True) else "RELAY STAYED UP",
        )
