"""Contacts, as a kind of asset."""

from pathlib import Path

from monitor.alarms.catalogue import FaultCode
from monitor.assets.base.changes import CHANGES
from monitor.assets.base.kind import Kind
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


CONTACTS = Kind(
    table="contacts",
    name="contact",
    noun="contact",
    config=ContactConfig,
    diagnostic=Contacts,
    codes=CODES,
    words=Path(__file__).with_name("words.toml"),
    records=(CHANGES,),
    details=ContactDetails,
    tile_details=("contact",),
    remark_keys=("alarm_when",),
)
