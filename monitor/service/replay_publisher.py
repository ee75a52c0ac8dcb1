"""The publisher of a replay. It marks all that it sends, and gives way to a station that turns up under its name."""

import asyncio

import aiomqtt

from drivers.errors import InputError
from monitor.mqtt.broker import BrokerAccess
from monitor.mqtt.replays import REPLAY_MARK, find_holder, holder_of_name
from monitor.process.tasks import race
from monitor.service.outbox import Outbox
from monitor.service.publisher import Publisher
from monitor.service.session import Session


class ReplayPublisher(Publisher):
    mark = REPLAY_MARK

    def __init__(self, access: BrokerAccess, outbox: Outbox) -> None:
        super().__init__(access, outbox)
        self.displaced = asyncio.Event()  # Once it is set, nothing more is sent, and `run` returns.

    def hear_status(self, payload: bytes) -> None:
        if holder_of_name(payload, self._clash.instance):
            self._give_way()
        else:
            super().hear_status(payload)

    def _give_way(self) -> None:
        self.displaced.set()
        self.close()

    async def _connection(self) -> None:
        """A station may have taken the name while the broker was away, so each connection begins by asking."""
        try:
            holder = await find_holder(self._access, self._station, self._clash.instance)
        except InputError as error:
            raise aiomqtt.MqttError(str(error)) from None
        if holder:
            self._give_way()
        else:
            await super()._connection()

    async def _converse(self, client: aiomqtt.Client, session: Session) -> None:
        """Giving way says no goodbye and leaves no will, since either would call the other station offline."""
        await race(super()._converse(client, session), self.displaced.wait())
