"""Layouts for the track diagram, from a few words."""

from collections.abc import Mapping, Sequence

from monitor.assets.base.places import Lineside, Switch, Track, TrackEnd
from monitor.diagram.layout import Layout


def layout(
    ways: str,
    switches: Sequence[Switch] = (),
    buffers: str = "",
    rows: Mapping[str, int] = {},
    codes: Mapping[str, str] = {},
) -> Layout:
    """Each way, up to a comma, names circuits from left to right. Those in `buffers` have no open end."""
    left: dict[str, list[str]] = {}
    right: dict[str, list[str]] = {}
    for way in ways.split(","):
        names = way.split()
        for index, name in enumerate(names):
            left.setdefault(name, []).extend(names[:index][-1:])
            right.setdefault(name, []).extend(names[index + 1 :][:1])

    def end(name: str, joins: list[str]) -> TrackEnd:
        return TrackEnd(joins=list(dict.fromkeys(joins)), open=not joins and name not in buffers.split())

    tracks = [
        Track(name=name, kind="track_circuit", left=end(name, left[name]), right=end(name, right[name]), row=row)
        for name, row in ((name, rows.get(name)) for name in left)
    ]
    lineside = [Lineside(name=name, kind="cab_signals", section=section) for name, section in codes.items()]
    return Layout(v=1, station="east", tracks=tracks, switches=list(switches), lineside=lineside)


def points(name: str, section: str, plus: str = "", minus: str = "", paired: bool = False) -> Switch:
    return Switch(
        name=name, kind="points", section=section, plus_to=plus.split(), minus_to=minus.split(), paired=paired
    )


def large_station() -> Layout:
    """Returns double track with five groups of loops, crossovers and sidings: 100 circuits and 50 sets of points."""
    ways, switches, buffers = [], [], []
    up, down = [], []
    for group in "ABCDE":
        name = {number: f"{group}{number}" for number in range(1, 21)}
        up += [name[n] for n in (1, 2, 3, 4, 5, 6)]
        down += [name[n] for n in (7, 8, 9, 10, 11, 12, 13)]
        for way in ((2, 8), (3, 14, 15, 16, 5), (14, 17, 16), (9, 18, 19, 11), (12, 6), (18, 20)):
            ways.append(" ".join(name[n] for n in way))
        buffers.append(name[20])
        minus_legs = {2: 8, 8: 2, 3: 14, 5: 16, 14: 17, 16: 17, 9: 18, 11: 19, 18: 20}
        switches += [points(f"{name[at]}p", name[at], minus=name[to]) for at, to in minus_legs.items()]
        switches.append(points(f"{name[12]}p", name[12], minus=name[6], paired=True))
    return layout(",".join([" ".join(up), " ".join(down), *ways]), switches, " ".join(buffers))
