"""Text files as editors and spreadsheets save them."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes point to. Without a mark, UTF-16 shows in its zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def any_encoding(head: bytes) -> str:
    """Unicode, or else the likelier Windows code page: Cyrillic letters come in runs, and Latin accents alone.

    The code page decides only how names are spelt, never a number.
    """
    encoding = unicode_encoding(head)
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        if encoding in ("utf-8", "utf-8-sig"):
            beside_latin = re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", head)
            return "cp1251" if len(re.findall(rb"[\xc0-\xff]", head)) > 2 * len(beside_latin) else "cp1252"
    return encoding


def as_cell(text: str) -> str:
    """For a CSV file. A spreadsheet would take text that begins with one of these for a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(tuple("=+-@\t\r")) else text
