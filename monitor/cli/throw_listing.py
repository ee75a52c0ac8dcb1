"""Prints what `throws` has found: a line for each of a few throws, or a summary of many."""

from collections import Counter
from typing import Final, NamedTuple

import click

from drivers.errors import InputError
from monitor.assets.kinds import CATALOGUE
from monitor.assets.points.result import Findings, Result
from monitor.cli.output import print_table
from monitor.cli.throw_files import Place
from monitor.core.json import Json, to_json

MOST_LISTED: Final = 20  # Of more throws than this, only those with findings are listed.
MOST_DRAWN: Final = 20
_COLUMNS: Final = ("duration_s", "inrush_a", "running_a", "running_w")


class _Line(NamedTuple):
    place: Place
    start_s: float
    measures: Json
    verdict: str
    findings: Findings


class Listing:
    """It keeps only what it will show, so its memory does not grow with the healthy throws."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self.count = self.refused = 0
        self._first: list[_Line] = []
        self._faulty: list[_Line] = []
        self._verdicts: Counter[str] = Counter()
        self._told: set[str] = set()
        self._lacks_a_spectrum = False
        self._drawn: dict[bool, list[tuple[int, str, Result]]] = {True: [], False: []}  # by whether it has a finding

    def tell(self, place: Place, text: str) -> None:
        """Among many files or records, each note is given once."""
        if text not in self._told or not place.one_of_many:
            click.echo(f"{place}: {text}", err=True)
        self._told.add(text)

    def refuse(self, place: Place, error: InputError) -> None:
        if not place.one_of_many:
            raise InputError(f"{place}: {error}")
        self.pass_over(place, str(error))

    def pass_over(self, place: Place, why: str) -> None:
        click.echo(f"{place}: {why}", err=True)
        self.refused += 1

    def add(self, place: Place, start_s: float, result: Result) -> None:
        self.count += 1
        if result.not_diagnosed:
            click.echo(f"{place}: the throw at {start_s:g} s is not diagnosed: {result.not_diagnosed}", err=True)
        if len(drawn := self._drawn[bool(result.findings)]) < MOST_DRAWN:
            drawn.append((self.count, f"{place.path.name}{place.within} at {start_s:g} s", result))
        if self._as_json:
            click.echo(to_json(_payload(place, start_s, result)))
            return
        line = _Line(place, start_s, result.throw.measures(), _verdict(result), result.findings)
        self._verdicts.update(list(result.findings) or [line.verdict])
        if self.count <= MOST_LISTED:
            self._first.append(line)
        if result.findings:
            self._faulty.append(line)
        is_dc = len(result.throw.phases_a) == 1
        self._lacks_a_spectrum |= is_dc and result.whole and result.usual is not None and not result.has_spectrum

    def to_draw(self) -> list[tuple[str, Result]]:
        """Returns the titles and the throws. Of many, those with findings come first."""
        drawn = [*self._drawn[True], *self._drawn[False]][:MOST_DRAWN]
        in_order = sorted(drawn, key=lambda throw: throw[0]) if self.count <= MOST_DRAWN else drawn
        return [(title, result) for _, title, result in in_order]

    def finish(self) -> None:
        if self._as_json or not self.count:
            return
        if self.count <= MOST_LISTED:
            self._print_few()
        else:
            self._print_many()
        if self.refused:
            click.echo(f"\nNot judged, as the messages above say: {self.refused}")
        if self._lacks_a_spectrum:
            click.echo("\nPOINT_MOTOR was not evaluated: it needs a DC current recorded at 2 kHz or more.")

    def _print_few(self) -> None:
        _print_lines(self._first)
        for line in self._faulty:
            for code, evidence in line.findings.items():
                facts = ", ".join(f"{key} {value}" for key, value in evidence.items())
                where = f"{line.place.path.name}{line.place.within} at {line.start_s:g} s"
                click.echo(
                    f"\n{where}, {code}: {CATALOGUE.codes[code].message} ({facts}). {CATALOGUE.codes[code].action}"
                )

    def _print_many(self) -> None:
        if self._faulty:
            _print_lines(self._faulty)
            click.echo()
        click.echo(f"{self.count} throws, {len(self._faulty)} with findings\n")
        rows = [
            (
                count,
                verdict,
                f"{CATALOGUE.codes[verdict].message}. {CATALOGUE.codes[verdict].action}"
                if verdict in CATALOGUE.codes
                else "",
            )
            for verdict, count in self._verdicts.most_common()
        ]
        print_table([("throws", "findings", ""), *rows])


def _print_lines(lines: list[_Line]) -> None:
    columns = [key for key in _COLUMNS if any(line.measures.get(key) is not None for line in lines)]
    rows = [
        (line.place, line.start_s, *(line.measures.get(key) or "-" for key in columns), line.verdict) for line in lines
    ]
    print_table([("file", "start_s", *columns, "findings"), *rows])


def _verdict(result: Result) -> str:
    if result.not_diagnosed:
        return f"not diagnosed: {result.not_diagnosed}"
    return ", ".join(result.findings) or ("none" if result.usual else "no gross fault (no baseline yet)")


def _payload(place: Place, start_s: float, result: Result) -> Json:
    where: Json = {"file": str(place.path), "start_s": start_s}
    if place.record is not None:
        where |= {"record": place.record, "record_name": place.name}
    evidence = {code: facts | {"action": CATALOGUE.codes[code].action} for code, facts in result.findings.items()}
    more = {"evidence": evidence, "phases": result.throw.stages(), "currents": len(result.throw.phases_a)}
    return where | result.summary() | more
