"""Text files as editors and spreadsheets save them."""

import codecs
from collections.abc import Iterator
from functools import partial
from typing import TextIO

from drivers.errors import InputError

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


def is_unicode(head: bytes) -> bool:
    """Returns whether a file's first bytes are in the encoding that `unicode_encoding` gives. UTF-16 always is."""
    encoding = unicode_encoding(head)
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        return not encoding.startswith("utf-8")
    return True


def bounded_lines(file: TextIO, max_chars: int, first_number: int = 1) -> Iterator[str]:
    """Yields the lines without their ends, and refuses one that is too long before it can fill the memory."""
    for number, line in enumerate(iter(partial(file.readline, max_chars + 1), ""), first_number):
        if len(line) > max_chars and not line.endswith("\n"):
            raise InputError(f"line {number}: longer than {max_chars} characters, expected one sample to a line")
        yield line.rstrip("\n")


def as_cell(text: str) -> str:
    """Returns the text for a cell of a CSV file, guarded so that a spreadsheet cannot take it for a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
