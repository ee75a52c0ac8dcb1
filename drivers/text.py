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
_SAMPLE_BYTES = 400  # This much of a file is searched for the zero bytes of UTF-16.
_FORMULA_STARTS = tuple("=+-@\t\r")


def unicode_encoding(head: bytes) -> str:
    """Returns the Unicode encoding that a file's first bytes point to. Unmarked UTF-16 shows in its zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:_SAMPLE_BYTES]
    even_zeros, odd_zeros = sample[0::2].count(0), sample[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    many_zeros, on_one_side = more > len(sample) / 8, fewer < more / 4
    if many_zeros and on_one_side:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def any_encoding(head: bytes) -> str:
    """Returns a Unicode encoding if the bytes fit one, or else the likelier Windows code page.

    Cyrillic letters come in runs, and Latin accents alone. The code page decides only how names are spelt, never a
    number.
    """
    encoding = unicode_encoding(head)
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        if encoding in ("utf-8", "utf-8-sig"):
            beside_latin = re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", head)
            high_letters = re.findall(rb"[\xc0-\xff]", head)
            return "cp1251" if len(high_letters) > 2 * len(beside_latin) else "cp1252"
    return encoding


def as_cell(text: str) -> str:
    """Returns the text for a cell of a CSV file, guarded so that a spreadsheet cannot take it for a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
