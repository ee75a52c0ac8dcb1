"""A text board's port. Nothing is ever sent to the board."""

from concurrent.futures import Future

from drivers.port import LinkStatus, PortRead
from drivers.serial_link import REOPENED, SerialLink


class TextBoardPort:
    def __init__(self, address: str, baud: int) -> None:
        self._link = SerialLink(address, baud)

    def poll(self, now_s: float, link: LinkStatus) -> PortRead:
        received = self._link.poll(now_s)
        # Opening its port resets many a board. One that is garbled only by its banner must be left to get going.
        is_reopened = self._link.reopen_if_upset(now_s, garbled=False)
        return PortRead(received, absent=self._link.absent, warnings=(REOPENED,) if is_reopened else ())

    def close(self) -> Future[None] | None:
        return self._link.close()
