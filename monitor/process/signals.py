"""Turns the signals that ask a command to stop into an event, for commands that have no event loop to do it."""

import signal
import threading


def set_by_signal(*numbers: signal.Signals) -> threading.Event:
    """Returns an event that any of the signals sets. The main thread must poll it, since waiting takes its lock."""
    stop = threading.Event()
    signalled = False

    def handle(*_: object) -> None:
        # A second signal can interrupt this handler while `set` holds the event's lock, and would wait for it for
        # ever. Signals do come in pairs: `make` passes on the one that its whole process group has been sent.
        nonlocal signalled
        if not signalled:
            signalled = True
            stop.set()

    for number in numbers:
        signal.signal(number, handle)
    return stop
