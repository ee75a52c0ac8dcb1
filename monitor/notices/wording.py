"""Puts items into words. The first line says how urgent, where, what, and what to do. The rest gives the details."""

import tomllib
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from pathlib import Path
from typing import NamedTuple

from monitor.alarms.board import REST_S
from monitor.alarms.catalogue import SEVERITIES, rank
from monitor.notices.cases import BROKER_LOST, DESTINATION_FAILING, Case
from monitor.notices.duties import Duty, Item, Why
from monitor.notices.headline import Headline, cut, one_line
from monitor.screen.words import LANGUAGES, words

MAX_ALARM_LINES = 500
MAX_SENTENCE = 400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TAGS = {Why.WORSE: "tag_worse", Why.RECALLED: "tag_recalled", Why.OUTLASTS: "tag_outlasts"}


class Message(NamedTuple):
    subject: str
    lines: tuple[str, ...]  # The first is the headline.
    tone: str  # It is a severity, or "cleared".


@cache
def _own_words() -> dict[str, list[str]]:
    return tomllib.loads(Path(__file__).with_name("words.toml").read_text("utf-8"))


class Wording:
    def __init__(self, language: str, zone: tzinfo | None = None) -> None:
        """With no zone, times are in the computer's own."""
        self._language = language
        self._zone = zone
        own = {key: texts[LANGUAGES.index(language)] for key, texts in _own_words().items()}
        self._words: dict[str, str] = words(language)["ui"] | own

    def notice(self, items: Sequence[Item], number: int, now_s: float, utc_s: float) -> Message:
        """The most urgent item comes first."""
        first, duties = items[0], [duty for item in items for duty in item.duties]
        count = sum(len(item.duties) for item in items if item.is_clearing == first.is_clearing)
        headline = self._headline(first, now_s)
        if count > 1:
            is_ranked = len(items) > 1 and count > len(first.duties) and not first.is_clearing
            tag = self._say("tag_digest" if is_ranked else "tag_count", count=count)
            standing = [duty for duty in duties if duty.why is not Why.CLEARED and not duty.case.is_over(now_s)]
            if first.is_over(now_s) and standing:  # Otherwise the first line would read as if all were over.
                tag = self._say("tag_others_stand", count=len(standing))
            headline = headline._replace(urgency=f"{headline.urgency}, {tag}")
        fitted = headline.fitted()
        lines = [fitted.whole()]
        if len(duties) == 1:
            lines += [headline.whole()] if fitted != headline else []
            lines += [f"{first.lead.case.key.code}. {self._details(first.lead, now_s)}"]
        else:
            # Critical alarms come first even within a cause, since a destination may take only the first lines.
            duties.sort(key=lambda duty: (duty.why is Why.CLEARED, -rank(duty.case.severity)))
            lines += [self._alarm_line(duty, now_s) for duty in duties[:MAX_ALARM_LINES]]
            if len(duties) > MAX_ALARM_LINES:
                lines.append(self._say("more_lines", count=len(duties) - MAX_ALARM_LINES))
        lines.append(self._say("footer", number=number, time=self._time(utc_s)))
        tone = "cleared" if first.is_clearing else SEVERITIES[rank(first.severity)]
        return Message(one_line(fitted.subject()), tuple(map(one_line, lines)), tone)

    def test(self, place: str) -> Message:
        text = self._say("test", destination=self._destination(place))
        return Message(text.partition(":")[0], (text,), "info")

    def _say(self, key: str, **values: object) -> str:
        return self._words[key].format(**values)

    def _headline(self, item: Item, now_s: float) -> Headline:
        case = item.lead.case
        station, asset = self._where(case)
        what, action = self._what_and_action(case)
        if item.is_clearing and case.is_own:
            what, action = self._words[f"{case.key.code}_over"], ""
        elif item.is_clearing:
            action = self._say("cleared_action")
        elif case.cause and len(item.duties) > 1:
            asset = case.cause.name
            what = self._words.get(f"group_{case.cause.kind}", what)
            action = self._words.get(f"advice_{case.cause.kind}", action)
        others = len({duty.case.key.asset for duty in item.duties}) - 1
        if item.is_clearing and others:
            asset = self._say("and_more", name=asset, count=others)
        parts = self._urgency(item, now_s), station, asset, what, action
        return Headline(*(cut(one_line(part), MAX_SENTENCE) for part in parts))

    def _urgency(self, item: Item, now_s: float) -> str:
        if item.is_clearing:
            return self._say("cleared")
        case, why = item.lead.case, item.lead.why
        tags = [self._words[f"severity_{SEVERITIES[rank(item.severity)]}"].upper()]
        if why is Why.UNACKNOWLEDGED:
            span = self._span(now_s - case.waits_since_s)
            tags.append(self._say("tag_lasting" if case.is_own else "tag_unacknowledged", span=span))
        elif why in _TAGS:
            tags.append(self._say(_TAGS[why]))
        if item.is_over(now_s):
            tags.append(self._say("tag_brief"))
        elif case.flaps and why is Why.RAISED:
            tags.append(self._say("tag_flaps"))
        return ", ".join(tags)

    def _where(self, case: Case) -> tuple[str, str]:
        station, asset, code = case.key
        if not station:
            station = self._say("all_stations" if code == BROKER_LOST else "notifier")
        if code == DESTINATION_FAILING and not case.key.station:
            asset = self._destination(asset)
        return station, "" if asset == station else asset

    def _destination(self, place: str) -> str:
        rule, _, entry = place.partition(".")
        return self._say("destination", rule=rule, entry=entry)

    def _what_and_action(self, case: Case) -> tuple[str, str]:
        """The English comes with each event, and also serves for a code that this release does not know."""
        code, raising = case.key.code, case.raising
        if case.is_own:
            return self._words[code], self._words[f"{code}_action"]
        translated = None if self._language == "en" else words(self._language)["codes"].get(code)
        message, action = raising.message or code, raising.action
        if translated:
            message, action = translated
            action = f"{self._words.get(f'advice_{raising.finding}', '')} {action}".lstrip()
        return self._words.get(f"{code}_{raising.finding}", message), action

    def _alarm_line(self, duty: Duty, now_s: float) -> str:
        headline = self._headline(Item([duty]), now_s)
        text = f"{headline.subject()}." if duty.why is Why.CLEARED else headline.whole()
        return f"• {text} {duty.case.key.code}. {self._details(duty, now_s)}"

    def _details(self, duty: Duty, now_s: float) -> str:
        case = duty.case
        details = [self._say("raised_at", time=self._time(case.raising.at.utc_s))]
        if case.is_own and duty.why is not Why.CLEARED:
            details.append(self._words.get(f"{case.key.code}_{case.raising.finding}", ""))
        if case.clearing:
            details.append(self._say("cleared_at", time=self._time(case.clearing.utc_s)))
        elif not case.stands:
            details.append(self._say("unlisted"))
        if case.times > 1:
            details.append(self._say("times", count=case.times))
        if case.acknowledged:
            by = case.acknowledged_by
            details.append(self._say("acknowledged_by", name=by) if by else self._say("acknowledged"))
        if case.set_aside:
            details.append(self._say("set_aside"))
        if case.flaps and not case.is_over(now_s):
            details.append(self._say("flaps", span=self._span(REST_S)))
        return " ".join(details)

    def _span(self, span_s: float) -> str:
        if span_s < 2 * 60:
            return self._say("seconds", count=int(span_s))
        if span_s < 2 * 3600:
            return self._say("minutes", count=int(span_s / 60))
        return self._say("hours", count=int(span_s / 3600))

    def _time(self, utc_s: float) -> str:
        try:
            return f"{(_EPOCH + timedelta(seconds=utc_s)).astimezone(self._zone):%Y-%m-%d %H:%M:%S %Z}"
        except (OverflowError, ValueError, OSError):  # A station's clock may say anything.
            return "?"
