"""A station's layout: what is joined to what, and what lies where. It holds no geometry."""

from typing import Annotated

from pydantic import Field

from monitor.assets.base.places import Lineside, Switch, Track
from monitor.config.model import Config
from monitor.config.places import places_of
from monitor.core.payloads import Name, Open

MAX_PLACES = 2000


class Layout(Open):
    """`layout`, retained: how the station's track is joined, and where its other assets lie."""

    v: int
    station: Name
    tracks: Annotated[list[Track], Field(max_length=MAX_PLACES)]
    switches: Annotated[list[Switch], Field(max_length=MAX_PLACES)] = Field(default_factory=list)
    lineside: Annotated[list[Lineside], Field(max_length=MAX_PLACES)] = Field(default_factory=list)


def layout_of(config: Config) -> Layout | None:
    """Returns None if the configuration joins no track. An asset that has no place is not in the layout."""
    places = [place for _, place in places_of(config)]
    tracks = [place for place in places if isinstance(place, Track)][:MAX_PLACES]
    if not tracks:
        return None
    sections = {track.name for track in tracks}
    switches = [place for place in places if isinstance(place, Switch) and place.section in sections]
    lineside = [place for place in places if isinstance(place, Lineside) and place.section in sections]
    return Layout(
        v=1,
        station=config.settings.station,
        tracks=tracks,
        switches=switches[:MAX_PLACES],
        lineside=lineside[:MAX_PLACES],
    )
