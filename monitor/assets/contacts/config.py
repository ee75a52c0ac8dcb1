"""A contact's role, and the state in which it is an alarm."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from monitor.assets.base.own_alarm import OwnAlarmConfig
from monitor.assets.base.roles import Contact, Expectation
from monitor.core.channels import Need, Signal


class State(Contact):
    """Picked means closed. Nothing else depends on its timing, so any rate serves."""

    needs: ClassVar[Mapping[Signal, Need]] = {"contact": Need(), "level": Need()}


class ContactConfig(OwnAlarmConfig):
    state: State
    alarm_when: Literal["open", "closed"] | None = None
    section: str | None = None  # The diagram shows the contact beside this track circuit.

    def expectations(self) -> dict[str, Expectation]:
        return {"state": self.state.relay_expectation()}

    def limits(self) -> list[tuple[str, str]]:
        alarm = f"when {self.alarm_when}: {self.alarm_in_words()}" if self.alarm_when else "none; changes are recorded"
        return [("contact", self.state.in_words("closed")), ("alarm", alarm)]
