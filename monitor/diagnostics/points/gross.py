"""Faults that need no baseline, and that can be seen while the motor still runs."""

import numpy as np

from monitor.diagnostics.frames import TRACE_HZ, number
from monitor.diagnostics.points.config import PointsConfig
from monitor.diagnostics.points.shape import TRAVEL
from monitor.diagnostics.points.signs import Findings, Norm
from monitor.diagnostics.points.throw import Throw, smoothed

SLIP_S = 1.5  # a plateau this long is no locking; a quicker machine's is SLIP_SHARE of its throw
SLIP_SHARE = 0.4
FLAT = 0.12  # the spread of a plateau, as a share of its height
HIGH = 1.12  # a clutch that is set rightly slips at only 25 % over the running current
OVERDUE = 1.15
PLAIN_STEP = 1.5  # with no baseline, a plateau so far over the travel is not waited for
STALL_SHARE = 0.3  # of the inrush: a DC motor that runs free draws far less
LOST_SHARE, LOST_S = 0.15, 0.3


def quiet_s(throw: Throw, norm: Norm | None, config: PointsConfig) -> float:
    """A running throw can show none of these faults before it has lasted so long."""
    if throw.ended or not norm or len(throw.phases_a) > 1:
        return 0.0
    return min(OVERDUE * norm.shape.duration_s, config.longest_s)


def slip(throw: Throw, norm: Norm | None, config: PointsConfig) -> Findings:
    """A long high plateau at the curve's end."""
    length = round(TRACE_HZ * (min(SLIP_S, SLIP_SHARE * norm.shape.duration_s) if norm else SLIP_S))
    curve = smoothed(throw.curve_a[:-3], 10)
    settled = round(TRACE_HZ * 0.28 * norm.shape.duration_s) if norm else throw.travel[0]
    if len(curve) < settled + length:
        return {}
    low, height, high = np.percentile(curve[-length:], (5, 50, 95))
    if high - low > FLAT * height or curve[-10:].mean() > 1.07 * height:
        return {}
    travel_a = float(np.percentile(curve[settled:-length], 10)) if len(curve) > settled + length + 10 else np.inf
    step = height / travel_a
    if norm:
        normal_a = float(np.median(norm.shape.current_a[TRAVEL]))
        late = throw.duration_s / norm.shape.duration_s
        # A series motor that is only heavily loaded ends late in step with its current. One that slips does not end.
        overdue = late > OVERDUE * (height / normal_a if step < HIGH else max(1, travel_a / normal_a))
        unlocked = throw.ended and (step >= HIGH or (norm.locks_with_a_rise and late > OVERDUE))
        slips = height >= HIGH * normal_a and (overdue or unlocked)
    else:
        normal_a = travel_a
        slips = step >= PLAIN_STEP and height - travel_a >= 0.1 * throw.inrush_a
        stalled = len(throw.phases_a) == 1 and height >= STALL_SHARE * throw.inrush_a
        slips |= throw.duration_s > config.longest_s and (step >= HIGH or stalled)
    if not slips:
        return {}
    begins = int(np.flatnonzero(np.append(True, np.abs(curve[:-length] - height) > FLAT * height))[-1])
    evidence = {"from_s": begins / TRACE_HZ, "to_s": throw.duration_s, "friction_a": number(height, 3)}
    found: Findings = {"POINT_FRICTION": evidence}
    if height > config.max_friction_ratio * normal_a:
        limits = {"normal_a": number(normal_a, 3), "max_friction_a": number(config.max_friction_ratio * normal_a, 3)}
        found["POINT_FRICTION_CURRENT"] = evidence | limits
    return found


def phase_faults(throw: Throw, config: PointsConfig) -> Findings:
    if len(throw.phases_a) == 1:
        return {}
    phases = throw.phases_a
    running = np.median(phases, axis=1)
    currents = {f"phase_{name}_a": number(value, 3) for name, value in zip("abc", running, strict=True)}
    # After the throw, some machines' detection current runs through two phases only. That is far smaller.
    lost = np.flatnonzero(
        (phases.min(axis=0) < LOST_SHARE * phases.max(axis=0)) & (phases.max(axis=0) > running.max() / 2)
    )
    if len(lost) >= LOST_S * TRACE_HZ:
        phase = "abc"[int(phases[:, lost].mean(axis=1).argmin())]
        span = {"from_s": int(lost[0]) / TRACE_HZ, "to_s": int(lost[-1]) / TRACE_HZ}
        return {"POINT_PHASE_LOST": span | {"phase": phase} | currents}
    imbalance = np.abs(running / running.mean() - 1).max()
    if throw.ended and imbalance > config.max_imbalance:
        numbers = {"imbalance": number(imbalance, 2), "max_imbalance": config.max_imbalance}
        return {"POINT_IMBALANCE": {"from_s": 0.0, "to_s": throw.duration_s} | numbers | currents}
    return {}
