import pytest

from tests.support.notice_timeline import Timeline


@pytest.fixture
def begin(tmp_path):
    """Gives a timeline whose notifier has been following the station `east` for a while, and that station."""

    def begin(*rules, **settings):
        timeline = Timeline(tmp_path, *rules, **settings)
        east = timeline.station()
        assert timeline.start().run(15) == []
        return timeline, east

    return begin
