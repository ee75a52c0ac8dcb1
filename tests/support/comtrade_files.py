"""A small COMTRADE record, written straight from the format's description."""

import struct

import numpy as np

COUNTS = [(None if n == 5 else 100 * n - 300, -n) for n in range(12)]
VOLTS = np.array(COUNTS, float).T * [[0.5], [2]] + [[1], [0]]


def comtrade_files(year, kind, encoding="utf-8", rates="1\r\n1200,12"):
    ratio = "" if year == 1991 else ",1,1,P"
    date = "02/13/02" if year == 1991 else "13/02/2002"
    cfg = [
        "Схід,реле" + ("" if year == 1991 else f",{year}"),
        "3,2A,1D",
        f"1,Напруга,,,kV,0.5,1,0,-32767,32767{ratio}",
        f"2,IA,,,A,2,0,0,-32767,32767{ratio}",
        "1,trip,0" if year == 1991 else "1,trip,,,0",
        "50",
        rates,
        *[f"{date},12:00:00.250000"] * 2,
        kind,
        *["1", "0,0", "0,0"][: {1991: 0, 1999: 1, 2013: 3}[year]],
    ]
    missing = {"ASCII": "", "BINARY": -(2**15), "BINARY32": -(2**31), "FLOAT32": float("nan")}[kind]
    rows = [(n + 1, round(n * 1e6 / 1200), missing if a is None else a, b, n % 2) for n, (a, b) in enumerate(COUNTS)]
    if kind == "ASCII":
        dat = "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode(encoding) + b"\x1a" * (
            year == 1991 and encoding != "utf-16"
        )
    else:
        dat = b"".join(
            struct.pack(f"<II2{ {'BINARY': 'h', 'BINARY32': 'i', 'FLOAT32': 'f'}[kind] }H", *row) for row in rows
        )
    return {"rec.cfg": "\r\n".join([*cfg, ""]).encode(encoding), "rec.DAT": dat}
