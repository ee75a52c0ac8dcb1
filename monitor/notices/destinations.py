"""The destinations, and the one way out to them, which is Apprise."""

import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from apprise import Apprise, AppriseAsset, NotifyBase, NotifyFormat, NotifyType

from drivers.errors import InputError
from drivers.text import unicode_encoding
from monitor.config.secrets import find_secret
from monitor.notices.apprise_log import listening
from monitor.notices.headline import CUT, cut
from monitor.notices.inert import inert
from monitor.notices.planner import Addressee
from monitor.notices.routes import Route
from monitor.notices.settings import NotifySettings, Rule
from monitor.notices.wording import Message

# Mail and plain webhooks carry text as it is, and at any length. All other services are treated as chats.
_EXACT_SERVICES = ("E-Mail", "JSON", "XML", "Form")
ESCAPED_SHARE = 0.6  # Escaping makes marked-up text longer, so only this share of a service's limit is used.
_SECOND_URL = re.compile(r"[\s,;]\w+://")
_TYPES = {
    "critical": NotifyType.FAILURE,
    "major": NotifyType.FAILURE,
    "warning": NotifyType.WARNING,
    "info": NotifyType.INFO,
    "cleared": NotifyType.SUCCESS,
}


class Text(NamedTuple):
    title: str
    body: str


@dataclass(frozen=True)
class Destination:
    addressee: Addressee
    service: str  # This is Apprise's name for it, such as "Telegram".
    pause_s: float  # The service wants so long between two notices.
    recipients: int
    url: str = field(repr=False)

    @property
    def name(self) -> str:
        rule, _, entry = self.addressee.place.partition(".")
        return f"rule {rule}, destination {entry} ({self.service})"

    def send(self, message: Message) -> str | None:
        """Blocks. Returns None once the service has taken it, and else why not."""
        with listening() as heard:
            try:
                # Each send has a plug-in of its own. One that is used again sleeps for as long as the wall clock was
                # set back. It is called directly, as Apprise's own `notify` shares its threads between destinations,
                # and counts a failure as a success if the URL says `optional`.
                plugin = plugin_for(self.url)
                title, body = text_for(plugin, message)
                taken = plugin.notify(
                    body=body, title=title, notify_type=_TYPES[message.tone], body_format=NotifyFormat.TEXT
                )
            except Exception as error:  # One service's plug-in must not stop the notices to all the others.
                return f"Apprise failed with {type(error).__name__}"
        return None if taken else heard.trouble()


class Addresses(NamedTuple):
    destinations: list[Destination]
    routes: list[Route]


def load_addresses(settings: NotifySettings, folder: Path) -> Addresses:
    """Reads the secrets, and checks every URL. A URL that several rules name is one destination."""
    destinations: dict[str, Destination] = {}
    routes = []
    for number, rule in enumerate(settings.rules, 1):
        for entry, url in enumerate(_urls_of(rule, number, folder), 1):
            if url not in destinations:
                destinations[url] = _destination(url, number, entry, rule.language or settings.language)
            to = destinations[url].addressee.id
            routes.append(Route(to, rule.severity, rule.after_s, frozenset(rule.stations), rule.only_standing))
    return Addresses(list(destinations.values()), routes)


def plugin_for(url: str) -> NotifyBase:
    # With no addresses of pictures, no chat fetches one from Apprise's site for each notice.
    asset = AppriseAsset(
        app_id="trackside",
        app_desc="trackside",
        image_url_mask="",
        image_url_logo="",
        interpret_emojis=False,
    )
    plugin = Apprise.instantiate(url, asset=asset)
    if plugin is None:
        raise ValueError("Apprise does not take the URL")
    return plugin


def text_for(plugin: NotifyBase, message: Message) -> Text:
    """Apprise would send a text that is too long as it is, and the service would refuse it every time."""
    if str(plugin.service_name) in _EXACT_SERVICES:
        return Text(message.subject, "\n".join(message.lines))
    is_plain = plugin.resolve_format(NotifyFormat.TEXT) == NotifyFormat.TEXT
    # A service with no titles would put this one before the headline, in the same 160 characters.
    title = cut(message.subject, plugin.title_maxlen) if plugin.title_maxlen > 0 else ""
    room = plugin.body_maxlen - (len(title) if plugin.overflow_amalgamate_title else 0)
    body = _lines_within(message.lines, room, room if is_plain else int(ESCAPED_SHARE * room))
    return Text(inert(title), inert(body))


def _lines_within(lines: tuple[str, ...], headline_room: int, room: int) -> str:
    if len(whole := "\n".join(lines)) <= room:
        return whole
    text = cut(lines[0], headline_room)
    for line in lines[1:]:
        if len(f"{text}\n{line}\n{CUT}") > room:
            break
        text += f"\n{line}"
    return f"{text}\n{CUT}" if len(f"{text}\n{CUT}") <= room else text


def _urls_of(rule: Rule, number: int, folder: Path) -> list[str]:
    urls = [url.strip() for url in rule.to]
    for name in rule.to_files:
        path = find_secret(f"rule {number}: to_files", name, folder)
        data = path.read_bytes()
        lines = map(str.strip, data.decode(unicode_encoding(data), "replace").splitlines())
        found = [line for line in lines if line and not line.startswith("#")]
        if not found:
            raise InputError(f"rule {number}: to_files: {path} is empty, expected a URL on each line")
        urls += found
    return urls


def _destination(url: str, rule: int, entry: int, language: str) -> Destination:
    def refusal(reason: str) -> InputError:
        return InputError(f"rule {rule}, destination {entry}: {reason} (the URL is not shown, as it may hold a secret)")

    if _SECOND_URL.search(url):
        raise refusal("got several URLs in one text, expected each in quotes of its own")
    with listening() as heard:
        try:
            plugin = plugin_for(url)
        except Exception:  # Some plug-ins raise their own errors while they parse, and those may quote the URL.
            if url.lower().startswith(("http://", "https://")):
                raise refusal("expected json:// or jsons:// in place of http:// or https:// for a webhook") from None
            raise refusal("expected a whole Apprise URL, of a service that this installation supports") from None
    if heard.has_warned:  # Apprise drops a bad recipient or option with a warning, and might then send to nobody.
        raise refusal(f"Apprise finds fault with a recipient or an option of this {plugin.service_name} URL")
    if plugin.port is not None and not 0 < plugin.port < 1 << 16:
        raise refusal("expected a port from 1 to 65535")
    addressee = Addressee(hashlib.sha256(url.encode()).hexdigest()[:16], f"{rule}.{entry}", language)
    return Destination(addressee, str(plugin.service_name), float(plugin.request_rate_per_sec), len(plugin), url)
