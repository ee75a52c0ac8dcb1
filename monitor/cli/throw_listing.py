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


class _Row(NamedTuple):
    place: Place
    start_s: float
    measures: Json
    verdict: str
    findings: Findings


class _Drawing(NamedTuple):
    number: int  # The throws are counted in the order in which they came.
    title: str
    result: Result


class Listing:
    """It keeps only what it will show, so its memory does not grow with the healthy throws."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self.count = self.refused = 0
        self._first: list[_Row] = []
        self._faulty: list[_Row] = []
        self._verdicts: Counter[str] = Counter()
        self._told: set[str] = set()
        self._lacks_a_spectrum = False
        self._faulty_drawings: list[_Drawing] = []
        self._healthy_drawings: list[_Drawing] = []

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
        drawings = self._faulty_drawings if result.findings else self._healthy_drawings
        if len(drawings) < MOST_DRAWN:
            drawings.append(_Drawing(self.count, f"{place.path.name}{place.within} at {start_s:g} s", result))
        if self._as_json:
            click.echo(to_json(_payload(place, start_s, result)))
            return
        row = _Row(place, start_s, result.throw.measures(), _verdict(result), result.findings)
        self._verdicts.update(list(result.findings) or [row.verdict])
        if self.count <= MOST_LISTED:
            self._first.append(row)
        if result.findings:
            self._faulty.append(row)
        is_dc = len(result.throw.phases_a) == 1
        if is_dc and result.whole and result.usual is not None and not result.has_spectrum:
            self._lacks_a_spectrum = True

    def to_draw(self) -> list[tuple[str, Result]]:
        """Returns the titles and the throws. Of many, those with findings come first."""
        drawings = [*self._faulty_drawings, *self._healthy_drawings][:MOST_DRAWN]
        if self.count <= MOST_DRAWN:
            drawings.sort(key=lambda drawing: drawing.number)
        return [(drawing.title, drawing.result) for drawing in drawings]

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
        _print_rows(self._first)
        for row in self._faulty:
            for code, evidence in row.findings.items():
                facts = ", ".join(f"{key} {value}" for key, value in evidence.items())
                where = f"{row.place.path.name}{row.place.within} at {row.start_s:g} s"
                click.echo(
                    f"\n{where}, {code}: {CATALOGUE.codes[code].message} ({facts}). {CATALOGUE.codes[code].action}"
                )

    def _print_many(self) -> None:
        if self._faulty:
            _print_rows(self._faulty)
            click.echo()
        click.echo(f"{self.count} throws, {len(self._faulty)} with findings\n")
        rows = [(count, verdict, _advice(verdict)) for verdict, count in self._verdicts.most_common()]
        print_table([("throws", "findings", ""), *rows])


def _print_rows(throws: list[_Row]) -> None:
    columns = [key for key in _COLUMNS if any(row.measures.get(key) is not None for row in throws)]
    rows = [(row.place, row.start_s, *(row.measures.get(key) or "-" for key in columns), row.verdict) for row in throws]
    print_table([("file", "start_s", *columns, "findings"), *rows])


def _advice(verdict: str) -> str:
    """Returns a code's message and action. A verdict that is no code has none."""
    fault = CATALOGUE.codes.get(verdict)
    return f"{fault.message}. {fault.action}" if fault else ""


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
