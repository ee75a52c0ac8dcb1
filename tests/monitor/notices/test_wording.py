"""A notice's first 160 characters."""

import re
import tomllib
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from monitor.assets.kinds import CATALOGUE
from monitor.notices import wording
from monitor.notices.cases import OWN_CODES, Case, Cause, Key, Moment, Raising
from monitor.notices.duties import Duty, Item, Why
from monitor.notices.wording import Wording
from monitor.screen.words import LANGUAGES, words

AT = Moment(1, 1_767_225_600.0)
ALARM_CODES = [code for code, entry in CATALOGUE.codes.items() if entry.severity != "info"]


def case_of(code="FR4", station="Київ-Пасажирський", asset="14-16СП", finding=""):
    entry = CATALOGUE.of(code)
    return Case(Key(station, asset, code), Raising(AT, entry.severity, entry.message, entry.action, finding), 0.0)


def lines_of(*cases, language="en", why=Why.RAISED, zone=None):
    item = Item([Duty(case, why) for case in cases])
    return Wording(language, zone).notice([item], 1, 900.0, AT.utc_s).lines


def first_words(text, count):
    return " ".join(text.split()[:count]).rstrip(".,;:")


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_code_says_how_urgent_where_what_and_what_to_do_in_160_characters(language):
    for code in ALARM_CODES:
        message, action = words(language)["codes"][code]
        headline, *details = lines_of(case_of(code), language=language)
        urgency = words(language)["ui"][f"severity_{CATALOGUE.of(code).severity}"].upper()
        assert len(headline) <= 160 and headline.startswith(f"{urgency}: Київ-Пасажирський, 14-16СП: ")
        assert first_words(message, 4) in headline and first_words(action, 4) in headline, headline
        assert message in headline + details[0] and action in headline + details[0]


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("why", [why for why in Why if why is not Why.CLEARED])
def test_the_longest_names_leave_room_for_every_part_and_follow_in_full(language, why):
    station, asset = "North " + "x" * 89 + " yard", "Fuse " + "y" * 92 + " 12"
    for code in ALARM_CODES:
        case = case_of(code, station, asset)
        case.ended_s = 1.0
        message, action = words(language)["codes"][code]
        headline, whole, *_ = lines_of(case, language=language, why=why)
        assert len(headline) <= 160 and re.search("North .* yard, Fuse .* 12: ", headline)
        assert first_words(message, 1) in headline and first_words(action, 1) in headline, headline
        assert station in whole and asset in whole


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_notifiers_own_alarms_and_every_cause_have_words_that_fit_whole(language):
    for code in OWN_CODES:
        case = case_of(code, "east" if code == "STATION_SILENT" else "", "2.1" if "DESTINATION" in code else "")
        for why in (Why.RAISED, Why.CLEARED):
            headline = lines_of(case, language=language, why=why)[0]
            assert "..." not in headline and "release" not in headline, headline
    for kind in ("mains", "supply", "weather", "unit", "units"):
        cases = [case_of(asset=asset, station="east") for asset in "AB"]
        cases[0].cause = Cause(kind)
        assert words(language)["ui"][f"group_{kind}"] in lines_of(*cases, language=language)[0]


def test_what_the_station_found_comes_before_the_general_advice_in_ukrainian_too():
    whole = " ".join(lines_of(case_of("LINE_FAULT", "east", "1P", "short"), language="uk"))
    assert f"{words('uk')['ui']['advice_short']} {words('uk')['codes']['LINE_FAULT'][1]}" in whole


def test_a_later_releases_code_and_severity_are_told_in_the_words_that_came():
    case = Case(Key("east", "1P", "LATER"), Raising(AT, "dire", "Something {new}", "Look."), 0.0)
    assert lines_of(case, language="uk")[0].endswith(": east, 1P: Something {new}. Look.")
    assert lines_of(case)[0].startswith("MAJOR")


def test_times_are_in_the_given_zone_and_an_impossible_one_stops_nothing():
    assert "2026-01-01 02:00:00 EET" in lines_of(case_of(asset="1P", station="e"), zone=ZoneInfo("Europe/Kyiv"))[1]
    case = case_of(asset="1P", station="e")
    case.raising = case.raising._replace(at=Moment(1, 1e18))
    assert "Raised ?." in lines_of(case)[1]


def test_both_languages_have_the_same_blanks():
    for key, texts in tomllib.loads(Path(wording.__file__).with_name("words.toml").read_text()).items():
        english, ukrainian = (set(re.findall(r"{\w+}", text)) for text in texts)
        assert english == ukrainian, key
