"""Makes a notice's first line, which is all that an SMS or a locked phone shows."""

import unicodedata
from typing import NamedTuple

LENGTH = 160
NAME_LENGTH = 20  # Where there is no room, a name is cut to this before any other words are.
CUT = "..."  # The single character for it would more than halve the length of an English SMS.


def one_line(text: str) -> str:
    """Drops what could begin a new line or mail header, or reverse the order of the words around it."""
    spaced = " ".join(text.split())
    return "".join(character for character in spaced if unicodedata.category(character) not in ("Cc", "Cf", "Cs"))


def cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: max(0, length - len(CUT))].rstrip() + CUT


class Headline(NamedTuple):
    urgency: str
    station: str
    asset: str
    what: str
    action: str

    def whole(self) -> str:
        return f"{self.subject()}{'' if self.what.endswith('.') else '.'} {self.action}".rstrip()

    def subject(self) -> str:
        return f"{self.urgency}: {', '.join(filter(None, (self.station, self.asset)))}: {self.what}"

    def fitted(self) -> "Headline":
        """Returns it within LENGTH, with something left of every part."""
        line = self
        while line._excess > 0 and max(len(line.station), len(line.asset)) > NAME_LENGTH:
            length = max(len(line.station), len(line.asset)) - 1
            line = line._replace(station=_cut_name(self.station, length), asset=_cut_name(self.asset, length))
        while line._excess > 0 and (what_length := len(line.what)) + len(line.action) > 2 * len(CUT):
            if len(line.action) >= what_length:
                line = line._replace(action=_cut_words(self.action, len(line.action) - 1))
            else:
                line = line._replace(what=_cut_words(self.what, what_length - 1))
        return line

    @property
    def _excess(self) -> int:
        return len(self.whole()) - LENGTH


def _cut_name(name: str, length: int) -> str:
    """Long names often differ only in their ends, so the middle goes."""
    if len(name) <= length:
        return name
    tail = (length - len(CUT)) // 2
    return name[: length - len(CUT) - tail] + CUT + name[-tail:]


def _cut_words(text: str, length: int) -> str:
    """Cuts between words, since half a word may read as another."""
    kept = text[: max(0, length - len(CUT)) + 1]
    kept = kept.rpartition(" ")[0] if " " in kept else kept[:-1]
    return kept.rstrip(" ,;:.") + CUT
