"""Reads a column's label: its name, its unit, and whether it tells the time or counts the rows."""

import re

from drivers.units import seconds_in, unit_named

MAX_LABEL_CHARS = 200
_SPELT_OUT = {"volt": "V", "volts": "V", "amp": "A", "amps": "A", "ampere": "A", "amperes": "A", "ampt": "A"}
_SPELT_OUT |= {"-": "", "value": ""}
# «Час» is the time, but «частота» is a frequency.
_TIME = re.compile(
    r"(^|[\W_])(time|date|elapsed|x-axis|x_value|zeit|temps|tiempo|tempo(?![a-z])|czas|время|час(?![а-яі])|дата)"
    r"|时间|時間|时刻|^(seconds?|millis|micros|epoch|unixtime|reltime|runtime|uptime)$"
)
_MAYBE_TIME = re.compile(r"(t|т|x|s|ms|us|source)([\W_].*)?|")
_INDEX = re.compile(
    r"(index|idx|id|sample|samples|sequence|seq|point|points|record|scan|no|nr|num|number|n|i|#|№|номер|序号)([\W_].*)?|"
)
# These words follow a time's name as a unit would, and say nothing of its unit.
_NO_UNIT = re.compile(r"utc|gmt|gps|unix|posix|epoch|local|axis|elapsed|(rel|abs)\w*\.?", re.IGNORECASE)
_LIKE_A_UNIT_OF_TIME = re.compile(r"\w{0,3}(s|sec|с|сек)", re.IGNORECASE)
_MULTIPLE_IN_A_NAME = re.compile(r"[\s_]x?((?:10+|0[.,]0*1) ?[^\W\d_]+)$")


def name_and_unit(label: str) -> tuple[str, str]:
    """`CH1 (mV)`, `CH1 [mV]`, `CH1, mV`, `CH1/mV` and `CH1 in mV` are all CH1 in mV."""
    label = label[:MAX_LABEL_CHARS].replace("（", "(").replace("）", ")")
    label = label.lstrip("#% ") or label
    if re.match(r"'[=+\-@]", label):  # The quote only guards the label against a spreadsheet.
        label = label[1:]
    if bracketed := re.fullmatch(r"(.*?),?\s*[(\[]([^()\[\]]+)[)\]]", label):
        name, unit = bracketed.groups()
        if len(unit) <= 12 or unit_named(unit) or names_the_time(name):
            return name, unit_of(unit)
    if separated := re.fullmatch(r"(.*?)\s*(,|/|(?:^| )in )\s*(\S+|[\d.,]+ \w+)", label):
        name, separator, unit = separated.groups()
        if is_unit(unit) or (separator != "/" and names_the_time(name)):
            return name, unit_of(unit)
    return label, ""


def unit_of(cell: str) -> str:
    cell = cell.strip("()[] ")[:MAX_LABEL_CHARS]
    return _SPELT_OUT.get(cell.lower(), cell)


def is_unit(cell: str) -> bool:
    """What stands in brackets counts as a unit, known or not. So does a cell that says that there is none."""
    return cell in ("", "-") or (cell[0] in "([" and cell[-1] in ")]") or bool(unit_named(cell) or seconds_in(cell))


def names_the_time(name: str) -> bool:
    return bool(_TIME.search(name.lower()))


def has_a_unit_of_time(name: str, unit: str) -> bool:
    """A lone capital is no second here, since it is far more often a phase, siemens or degrees Celsius."""
    text = unit or name
    return bool(seconds_in(text)) and not (len(text) == 1 and (text.isupper() or text == "c"))


def may_be_time(name: str) -> bool:
    return bool(_MAYBE_TIME.fullmatch(name.lower()))


def may_be_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(name.lower())) or may_be_time(name)


def names_an_axis(label: str) -> bool:
    """Returns whether a label is that of a column of times or of counts."""
    name, unit = name_and_unit(label)
    return bool(label) and (may_be_index(name) or names_the_time(name) or has_a_unit_of_time(name, unit))


def time_unit(name: str, unit: str) -> float | str:
    """Returns the seconds in a time column's unit, or else the unit's text, which is empty if the label gives none.

    The unit may also be a word of the name, as in `time_ms`.
    """
    if unit and not _NO_UNIT.fullmatch(unit):
        first_word = "" if re.search(r"\d", unit) else unit.partition(" ")[0]
        return seconds_in(unit) or seconds_in(first_word) or unit
    if (multiple := _MULTIPLE_IN_A_NAME.search(name)) and (unit_s := seconds_in(multiple[1])):
        return unit_s
    words = [word for word in re.split(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z])", name) if word.lower() not in ("", "day", "c")]
    for word in reversed(words):
        if unit_s := seconds_in(word):
            return unit_s
    last = words[-1] if len(words) > 1 and not _NO_UNIT.fullmatch(words[-1]) else ""
    return last if len(last) > 1 and (unit_named(last) or _LIKE_A_UNIT_OF_TIME.fullmatch(last)) else ""
