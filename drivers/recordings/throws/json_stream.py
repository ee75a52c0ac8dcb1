"""Takes the records out of JSON text one at a time: from a list, or from one to a line."""

import json
import re
from collections.abc import Iterator
from typing import Any, Final, TextIO

from drivers.errors import InputError

MAX_RECORD_CHARS: Final = 16 << 20
MAX_UNPACKED_CHARS: Final = 4 << 30
MAX_BAD_LINES_IN_A_ROW: Final = 100
_BLANK: Final = re.compile(r"[\s\ufeff]*")


class JsonStream:
    """Moves over the text, with room for the longest record ahead of it. So memory does not grow with the file."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._text, self._at, self._chars_read = "", 0, 0

    def records(self) -> Iterator[Any]:
        """In a file with one record to a line, a line that is not valid gives its error in its place."""
        return self._in_a_list() if self._next_char() == "[" else self._one_after_another()

    def _in_a_list(self) -> Iterator[Any]:
        self._at += 1
        while self._next_char() != "]":
            record = self._value()
            if isinstance(record, InputError):
                raise record
            yield record
            if self._next_char() not in (",", "]"):
                raise InputError("it is not valid JSON: its list is cut short, or lacks a comma")
            self._at += 1 if self._next_char() == "," else 0
        self._at += 1
        if self._next_char():
            raise InputError("it is not valid JSON: more follows its list")

    def _one_after_another(self) -> Iterator[Any]:
        errors: list[InputError] = []
        has_a_record = False
        while self._next_char() and len(errors) < MAX_BAD_LINES_IN_A_ROW:
            record = self._value()
            if isinstance(record, InputError):
                errors.append(record)
                line_end = self._text.find("\n", self._at)
                if line_end < 0 and len(self._text) - self._at >= MAX_RECORD_CHARS:
                    raise record
                self._at = len(self._text) if line_end < 0 else line_end
            elif isinstance(record, dict):
                yield from (*errors, record)
                errors, has_a_record = [], True
            else:
                errors.append(InputError(f"got {str(record)[:40]!r}, expected an object"))
        if errors and (not has_a_record or len(errors) >= MAX_BAD_LINES_IN_A_ROW):
            raise errors[0]
        yield from errors

    def _value(self) -> Any:
        try:
            value, end = json.JSONDecoder().raw_decode(self._text, self._at)
        except json.JSONDecodeError as error:
            is_cut_off = len(self._text) - self._at >= MAX_RECORD_CHARS and error.pos - self._at > MAX_RECORD_CHARS / 2
            return _too_long() if is_cut_off else InputError(f"it is not valid JSON: {error.msg}")
        except RecursionError:
            return InputError("it is not valid JSON: its brackets are nested too deeply")
        except ValueError as error:
            return InputError(f"it is not valid JSON: {str(error)[:100]}")
        length, self._at = end - self._at, end
        return _too_long() if length > MAX_RECORD_CHARS else value

    def _next_char(self) -> str:
        """Moves on to what is not blank, and returns its first character. At the end there is none."""
        for _ in range(2):
            if len(self._text) - self._at < MAX_RECORD_CHARS and (more := self._file.read(MAX_RECORD_CHARS)):
                self._text, self._at = self._text[self._at :] + more, 0
                self._chars_read += len(more)
            blank = _BLANK.match(self._text, self._at)
            self._at = blank.end() if blank else self._at
        if self._chars_read > MAX_UNPACKED_CHARS:
            raise InputError(f"it unpacks to more than {MAX_UNPACKED_CHARS >> 30} GB, expected less; split it")
        if self._at == len(self._text) and self._file.read(1):
            raise _too_long()
        return self._text[self._at : self._at + 1]


def _too_long() -> InputError:
    return InputError(f"a record is longer than {MAX_RECORD_CHARS >> 20} MB, expected one throw in each")
