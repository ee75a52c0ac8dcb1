"""What goes to Apprise, and what Apprise makes of it. Only the servers on loopback are sent to."""

import asyncio
import logging
import re
from contextlib import closing

import pytest
from apprise import NotifyFormat

from monitor.notices import courier
from monitor.notices.cases import Case, Key, Moment, Raising
from monitor.notices.courier import Courier
from monitor.notices.destinations import load_addresses, plugin_for, text_for
from monitor.notices.duties import Duty, Item, Why
from monitor.notices.settings import parse_settings
from monitor.notices.wording import Message, Wording
from tests.support.live import wait_until
from tests.support.receivers import SECRET, MailServer, Webhook

NAME = "<b>1P</b> @everyone <!channel> [x](http://h) *a* _b_ `c` &amp; =?utf-8?q?=0A?="
REMARK = "desk\r\nBcc: thief@example.org\u2028\u202e<at>all</at> <@123>"
HELLO = Message("hello", ("hello",), "info")
CHATS = {
    "telegram": "tgram://123456789:abcdefg_hijklmnop/100",
    "telegram in markdown": "tgram://123456789:abcdefg_hijklmnop/100?format=markdown",
    "slack": "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ/#cabin",
    "discord": f"discord://{'1' * 24}/{'t' * 64}?format=markdown",
    "mattermost": "mmost://127.0.0.1:1/3ccdd113474722377935511fc85d3dd4",
    "matrix": "matrix://user:pass@127.0.0.1:1/#cabin?format=html",
    "sms": f"twilio://AC{'a' * 32}:{'b' * 32}@15551230000/15551231111",
}


def notice_about(*assets, by=""):
    raising = Raising(Moment(1, 0.0), "critical", "Receiver voltage too high", "Test the shunt.")
    cases = [Case(Key("east", name, "FR4"), raising, 0.0, acknowledged=True, acknowledged_by=by) for name in assets]
    return Wording("en").notice([Item([Duty(case, Why.RAISED)]) for case in cases], 1, 0.0, 0.0)


def destination(url, folder):
    return load_addresses(parse_settings({"rules": [{"to": url}]}), folder).destinations[0]


def handed_to_the_service(url, message):
    """Runs Apprise's conversions, with a list in the place of the step that connects."""
    plugin, sent = plugin_for(url), []
    for method in ("send", "send_text", "send_html", "send_markdown"):
        setattr(plugin, method, lambda body, title, **_: sent.append((title, body)) or True)
    title, body = text_for(plugin, message)
    assert plugin.notify(body=body, title=title, body_format=NotifyFormat.TEXT)
    (only,) = sent
    return plugin, *only


@pytest.fixture
def mail():
    with closing(MailServer()) as server:
        yield server


@pytest.fixture
def hook():
    with closing(Webhook()) as server:
        yield server


@pytest.mark.parametrize("service", CHATS)
def test_names_and_remarks_cannot_act_as_markup_or_mentions_in_a_chat(service):
    _, title, body = handed_to_the_service(CHATS[service], notice_about(NAME, by=REMARK))
    text = f"{title} {body}".replace("<br/>", "").replace("&nbsp;", " ")
    assert "1P" in text and not re.search(r"[@<>\[\]*`\u202e\u2028]|://|\b_|_\b|&amp;|\nBcc", text), text


@pytest.mark.parametrize("service", CHATS)
def test_a_long_digest_is_cut_to_what_the_service_takes_and_begins_with_its_headline(service):
    message = notice_about(*(f"{n}P" for n in range(600)))
    plugin, title, body = handed_to_the_service(CHATS[service], message)
    shown = body.replace("&nbsp;", " ").replace("<br/>", "\n")
    assert len(shown) + (len(title) if plugin.overflow_amalgamate_title else 0) <= plugin.body_maxlen
    assert shown.replace("\\", "").startswith(message.lines[0]) and "worst of 600 alarms" in message.lines[0]


def test_names_and_remarks_stay_text_in_a_mails_headers_and_body(mail, tmp_path):
    message = notice_about("Стрілка " + NAME, by=REMARK)
    assert destination(mail.url(), tmp_path).send(message) is None
    (taken,) = mail.taken
    assert taken["Subject"] == message.subject and taken["Bcc"] is None and taken["To"] == "duty@example.org"
    assert taken.get_content_type() == "text/plain"
    assert NAME in mail.texts[0] and "by desk Bcc: thief@example.org <at>all</at> <@123>." in mail.texts[0]

    assert destination(mail.url() + "&format=html", tmp_path).send(message) is None
    html = mail.taken[1].get_body(("html",)).get_content()
    assert "&lt;b&gt;1P&lt;/b&gt;" in html and "<" not in html.replace("<br/>", "")


def test_a_webhook_gets_names_as_they_are(hook, tmp_path):
    assert destination(hook.url, tmp_path).send(notice_about(NAME)) is None
    assert NAME in hook.texts[0] and hook.taken[0]["type"] == "failure"


def test_a_failure_is_explained_and_none_of_apprises_own_words_reach_a_log(mail, hook, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    hook.status, mail.answer = 503, "451 try later"
    with closing(Webhook()) as gone:
        pass
    urls = hook.url + "&optional=yes", gone.url, mail.url(), mail.url(password=f"wrong-{SECRET}")
    assert [destination(url, tmp_path).send(HELLO) for url in urls] == [
        "it answered with HTTP status 503",
        "the connection was refused",
        "the mail server refused the message",
        "the login was refused",
    ]
    assert [record for record in caplog.records if record.name not in ("mail.log", "asyncio")] == []
    assert SECRET not in repr(destination(hook.url, tmp_path))


def test_a_send_that_hangs_is_given_up_leaves_few_threads_and_is_not_repeated_if_it_arrives_after_all(
    hook, tmp_path, monkeypatch
):
    async def deliver(times):
        return [await carrier.deliver(HELLO) for _ in range(times)]

    monkeypatch.setattr(courier, "SEND_S", 0.01)
    carrier = Courier(destination(hook.url, tmp_path))
    hook.answering.clear()
    assert all(asyncio.run(deliver(8)))
    wait_until(lambda: hook.tries == courier.MAX_HANGING)
    hook.answering.set()
    wait_until(lambda: any(send.done() for _, send in carrier._hanging))
    assert asyncio.run(deliver(1)) == [None] and hook.tries == courier.MAX_HANGING
