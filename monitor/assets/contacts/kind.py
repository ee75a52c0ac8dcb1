"""Contacts, as a kind of asset."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from monitor.alarms.catalogue import FaultCode
from monitor.assets.base.changes import CHANGES
from monitor.assets.base.kind import Assets, Kind
from monitor.assets.base.places import Lineside, check_section
from monitor.assets.contacts.config import ContactConfig
from monitor.assets.contacts.diagnostic import Contacts
from monitor.core.payloads import Name, Open

CODES = {
    "CONTACT_ALARM": FaultCode(
        "major", "The contact is in its alarm state", "Inspect what the contact reports on, and then its wires."
    ),
}


class ContactDetails(Open):
    contact: Name | None = None
    alarm_when: Name | None = None


def _check_sections(assets: Mapping[str, ContactConfig], every_kind: Mapping[str, Assets]) -> None:
    for name, contact in assets.items():
        check_section(CONTACTS.table, name, contact.section, every_kind["track_circuits"])


def _places(assets: Mapping[str, ContactConfig], _every_kind: Mapping[str, Assets]) -> Iterator[Lineside]:
    for name, contact in assets.items():
        if contact.section is not None:
            yield Lineside(name=name, kind=CONTACTS.name, section=contact.section)


CONTACTS = Kind(
    table="contacts",
    name="contact",
    noun="contact",
    config=ContactConfig,
    diagnostic=Contacts,
    codes=CODES,
    words=Path(__file__).with_name("words.toml"),
    check=_check_sections,
    places=_places,
    records=(CHANGES,),
    details=ContactDetails,
    tile_details=("contact",),
    changing_detail="contact",
    remark_keys=("alarm_when",),
)
