"""The maintenance report's tables of track circuits."""

from collections import Counter
from collections.abc import Iterator, Mapping

from monitor.assets.base.period import Period
from monitor.assets.base.report import Cell, Table
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.core.json import Json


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
            time_columns=("time",),
        ),
    ]


def _passages(assets: Mapping[str, TrackCircuitConfig], period: Period) -> Iterator[tuple[Cell, ...]]:
    raised = Counter((fault.raised.asset, fault.raised.code) for fault in period.faults)
    for name in assets:
        passages = [passage for _, passage in period.records["passages", name]]
        clear_v = min((passage["clear_v"] for passage in passages if passage["clear_v"] is not None), default=None)
        shunted_v = max((passage["shunted_v"] for passage in passages), default=None)
        yield name, len(passages), clear_v, shunted_v, raised[name, "SHUNT_LOSS"], raised[name, "FALSE_OCCUPANCY"]


def _shunt_tests(period: Period) -> Iterator[tuple[Cell, ...]]:
    for test in (event for event in period.logged if event.code == "SHUNT_TEST"):
        evidence = test.evidence
        yield test.asset, test.time, evidence["residual_v"], evidence["shunt_max_v"], _verdict(evidence)


def _verdict(evidence: Json) -> str:
    if evidence["passed"]:
        return "within"
    return "OUTSIDE" if evidence.get("relay_dropped", True) else "RELAY STAYED UP"
