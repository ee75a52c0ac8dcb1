"""One small table, as people and instruments save it."""

import numpy as np

from drivers.recordings.open import open_recording
from drivers.recordings.recording import Hints

VALUES = np.array([[round(np.sin(n), 3), round(-1500.25 + n * n, 2)] for n in range(30)])


def rows(time=lambda n: f"{n / 1000:.3f}", form="{t},{a},{b}"):
    return "".join(form.format(n=n, t=time(n), a=a, b=b) + "\n" for n, (a, b) in enumerate(VALUES.tolist()))


def european(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",")


CLEAN = "time,a,b\n" + rows()
SAME_AS_CLEAN = {
    "clean": CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "semicolons and decimal commas": european(CLEAN),
    "tabs and decimal commas": european(CLEAN, "\t"),
    "spaces and decimal commas": european(CLEAN, "  "),
    "quoted decimal commas": "time,a,b\n" + european(rows(form='"{t}"|"{a}"|"{b}"')).replace("|", ","),
    "thousands": "time,a,b\n" + rows(form='{t},{a},"{b:,.2f}"'),
    "spaced thousands": european("time|a|b\n" + rows(form="{t}|{a}|{b:_.2f}")).replace("_", "\xa0").replace("|", ";"),
    "aligned": "#  time   a   b\n" + rows(form="  {t}  {a:8}  {b:10}"),
    "padded cells": CLEAN.replace(",", " , "),
    "Unicode minus": CLEAN.replace("-", "−"),
    "title rows": "Points 1/3; east, track 2\n2026-01-01\n\nGain,10\n" + CLEAN,
    "Excel's hint": "sep=;\n" + european(CLEAN),
    "units row": "time,a,b\ns,V,A\n" + rows(),
    "units left blank": "time,a,b\n-,-,-\n" + rows(),
    "month by name": "when,a,b\n" + rows(lambda n: f"14-Mar-2026 10:00:00.{n:03}"),
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n"),
    "empty rows": CLEAN.replace("\n0.010", "\n,,\n0.010") + ",,\n,,\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "leading separators": "," + CLEAN.replace("\n", "\n,"),
    "footer": CLEAN + "End of data\nTotal,12,13\n",
    "comments": CLEAN.replace("\n0.010", "\n# probe moved\n0.010"),
    "text column": "time,a,note,b\n" + rows(form="{t},{a},ok,{b}"),
    "index and time": "nr,time,a,b\n" + rows(form="{n},{t},{a},{b}"),
    "pandas' index": ",time,a,b\n" + rows(form="{n},{t},{a},{b}"),
    "time last": "a,b,time\n" + rows(form="{a},{b},{t}"),
    "ms in brackets": "Time (ms),a,b\n" + rows(str),
    "ms in the name": "t_ms,a,b\n" + rows(str),
    "ms in a units row": "Time,a,b\n(ms),(V),(mV)\n\n" + rows(str),
    "ms after a comma": european("Время| мс,a,b\n" + rows(str)).replace("|", ","),
    "µs": "Time [µs],a,b\n" + rows(lambda n: n * 1000),
    "since 1970": "timestamp,a,b\n" + rows(lambda n: f"{1767225600 + n / 1000:.3f}"),
    "ms since 1970": "timestamp,a,b\n" + rows(lambda n: 1767225600000 + n),
    "ISO": "when,a,b\n" + rows(lambda n: f"2026-01-01T10:00:00.{n:03}+02:00"),
    "local dates": "when;a;b\n" + european(rows(lambda n: f"31|12|2025 23:59:59.{n:03}")).replace("|", "."),
    "US dates": "when,a,b\n" + rows(lambda n: f"1/2/2026 1:00:00.{n:03} PM"),
    "date and time apart": "Date,Time,a,b\n" + rows(lambda n: f"2026/01/01,10:00:00.{n:03}"),
    "over midnight": "clock,a,b\n" + rows(lambda n: f"23:59:59.{990 + n}" if n < 10 else f"00:00:00.{n - 10:03}"),
    "increment beside the names": "X,a,b,Start,Increment,\nSequence,Volt,Volt,-1e-2,1e-3\n" + rows(form="{n},{a},{b},"),
    "increment in the names": "a,b,t0 =-1e-2, tInc = 1e-03,\n" + rows(form="{a},{b},,"),
    "rate in the settings": "Record Length,Analog:30\nSample Rate,1 kSa/s\na,b\n" + rows(form="{a},{b}"),
    "settings, then seconds": "Record Length,30\nHorizontal Scale, 0.00001\nSecond,a,b\n" + rows(),
    "source and units": "Sample Interval,1e-3\nSource,a,b\nSecond,Volt,Volt\n" + rows(),
}


def read(tmp_path, text, encoding="utf-8", name="r.CSV", hinted_encoding=None, **options):
    (tmp_path / name).write_bytes(text.encode(encoding) if isinstance(text, str) else text)
    recording = open_recording(tmp_path / name, Hints(encoding=hinted_encoding, **options))
    return recording, np.hstack(list(recording.blocks())).T
