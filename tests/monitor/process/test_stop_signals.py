"""A command stops when it is asked to, however the signals fall."""

import signal
import threading

import pytest

from monitor.process.signals import set_by_signal


@pytest.fixture
def stop():
    before = signal.getsignal(signal.SIGUSR1)
    yield set_by_signal(signal.SIGUSR1)
    signal.signal(signal.SIGUSR1, before)


def test_a_signal_sets_the_event(stop):
    assert not stop.is_set()
    signal.raise_signal(signal.SIGUSR1)
    assert stop.is_set()


def test_a_second_signal_during_the_first_does_not_take_the_events_lock_again(stop, monkeypatch):
    entries = []

    def interrupted_set():
        entries.append("set")
        if len(entries) == 1:
            signal.raise_signal(signal.SIGUSR1)
        threading.Event.set(stop)

    monkeypatch.setattr(stop, "set", interrupted_set)
    signal.raise_signal(signal.SIGUSR1)
    assert entries == ["set"] and stop.is_set()
