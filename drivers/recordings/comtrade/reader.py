"""Reads a COMTRADE record as one recording."""

import re
from pathlib import Path

import numpy as np

from drivers.arrays import Floats
from drivers.encodings import any_encoding
from drivers.errors import InputError
from drivers.recordings.comtrade.cfg import Cfg, parse_cfg
from drivers.recordings.comtrade.data import FIRST_CHANNEL, STAMP, Data, place_rows, read_rows
from drivers.recordings.comtrade.parts import pick_part
from drivers.recordings.places import Places
from drivers.recordings.recording import BLOCK_VALUES, Hints, Progress, Recording, distinct
from drivers.recordings.time_axis import ReadTimes, find_timing

MAX_CFG_BYTES = 4 << 20
STAMPS_AGREE_SHARE = 0.05
_LONGEST_S = 1e9  # A part that begins later than this has an absurd rate before it.
_COMPARED_STAMPS = 1000
_SECTION = re.compile(r"--- *file type: *(\w+)[^\r\n]*?---[ \t]*(?:\r\n|\r|\n)", re.IGNORECASE)


def sibling(path: Path, suffix: str) -> Path | None:
    """Returns the file of the same name with another extension, in whatever case."""
    exact = path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
    others = (p for p in sorted(path.parent.iterdir()) if p.name.lower() == exact.name.lower())
    return exact if exact.exists() else next(others, None)


def read_comtrade(path: Path, hints: Hints, progress: Progress) -> Recording:
    cfg, data = _configuration(path, hints.encoding)
    notes = list(cfg.notes)
    rows = read_rows(data, cfg, progress)
    places = place_rows(rows, cfg, data, notes)
    part = pick_part(cfg.sections, places.samples, hints, notes)
    read_samples = places.spread(rows.read)

    def stamps_s(first: int, count: int) -> Floats:
        step = max(1, BLOCK_VALUES // rows.width)
        starts = range(part.first + first, part.first + first + count, step)
        blocks = [read_samples(start, min(step, starts.stop - start))[:, STAMP].copy() for start in starts]
        with np.errstate(over="ignore", invalid="ignore"):
            return np.concatenate(blocks) * cfg.stamp_s

    rate_hz, by_stamps = part.rate_hz, Places.unbroken(part.samples)
    if rate_hz:
        notes += _check_stamps(stamps_s, part.samples, rate_hz)
    else:
        try:
            rate_hz, _, by_stamps = find_timing(stamps_s, part.samples, _sample, hints.rate_hz)
        except InputError:
            if not hints.rate_hz:
                raise
            rate_hz = hints.rate_hz
        notes += by_stamps.notes(_sample)
    read = by_stamps.spread(lambda first, count: read_samples(part.first + first, count))
    gains = np.array(cfg.gains + [1] * len(cfg.status))[:, None]
    offsets = np.array(cfg.offsets + [0] * len(cfg.status))[:, None]
    has_a_date = cfg.start_utc_s is not None and part.start_s < _LONGEST_S
    return Recording(
        (path, data.path),
        f"COMTRADE {cfg.year} {cfg.data_type}",
        rate_hz,
        by_stamps.samples,
        distinct([*cfg.analog, *cfg.status]),
        lambda first, count: read(first, count)[:, FIRST_CHANNEL:].T * gains + offsets,
        start_s=part.start_s,
        start_utc_s=(cfg.start_utc_s or 0) + part.start_s if has_a_date else None,
        notes=tuple(notes),
        mains_hz=cfg.mains_hz,
        trigger_utc_s=cfg.trigger_utc_s,
    )


def _sample(row: int) -> str:
    return f"sample {row + 1}"


def _check_stamps(stamps_s: ReadTimes, samples: int, rate_hz: float) -> list[str]:
    """The standard lets a record with a rate leave its stamps out, so only stamps that rise are compared with it."""
    first_s = stamps_s(0, min(samples, _COMPARED_STAMPS))
    if len(first_s) < 2 or not (np.isfinite(first_s).all() and (first_s[1:] > first_s[:-1]).all()):
        return []
    stamped_hz = (len(first_s) - 1) / float(first_s[-1] - first_s[0])
    # Recorders often count their stamps in another unit than the standard's.
    if any(abs(stamped_hz / rate_hz / 1000**power - 1) <= STAMPS_AGREE_SHARE for power in (-1, 0, 1, 2)):
        return []
    return [
        f"its time stamps give {stamped_hz:g} Hz, which disagrees with its rate of {rate_hz:g} Hz; the rate was used"
    ]


def _configuration(path: Path, encoding: str | None) -> tuple[Cfg, Data]:
    with path.open("rb") as file:
        head = file.read(MAX_CFG_BYTES + 1)
    if path.suffix.lower() == ".cff":
        return _split_cff(path, head, encoding)
    if len(head) > MAX_CFG_BYTES:
        raise InputError(f"larger than {MAX_CFG_BYTES >> 20} MB, expected a COMTRADE configuration")
    cfg = parse_cfg(head.decode(encoding or any_encoding(head), "replace"))
    data_path = sibling(path, ".dat")
    if data_path is None:
        raise InputError(f"its samples are missing: expected {path.with_suffix('.dat').name} beside it")
    if not data_path.is_file():
        raise InputError(f"{data_path.name} is not a plain file")
    return cfg, Data(data_path)


def _split_cff(path: Path, head: bytes, given_encoding: str | None) -> tuple[Cfg, Data]:
    """Returns the configuration of a .cff file, and where its samples begin."""
    # The samples may be binary, so the encoding is judged from what comes before them.
    encoding = given_encoding or any_encoding(head[: max(head.find(b"DAT"), 400)])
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
        cfg_text = cfg_bytes.decode(given_encoding or any_encoding(cfg_bytes), "replace")
    cfg = parse_cfg(cfg_text, first_line=2)

    before_data = text[: headings["DAT"].end()]
    if encoding in ("utf-16", "utf-32"):
        # The samples are read from past the byte-order mark, so the order must be named.
        encoding += "-le" if head[0] == 0xFF else "-be"
    return cfg, Data(path, len(before_data.encode(search_encoding)), before_data.count("\n") + 1, encoding)
