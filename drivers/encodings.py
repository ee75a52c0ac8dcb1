"""Finds the encoding of a recording or a table that is not in Unicode.

chardet ranks the code pages. But a file of numbers may hold only a word or two, which is too little for it to be sure.
So its guess is checked: a code page under which those words are units, or the usual words of a header, comes first.
The choice can change a name or a unit, but never a number.
"""

import codecs
import re

from drivers.text import is_unicode, unicode_encoding
from drivers.units import unit_named

# Each is named as Python and chardet name it. KOI8-U holds all the letters of KOI8-R, and GB18030 all of GBK.
CODE_PAGES = ("cp1251", "cp1252", "cp866", "koi8-u", "gb18030")
_LEAST_CONFIDENCE = 0.05  # Below this, as for a name such as 1СП, chardet's order is chance, and the one above is used.
_JUDGED_BYTES = 1 << 12
_USUAL_WORDS = re.compile(
    "врем|час|дата|ток|струм|напр|мощн|потужн|част|фаз|канал|стрел|стріл|интерв|інтерв|时间|电流|电压|功率|采样|通道"
)
_WORD = re.compile(r"[a-zA-Z\x80-\x9f\xa1-\U0010ffff]+")
_ONLY_ACCENTS = re.compile(r"[\xa1-\xaf\xb6-\xff]{2,}")  # No Western word is like this, and Cyrillic read as Latin is.
_ALPHABETS_MIXED = re.compile(r"[a-z]{2}[\u0400-\u9fff]+[a-z]|[a-z]{3}[\u0400-\u04ff]|[\u0400-\u04ff][a-z]{3}")
# These are undefined bytes, pieces of boxes, Serbian letters, and a letter where a hard space should part thousands.
_NO_TEXT = re.compile(r"[\ufffd\u2500-\u25a0\ue000-\uf8ffЂЃЅЈЉЊЋЌЏђѓѕјљњћќџ]|\d[^\W\x00-\x7f](?=\d{3})")


def any_encoding(head: bytes) -> str:
    """Returns a Unicode encoding if the first bytes of a file fit one, or else the likeliest code page."""
    if is_unicode(head):
        return unicode_encoding(head)
    import chardet  # It takes a moment to load, and most files never need it.

    words = b"\n".join(line for line in head.splitlines() if not line.isascii())[:_JUDGED_BYTES] + b"\n"
    guesses = chardet.detect_all(words, ignore_threshold=True, include_encodings=[*CODE_PAGES, "koi8-r"])
    likely = [guess["encoding"] for guess in guesses if guess["encoding"] and guess["confidence"] >= _LEAST_CONFIDENCE]
    ranked = [codecs.lookup(name).name.replace("koi8-r", "koi8-u") for name in likely]
    return max((*ranked, *CODE_PAGES), key=lambda code_page: _sense(words.decode(code_page, "replace")))


def _sense(text: str) -> int:
    """Counts the signs that the text was decoded rightly, less the signs that it was not."""
    words = [word for word in _WORD.findall(text) if not word.isascii()]
    # Any single byte is some unit under some code page, so one letter alone is worth less than a word.
    units = sum(min(len(word), 2) for word in words if unit_named(word))
    lowered = text.lower()
    flaws = len(_ALPHABETS_MIXED.findall(lowered)) + len(_NO_TEXT.findall(text))
    flaws += len([word for word in words if _ONLY_ACCENTS.fullmatch(word)])
    return units + 3 * (len(_USUAL_WORDS.findall(lowered)) - flaws)
