"""Draws throws over their baselines, with their phases and findings marked."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.diagnostics.frames import TRACE_HZ
from monitor.diagnostics.points.judge import Result
from monitor.diagnostics.points.shape import SHARES


def draw_throws(path: Path, form: str, results: Sequence[tuple[str, Result]]) -> None:
    """Each result comes after its title."""
    with mpl.rc_context({"text.parse_math": False, "font.size": 9}), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of glyphs that the font lacks
        figure = Figure((10, 3 * len(results)), layout="constrained")
        for axes, (title, result) in zip(figure.subplots(len(results), squeeze=False)[:, 0], results, strict=True):
            _throw(axes, title, result)
        figure.savefig(path, format=form, dpi=100)


def _throw(axes: Axes, title: str, result: Result) -> None:
    throw = result.throw
    if result.norm:
        usual = result.norm.shape
        axes.plot(SHARES * usual.duration_s, usual.current_a, color="#9aa0a8", linewidth=3, label="baseline")
    time_s = np.arange(len(throw.curve_a)) / TRACE_HZ
    if len(throw.phases_a) > 1:
        axes.plot(time_s, throw.phases_a.T, linewidth=0.7, label=[f"phase {name}" for name in "abc"])
    axes.plot(time_s, throw.curve_a, color="#0b3c6d", linewidth=1.2, label="this throw")
    for stage in throw.stages():
        axes.axvline(stage["start_s"], color="#9aa0a8", linestyle=":", linewidth=1)
        axes.text(stage["start_s"], 0.02, f" {stage['name']}", transform=axes.get_xaxis_transform(), color="#555")
    for row, (code, evidence) in enumerate(result.findings.items()):
        axes.axvspan(evidence["from_s"], evidence["to_s"], color="#d9480f", alpha=0.12)
        axes.text(
            evidence["from_s"], 0.9 - 0.08 * row, f" {code}", transform=axes.get_xaxis_transform(), color="#b3360a"
        )
    verdict = f"not diagnosed: {result.not_diagnosed}" if result.not_diagnosed else ", ".join(result.findings)
    axes.set(title=f"{title}: {verdict or 'no finding'}", xlabel="s", ylabel="A", ylim=(0, None))
    axes.legend(loc="center right")
