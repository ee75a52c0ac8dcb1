"""Puts together all the data that an incident's page holds."""

from collections.abc import Collection, Iterator
from importlib.metadata import version

from monitor.assets.base.period import SIGHT, Fault
from monitor.config.model import Config
from monitor.core.json import Json, utc_seconds
from monitor.diagram.drawing import draw
from monitor.diagram.layout import layout_of
from monitor.incident.captured import Captured
from monitor.incident.journalled import Journalled
from monitor.incident.timeline import entries_of
from monitor.storage.hourly_summary import WRITE_S

_LAYOUT = "configured"  # The page has only one drawing, under this name.


def contents(config: Config, journalled: Journalled, captured: Captured, assets: Collection[str], now_s: float) -> Json:
    """`assets` are those whose waveforms are wanted."""
    layout, entries = layout_of(config), entries_of(config, journalled, captured.looks)
    curves = {
        channel: {"captured": captured.as_captured[channel].as_json() if channel in captured.as_captured else None}
        | {"judged": judged.as_json()}
        for channel, judged in captured.as_judged.items()
    }
    return {
        "station": config.settings.station,
        "made_s": now_s,
        "version": version("trackside-monitor"),
        "cautions": list(cautions(journalled, captured, now_s)),
        "record": {
            "from_s": journalled.from_s,
            "to_s": journalled.to_s,
            "entries": [{"t": entries[0]["t"], "type": "layout", "layout": _LAYOUT if layout else None}, *entries],
            "drawings": {_LAYOUT: draw(layout)} if layout else {},
        },
        "faults": [_fault(fault) for fault in journalled.period.faults],
        "roles": [role for role in _roles(config) if role["asset"] in assets],
        "curves": curves,
    }


def cautions(journalled: Journalled, captured: Captured, now_s: float) -> Iterator[str]:
    """Yields the name of each thing that the page lacks. The screen's words have a sentence for each."""
    period = journalled.period
    if period.events_from_s and period.events_from_s > journalled.from_s:
        yield "events_pruned"
    if journalled.changes_pruned:
        yield "changes_pruned"
    seen_until_s = max(
        (spans[-1].to_s for (kind, _), spans in period.spans.items() if kind == SIGHT and spans), default=0
    )
    if now_s - 2 * WRITE_S < seen_until_s < journalled.to_s:
        yield "not_written_yet"
    if not captured.looks:
        yield "no_captures"
    if captured.notes:
        yield "damaged_captures"
    if any(curve.samples_per_point > 1 for curve in (*captured.as_captured.values(), *captured.as_judged.values())):
        yield "thinned"


def _fault(fault: Fault) -> Json:
    return {
        "raised": vars(fault.raised),
        "raised_s": min(fault.from_s, utc_seconds(fault.raised.time)),
        "cleared_s": None if fault.standing else fault.to_s,
        "outcome": fault.outcome.evidence if fault.outcome else None,
    }


def _roles(config: Config) -> Iterator[Json]:
    for name, asset in config.by_name().items():
        expectations = asset.expectations()
        for role_name, role in asset.roles():
            unit, limits = expectations[role_name].unit, dict(expectations[role_name].limits)
            yield {"asset": name, "role": role_name, "channel": role.channel, "unit": unit, "limits": limits}
