"""COMTRADE records: a .cfg with its .dat, or the two in one .cff.

The `comtrade` package holds a whole record in memory and sizes it by the header's word, so the tests use it only as the
independent reading.
"""

import io
import math
import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.comtrade_cfg import SAMPLE_TYPES, Cfg, parse_cfg
from drivers.recordings.recording import Progress, Recording, Spool, distinct
from drivers.recordings.time_axis import even_rate
from drivers.text import any_encoding

_HEAD_BYTES = 4 << 20
_ENCODING_BYTES = 4096  # The encoding of a file of samples is judged from this much of it.
_BATCH_LINES = 4096
_MISSING_ASCII = 99999
_MISSING_ASCII_1991 = 999999
_MISSING_STAMP = 0xFFFFFFFF
_STATUS_WORD_BITS = 16
_SECTION = re.compile(r"--- *file type: *(\w+)[^\r\n]*?---[ \t]*(?:\r\n|\r|\n)", re.IGNORECASE)

# It takes a first sample and a count. Each row that it gives holds the time stamp and then each channel, unscaled.
Rows = Callable[[int, int], Floats]


class _Data(NamedTuple):
    """Says where a record's samples begin."""

    path: Path
    offset: int = 0
    first_line: int = 1
    encoding: str | None = None  # None leaves it to be found from the samples.


def sibling(path: Path, suffix: str) -> Path | None:
    """Returns the file of the same name with another extension, in whatever case."""
    exact = path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
    others = (p for p in sorted(path.parent.iterdir()) if p.name.lower() == exact.name.lower())
    return exact if exact.exists() else next(others, None)


def read_comtrade(path: Path, rate_hz: float | None, progress: Progress) -> Recording:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if path.suffix.lower() == ".cff":
        cfg, data = _split_cff(path, head)
    else:
        cfg = parse_cfg(head.decode(any_encoding(head), "replace"))
        data_path = sibling(path, ".dat")
        if data_path is None:
            raise InputError(f"its samples are missing: expected {path.with_suffix('.dat').name} beside it")
        data = _Data(data_path)

    claimed = cfg.sections[-1].last_sample
    if cfg.data_type == "ASCII":
        # A line has at least a comma or a line end for its number, for its stamp and for each channel.
        least_line_bytes = 2 + len(cfg.analog) + len(cfg.status)
        size = data.path.stat().st_size - data.offset
        if claimed * least_line_bytes > size + 1:
            raise InputError(f"it claims {claimed} samples, and the {size} bytes of {data.path.name} cannot hold them")
        rows, found = _ascii_rows(data, cfg, progress)
    else:
        rows, found = _binary_rows(data.path, data.offset, cfg)
    if found < claimed:
        raise InputError(f"it claims {claimed} samples, and {data.path.name} holds only {found}")
    notes = []
    if found > claimed > 0:
        notes.append(f"{data.path.name} holds {found - claimed} samples more than it claims; they were left")

    def stamps_s(start: int, length: int) -> Floats:
        return rows(start, length)[:, 0] * cfg.stamp_s

    first, count, section_rate_hz = _pick_section(cfg, rate_hz, claimed or found)
    rate_hz = section_rate_hz or rate_hz
    if not rate_hz:
        rate_hz, _ = even_rate(stamps_s, count, lambda row: f"sample {row + 1}")
    gains = np.array(cfg.gains + [1] * len(cfg.status))[:, None]
    offsets = np.array(cfg.offsets + [0] * len(cfg.status))[:, None]
    return Recording(
        (path, data.path),
        f"COMTRADE {cfg.year} {cfg.data_type}",
        rate_hz,
        count,
        distinct([*cfg.analog, *cfg.status]),
        lambda start, length: rows(first + start, length)[:, 1:].T * gains + offsets,
        start_utc_s=None if first else cfg.start_utc_s,
        notes=tuple(notes),
    )


def _split_cff(path: Path, head: bytes) -> tuple[Cfg, _Data]:
    """Returns the configuration of a .cff file, and where its samples begin."""
    # The samples may be binary, so the encoding is judged from what comes before them.
    encoding = any_encoding(head[: max(head.find(b"DAT"), 400)])
    is_wide = encoding.startswith(("utf-16", "utf-32"))
    # Latin-1 has one character for each byte, so an offset in the text is one in the file too.
    search_encoding = encoding if is_wide else "latin-1"
    text = head.decode(search_encoding, "replace")
    headings: dict[str, re.Match[str]] = {}
    for heading in _SECTION.finditer(text):
        headings.setdefault(heading[1].upper(), heading)
    for name in ("CFG", "DAT"):
        if name not in headings:
            raise InputError(f"expected a section that begins '--- file type: {name}'")

    cfg_start = headings["CFG"].end()
    later_starts = [heading.start() for heading in headings.values() if heading.start() >= cfg_start]
    cfg_text = text[cfg_start : min(later_starts, default=cfg_start)]
    if not is_wide:
        cfg_bytes = cfg_text.encode("latin-1")
        cfg_text = cfg_bytes.decode(any_encoding(cfg_bytes), "replace")
    cfg = parse_cfg(cfg_text, first_line=2)

    before_data = text[: headings["DAT"].end()]
    if encoding in ("utf-16", "utf-32"):
        # The samples are read from past the byte-order mark, so the order must be named.
        encoding += "-le" if head[0] == 0xFF else "-be"
    return cfg, _Data(path, len(before_data.encode(search_encoding)), before_data.count("\n") + 1, encoding)


def _pick_section(cfg: Cfg, rate_hz: float | None, samples: int) -> tuple[int, int, float]:
    """Returns the first sample, the count and the rate. Of a record with several rates, --rate picks one part."""
    rates = [section.rate_hz for section in cfg.sections]
    if len(set(rates)) == 1:
        return 0, samples, rates[0]
    if rate_hz not in rates:
        raise InputError(f"it has parts at {', '.join(f'{rate:g}' for rate in rates)} Hz; pick one with --rate")
    index = rates.index(rate_hz)
    first = cfg.sections[index - 1].last_sample if index > 0 else 0
    last = cfg.sections[index].last_sample
    if not first < last <= samples:
        raise InputError(f"its part at {rate_hz:g} Hz runs from sample {first} to {last}, of {samples}")
    return first, last - first, rate_hz


def _binary_rows(path: Path, start: int, cfg: Cfg) -> tuple[Rows, int]:
    """Returns a reader of the rows, and how many the file holds."""
    kind = np.dtype(SAMPLE_TYPES[cfg.data_type])
    words = math.ceil(len(cfg.status) / _STATUS_WORD_BITS)
    record = np.dtype(
        [("n", "<u4"), ("stamp", "<u4"), ("analog", kind, (len(cfg.analog),)), ("status", "u1", (2 * words,))]
    )

    def rows(first: int, count: int) -> Floats:
        block = np.fromfile(path, record, count, offset=start + first * record.itemsize)
        with np.errstate(invalid="ignore"):
            analog = block["analog"].astype(float)
        if np.issubdtype(kind, np.integer):  # The lowest whole number marks a missing sample.
            analog[block["analog"] == np.iinfo(kind).min] = np.nan
        status = np.unpackbits(block["status"], axis=1, bitorder="little")[:, : len(cfg.status)]
        return np.column_stack((np.where(block["stamp"] == _MISSING_STAMP, np.nan, block["stamp"]), analog, status))

    return rows, (path.stat().st_size - start) // record.itemsize


def _ascii_rows(data: _Data, cfg: Cfg, progress: Progress) -> tuple[Rows, int]:
    """Parses all the lines into a spool. Returns a reader of its rows, and how many there are."""
    width = 1 + len(cfg.analog) + len(cfg.status)
    spool = Spool(width)

    def values(number: int, line: str) -> list[float]:
        fields = line.strip("\x1a \t\n").split(",")
        try:
            if len(fields) > width and not "".join(fields[width + 1 :]).strip():
                return [float(field.strip() or "nan") for field in fields[1 : width + 1]]
        except ValueError:
            pass
        raise InputError(f"{data.path.name} line {number}: got {line.strip()[:60]!r}, expected {width + 1} numbers")

    with data.path.open("rb") as file:
        encoding = data.encoding or any_encoding(file.read(_ENCODING_BYTES))
        file.seek(data.offset)
        lines = enumerate(io.TextIOWrapper(file, encoding, "replace"), data.first_line)
        while batch := list(islice(lines, _BATCH_LINES)):
            block = np.array([values(n, line) for n, line in batch if line.strip("\x1a \t\n,")]).reshape(-1, width)
            analog = block[:, 1 : 1 + len(cfg.analog)]
            analog[analog == (_MISSING_ASCII_1991 if cfg.year == "1991" else _MISSING_ASCII)] = np.nan
            spool.write(block)
            progress(sum(len(line) for _, line in batch))
    return spool.read, spool.rows
