import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from monitor.assets.kinds import CATALOGUE, KINDS
from monitor.sources.types import SOURCE_TYPES
from tests.support.browser import QUICKEST, chromium
from tests.support.examples import BATTERIES, BYTE_METER
from tests.support.live import Cabin

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="count a skipped test as a failure")


def pytest_collection_finish():
    """Else each full collection of garbage would search all the modules and all the tests."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--fail-on-skip"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def recordings():
    folder = os.environ.get("TRACKSIDE_RECORDINGS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TRACKSIDE_RECORDINGS does not name the folder of measured recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def need():
    def need(program):
        if not shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin"):
            pytest.skip(f"{program} is not installed")

    return need


@pytest.fixture
def with_examples(monkeypatch):
    monkeypatch.setitem(SOURCE_TYPES, "byte_meter", BYTE_METER)
    monkeypatch.setitem(CATALOGUE.codes, "BATTERY_LOW", BATTERIES.codes["BATTERY_LOW"])
    KINDS.append(BATTERIES)
    yield
    KINDS.remove(BATTERIES)


@pytest.fixture
def browser(need):
    need(QUICKEST)
    with chromium(QUICKEST) as browser:
        yield browser


@pytest.fixture
def cabin(need, tmp_path):
    need("mosquitto")
    with Cabin(tmp_path) as cabin:
        yield cabin
