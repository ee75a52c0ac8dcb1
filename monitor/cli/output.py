"""Results as readable lines on standard output, and progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import click

from monitor.alarms.evidence import brief_facts
from monitor.core.json import Json

_PLAIN_PROGRESS_S = 5.0


def print_table(rows: Sequence[Sequence[object]]) -> None:
    widths = [max(len(str(row[column])) for row in rows) for column in range(len(rows[0]))]
    for row in rows:
        click.echo("  ".join(str(cell).ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def facts_line(evidence: Json) -> str:
    return " ".join(", ".join(f"{key} {value}" for key, value in brief_facts(evidence)).splitlines())


def event_line(event: Json) -> str:
    facts = facts_line(event["evidence"])
    line = f"{event['time']}  {event['asset']:<8} {event['code']:<22} {event['state']:<8}"
    if event["state"] == "outcome":
        return f"{line} {facts}"
    if event["state"] not in ("raised", "logged"):
        return line.rstrip()
    return f"{line} {event['severity']}: {event['message']} ({facts}). {event['action']}"


def change_line(change: Json) -> str:
    remarks = ["came into sight"] if change["was"] == "unknown" else [f"was {change['was']}"]
    if change.get("reason"):
        remarks.append(change["reason"])
    if change.get("skipped"):
        remarks.append(f"after {change['skipped']} skipped")
    return f"{change['time']}  {change['asset']:<8} {'change':<22} {change['state']:<8} {', '.join(remarks)}"


def throw_line(throw: Json) -> str:
    if flaw := throw["not_diagnosed"]:
        verdict = f"not diagnosed: {flaw}"
    else:
        verdict = ", ".join(throw["findings"]) or "no finding"
    sizes = [f"{throw['duration_s']:.2f} s"]
    if throw["running_a"] is not None:
        sizes += [f"inrush {throw['inrush_a']} A", f"running {throw['running_a']} A"]
    if "running_w" in throw:
        sizes.append(f"{throw['running_w']:g} W")
    return f"{throw['time']}  {throw['asset']:<8} {'throw':<22} {', '.join(sizes)}: {verdict}"


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes how much more is done. It shows a bar on a terminal, and else a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(
            console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=sys.stdout.isatty()
        ) as bar:
            task = bar.add_task(label, total=total)
            yield lambda amount: bar.advance(task, amount)
        return
    done, shown_s = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, shown_s
        done += amount
        if total and time.monotonic() - shown_s >= _PLAIN_PROGRESS_S:
            shown_s = time.monotonic()
            click.echo(f"{label}: {min(done / total, 1):.0%}", err=True)

    yield advance
