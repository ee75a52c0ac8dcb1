"""COMTRADE records: a .cfg with its .dat, or the two in one .cff.

The `comtrade` package holds a whole record in memory and sizes it by the header's word, so the tests use it only as the
independent reading.
"""

import io
import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.comtrade_cfg import SAMPLE_TYPES, Cfg, parse_cfg
from drivers.recordings.recording import Progress, Recording, Spool, distinct
from drivers.recordings.time_axis import even_rate
from drivers.text import any_encoding

_HEAD_BYTES = 4 << 20
_MISSING_ASCII = 99999
_SECTION = re.compile(r"--- *file type: *(\w+)[^\r\n]*?---[ \t]*(?:\r\n|\r|\n)", re.IGNORECASE)

Rows = Callable[[int, int], Floats]  # gives (count, the stamp and then each channel), unscaled


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another extension, in whatever case."""
    exact = path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
    others = (p for p in sorted(path.parent.iterdir()) if p.name.lower() == exact.name.lower())
    return exact if exact.exists() else next(others, None)


def read_comtrade(path: Path, rate_hz: float | None, progress: Progress) -> Recording:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if path.suffix.lower() == ".cff":
        cfg, start, first_line, encoding = _split_cff(head)
        data: Path | None = path
    else:
        cfg, start, first_line, encoding = parse_cfg(head.decode(any_encoding(head), "replace")), 0, 1, None
        data = sibling(path, ".dat")
    if data is None:
        raise InputError(f"its samples are missing: expected {path.with_suffix('.dat').name} beside it")

    claimed, width = cfg.sections[-1][1], len(cfg.analog) + len(cfg.status)
    if cfg.data_type == "ASCII":
        size = data.stat().st_size - start
        if claimed * (width + 2) > size + 1:
            raise InputError(f"it claims {claimed} samples, and the {size} bytes of {data.name} cannot hold them")
        rows, found = _ascii_rows(data, start, first_line, encoding, cfg, progress)
    else:
        rows, found = _binary_rows(data, start, cfg)
    if found < claimed:
        raise InputError(f"it claims {claimed} samples, and {data.name} holds only {found}")
    notes = [f"{data.name} holds {found - claimed} samples more than it claims; they were left"] * (found > claimed > 0)

    first, count, file_rate_hz = _section(cfg, rate_hz, claimed or found)
    if not file_rate_hz:
        file_rate_hz = (
            rate_hz or even_rate(lambda a, n: rows(a, n)[:, 0] * cfg.stamp_s, count, lambda n: f"sample {n + 1}")[0]
        )
    gains = np.array([*cfg.gains, *[1] * len(cfg.status)])[:, None]
    offsets = np.array([*cfg.offsets, *[0] * len(cfg.status)])[:, None]
    return Recording(
        (path, data),
        f"COMTRADE {cfg.year} {cfg.data_type}",
        file_rate_hz,
        count,
        distinct([*cfg.analog, *cfg.status]),
        lambda at, n: rows(first + at, n)[:, 1:].T * gains + offsets,
        start_utc_s=None if first else cfg.start_utc_s,
        notes=tuple(notes),
    )


def _split_cff(head: bytes) -> tuple[Cfg, int, int, str | None]:
    """The configuration; and the data's offset, first line and encoding."""
    encoding = any_encoding(head[: max(head.find(b"DAT"), 400)])
    wide = encoding.startswith(("utf-16", "utf-32"))
    text = head.decode(encoding if wide else "latin-1", "replace")
    marks = {mark[1].upper(): mark for mark in reversed(list(_SECTION.finditer(text)))}
    for name in ("CFG", "DAT"):
        if name not in marks:
            raise InputError(f"expected a section that begins '--- file type: {name}'")
    begins = marks["CFG"].end()
    cfg = text[begins : min((m.start() for m in marks.values() if m.start() >= begins), default=begins)]
    cfg = cfg if wide else (raw := cfg.encode("latin-1")).decode(any_encoding(raw), "replace")
    before = text[: marks["DAT"].end()]
    if wide and encoding in ("utf-16", "utf-32"):
        return (
            parse_cfg(cfg, 2),
            len(before.encode(encoding)),
            before.count("\n") + 1,
            encoding + ("-le" if head[0] == 0xFF else "-be"),
        )
    return parse_cfg(cfg, 2), len(before.encode(encoding if wide else "latin-1")), before.count("\n") + 1, encoding


def _section(cfg: Cfg, rate_hz: float | None, samples: int) -> tuple[int, int, float]:
    """The first sample, the count and the rate. Of a record with several rates, --rate picks one part."""
    rates = [rate for rate, _ in cfg.sections]
    if len(set(rates)) == 1:
        return 0, samples, rates[0]
    if rate_hz not in rates:
        raise InputError(f"it has parts at {', '.join(f'{rate:g}' for rate in rates)} Hz; pick one with --rate")
    at = rates.index(rate_hz)
    first, last = cfg.sections[at - 1][1] if at else 0, cfg.sections[at][1]
    if not first < last <= samples:
        raise InputError(f"its part at {rate_hz:g} Hz runs from sample {first} to {last}, of {samples}")
    return first, last - first, rate_hz


def _binary_rows(path: Path, start: int, cfg: Cfg) -> tuple[Rows, int]:
    kind = np.dtype(SAMPLE_TYPES[cfg.data_type])
    words = -(-len(cfg.status) // 16)
    record = np.dtype(
        [("n", "<u4"), ("stamp", "<u4"), ("analog", kind, (len(cfg.analog),)), ("status", "u1", (2 * words,))]
    )

    def rows(first: int, count: int) -> Floats:
        block = np.fromfile(path, record, count, offset=start + first * record.itemsize)
        with np.errstate(invalid="ignore"):
            analog = block["analog"].astype(float)
        if kind.kind == "i":
            analog[block["analog"] == np.iinfo(kind).min] = np.nan
        status = np.unpackbits(block["status"], axis=1, bitorder="little")[:, : len(cfg.status)]
        return np.column_stack((np.where(block["stamp"] == 0xFFFFFFFF, np.nan, block["stamp"]), analog, status))

    return rows, (path.stat().st_size - start) // record.itemsize


def _ascii_rows(
    path: Path, start: int, first_line: int, encoding: str | None, cfg: Cfg, progress: Progress
) -> tuple[Rows, int]:
    width = 1 + len(cfg.analog) + len(cfg.status)
    spool = Spool(width)

    def values(number: int, line: str) -> list[float]:
        fields = line.strip("\x1a \t\n").split(",")
        try:
            if len(fields) > width and not "".join(fields[width + 1 :]).strip():
                return [float(field.strip() or "nan") for field in fields[1 : width + 1]]
        except ValueError:
            pass
        raise InputError(f"{path.name} line {number}: got {line.strip()[:60]!r}, expected {width + 1} numbers")

    with path.open("rb") as file:
        encoding = encoding or any_encoding(file.read(4096))
        file.seek(start)
        lines = enumerate(io.TextIOWrapper(file, encoding, "replace"), first_line)
        while batch := list(islice(lines, 4096)):
            block = np.array([values(n, line) for n, line in batch if line.strip("\x1a \t\n,")]).reshape(-1, width)
            analog = block[:, 1 : 1 + len(cfg.analog)]
            analog[analog == (999999 if cfg.year == "1991" else _MISSING_ASCII)] = np.nan
            spool.write(block)
            progress(sum(len(line) for _, line in batch))
    return spool.read, spool.rows
