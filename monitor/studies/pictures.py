"""Draws a study's curves. It imports matplotlib only when it is asked to draw."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_MAX_POINTS = 8000


class Curve(NamedTuple):
    label: str
    x: ArrayLike
    y: ArrayLike
    style: str = "-"  # It is in matplotlib's short form, such as "o" for dots.


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_axes: str = ""  # It holds "x", "y" or both.


def draw_panels(path: Path, form: str, panels: Sequence[Panel]) -> None:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    with mpl.rc_context({"text.parse_math": False, "font.size": 9}), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The font may lack a glyph, and a curve may be all zeros.
        figure = Figure((10, 3.6 * len(panels)), layout="constrained")
        for axes, panel in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
            for curve in map(_thinned, panel.curves):
                axes.plot(curve.x, curve.y, curve.style, label=curve.label, linewidth=1, markersize=5)
            axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
            for name in panel.log_axes:
                axes.set(**{f"{name}scale": "log"})
                getattr(axes, f"{name}axis").set(major_formatter="{x:g}", minor_formatter="")
            axes.grid(alpha=0.3)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        figure.savefig(path, format=form, dpi=100)


def _thinned(curve: Curve) -> Curve:
    """Keeps the lowest and the highest of each group of points, so that no pulse is lost."""
    x, y = np.asarray(curve.x, float), np.asarray(curve.y, float)
    group = 2 * len(y) // _MAX_POINTS
    if group <= 2:
        return curve._replace(x=x, y=y)
    groups = y[: len(y) // group * group].reshape(-1, group)
    extremes = np.column_stack((np.fmin.reduce(groups, axis=1), np.fmax.reduce(groups, axis=1)))
    return curve._replace(x=x[: groups.size : group].repeat(2), y=extremes.ravel())
