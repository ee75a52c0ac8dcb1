"""Draws throws over their baselines, with their phases and findings marked."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.assets.points.result import Result
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ

_POWER_HEADROOM = 1.8


def draw_throws(path: Path, form: str, results: Sequence[tuple[str, Result]]) -> None:
    """`results` are pairs of a title and a judged throw."""
    with mpl.rc_context({"text.parse_math": False, "font.size": 9}), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The font may lack a glyph.
        figure = Figure((10, 3 * len(results)), layout="constrained")
        for axes, (title, result) in zip(figure.subplots(len(results), squeeze=False)[:, 0], results, strict=True):
            _draw_throw(axes, title, result)
        figure.savefig(path, format=form, dpi=100)


def _draw_throw(axes: Axes, title: str, result: Result) -> None:
    throw, usual = result.throw, result.usual
    shown = throw.with_its_tail()
    time_s = np.arange(len(shown.curve_a)) / TRACE_HZ
    usual_s = usual.duration_s if usual else 0.0
    if shown.has_currents:
        _draw_baseline(axes, usual_s, usual.current_a if usual else None, "#9aa0a8", "baseline")
        if len(shown.phases_a) > 1:
            axes.plot(time_s, shown.phases_a.T, linewidth=0.7, label=[f"phase {name}" for name in "abc"])
        axes.plot(time_s, shown.curve_a, color="#0b3c6d", linewidth=1.2, label="this throw")
        axes.set(ylabel="A", ylim=(0, None))
        axes.legend(loc="upper right", ncols=5)
    if shown.power_w is not None:
        power_axes = axes.twinx() if shown.has_currents else axes
        _draw_baseline(power_axes, usual_s, usual.power_w if usual else None, "#c9b8dc", "baseline's power")
        power_axes.plot(time_s, shown.power_w, color="#5f2b91", linewidth=1.2, label="power")
        # The inrush is left to run off the top, since it would flatten all the rest.
        power_axes.set(ylabel="W", ylim=(0, _POWER_HEADROOM * np.percentile(shown.power_w, 95)))
        power_axes.legend(loc="lower right", ncols=2)
    for stage in throw.stages():
        axes.axvline(stage["start_s"], color="#9aa0a8", linestyle=":", linewidth=1)
        axes.text(stage["start_s"], 0.02, f" {stage['name']}", transform=axes.get_xaxis_transform(), color="#555")
    for row, (code, evidence) in enumerate(result.findings.items()):
        axes.axvspan(evidence["from_s"], evidence["to_s"], color="#d9480f", alpha=0.12)
        axes.text(
            evidence["from_s"], 0.9 - 0.08 * row, f" {code}", transform=axes.get_xaxis_transform(), color="#b3360a"
        )
    verdict = f"not diagnosed: {result.not_diagnosed}" if result.not_diagnosed else ", ".join(result.findings)
    axes.set(title=f"{title}: {verdict or 'no finding'}", xlabel="s")


def _draw_baseline(axes: Axes, duration_s: float, curve: Floats | None, colour: str, label: str) -> None:
    if curve is not None:
        axes.plot(
            (np.arange(len(curve)) + 0.5) * duration_s / len(curve), curve, color=colour, linewidth=3, label=label
        )
