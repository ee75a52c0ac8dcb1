"""The AD7714 unit's port: it reads the unit's bytes, and keeps the unit set to its rate and input."""

from collections.abc import Sequence
from concurrent.futures import Future

from drivers.ad7714.echo_filter import EchoFilter
from drivers.ad7714.unit_control import UnitControl
from drivers.port import LinkState, LinkStatus, PortRead
from drivers.serial_link import SerialLink
from firmware_protocol.packets import BAUD

_ECHOES = "the adapter echoes what is sent; its copies are not taken for the unit's answers"
_REOPENED = "port is garbled or its settings were changed; it is opened again"


class Ad7714Port:
    def __init__(self, address: str, rate_hz: float, inputs: Sequence[int], takes_control_words: bool = True) -> None:
        self._takes_control_words = takes_control_words
        self._link = SerialLink(address, BAUD)
        self._control = UnitControl(rate_hz, inputs)
        # Only the switch to input 1 rests on the unit's answer alone, so only then does an echo matter.
        self._echo_filter = EchoFilter() if 1 in inputs else None

    def poll(self, now_s: float, link: LinkStatus) -> PortRead:
        warnings: tuple[str, ...] = ()
        times_opened = self._link.opened
        received = self._link.poll(now_s)
        if self._echo_filter:
            was_known = self._echo_filter.line_echoes
            received = self._echo_filter.without_echoes(received)
            if self._echo_filter.line_echoes and not was_known:
                warnings += (_ECHOES,)
        if self._link.reopen_if_upset(now_s, garbled=link.state is LinkState.GARBLED):
            warnings += (_REOPENED,)

        sent = b""
        if self._link.is_open and self._takes_control_words:
            sent = self._send_words(now_s, link, just_opened=self._link.opened > times_opened, heard=bool(received))
        elif self._echo_filter:
            self._echo_filter = EchoFilter()  # The next adapter may be another.
        return PortRead(received, sent, self._link.absent, warnings)

    def close(self) -> Future[None] | None:
        return self._link.close()

    def _send_words(self, now_s: float, link: LinkStatus, just_opened: bool, heard: bool) -> bytes:
        words = self._control.words(now_s, just_opened, heard, link.state is LinkState.OK, link.has_answered)
        encoded = b"".join(word.encode() for word in words)
        if words:
            self._link.write(self._echo_filter.to_send(words) if self._echo_filter else encoded)
        return encoded
