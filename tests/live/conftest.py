"""What every live test needs of the process that runs it."""

import signal

import pytest


@pytest.fixture(autouse=True)
def heeded_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and the commands under test would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
