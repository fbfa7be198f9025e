"""What `interim` returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from sympy import Interval, Poly, Symbol, oo

from mechanisms.model.exact import is_finite
from verify.commands.interim.falls import Fall, falls_between, falls_of
from verify.reports.tables import Cells, element, notebook_cell, table
from verify.results.layout import columns, in_sympy, printable, readable
from verify.results.result import HEADER

if TYPE_CHECKING:
    from properties.curves import Coefficients, Piece
    from verify.commands.interim.rule import InterimRule

MAX_FALLS = 10


class AtReport(NamedTuple):
    report: Any
    trade: Any
    payment: Any


class OverReports(NamedTuple):
    """It is a sympy set of reports, and two polynomials in the symbol that has the agent's name."""

    reports: Any
    trade: Any
    payment: Any


class InterimReport:
    """Its JSON data are also attributes, in sympy. A payment is what a buyer pays, or what a seller gets."""

    def __init__(self, rule: InterimRule) -> None:
        self._rule, self._title = rule, f"{rule.name} under {rule.mechanism}"
        self.agent = rule.name
        self.at = [AtReport(*map(in_sympy, (p.report, p.chance, rule.sign * p.payment))) for p in rule.positions]
        self.rule = [
            OverReports(_reports(piece), self._formula(piece.chance, 1), self._formula(piece.payment, rule.sign))
            for piece in rule.pieces
        ] or None
        self._falls = falls_of(rule.pieces, rule.sign) if rule.pieces else falls_between(rule.positions)
        self.falls = [[in_sympy(low), in_sympy(high)] for low, high in self._falls]

    def to_json(self) -> dict[str, Any]:
        """Give the document that `--json` prints."""
        at = [{key: str(value) for key, value in row._asdict().items()} for row in self.at]
        rule = [
            {"reports": self._condition(piece), "trade": str(row.trade), "payment": str(row.payment)}
            for piece, row in zip(self._rule.pieces, self.rule or [])
        ]
        falls = [[str(low), str(high)] for low, high in self._falls]
        return {**HEADER, "agent": self.agent, "at": at, "rule": rule or None, "falls": falls}

    def __repr__(self) -> str:
        tables = ["\n".join(columns(rows)) for rows in self._tables()]
        return printable("\n\n".join([self._title, *tables, *self._remarks()]))

    def _repr_html_(self) -> str:
        remarks = [element("p", remark) for remark in self._remarks()]
        return notebook_cell(element("p", self._title), *map(table, self._tables()), *remarks)

    def _remarks(self) -> list[str]:
        if not self._falls:
            return []
        is_buyer = self._rule.sign > 0
        places = [_place(fall, is_buyer) for fall in self._falls[:MAX_FALLS]] + (
            ["and more"] if len(self._falls) > MAX_FALLS else []
        )
        change = "bid rises" if is_buyer else "ask drops"
        return [f"The rule is not monotone. Her chance of trading falls as her {change}: {', '.join(places)}."]

    def _tables(self) -> list[Cells]:
        heading = ["report", "chance of trading", "expected payment" if self._rule.sign > 0 else "expected receipt"]
        sign = self._rule.sign
        at = [[str(p.report), readable(p.chance), readable(sign * p.payment)] for p in self._rule.positions]
        formulas = [[*row.values()] for row in self.to_json()["rule"] or []]
        better_ends = {high if sign > 0 else low for low, high in falls_between(self._rule.positions)}
        marks_at = [position.report in better_ends for position in self._rule.positions]
        marks_of_formulas = [_falls_in_or_into(self._rule.pieces, k, sign) for k in range(len(formulas))]
        return [_marked(heading, *table) for table in ((at, marks_at), (formulas, marks_of_formulas)) if table[0]]

    def _formula(self, coefficients: Coefficients, sign: int) -> Any:
        terms = [sign * in_sympy(coefficient) for coefficient in reversed(coefficients)]
        return Poly(terms or [0], Symbol(self.agent)).as_expr()

    def _condition(self, piece: Piece) -> str:
        if piece.low == piece.high:
            return f"{self.agent} = {piece.low}"
        upper = f" {'<=' if piece.has_high else '<'} {piece.high}" if is_finite(piece.high) else ""
        return f"{piece.low} {'<=' if piece.has_low else '<'} {self.agent}{upper}"


def _falls_in_or_into(pieces: Sequence[Piece], index: int, sign: int) -> bool:
    """Say whether the chance falls within a piece, or on coming to it from the piece of worse reports."""
    worse = [pieces[index - sign]] if 0 <= index - sign < len(pieces) else []
    return set(falls_of([*worse, pieces[index]][::sign], sign)) != set(falls_of(worse, sign))


def _marked(heading: list[str], rows: list[list[str]], marks: list[bool]) -> Cells:
    if not any(marks):
        return [heading, *rows]
    return [[*heading, ""], *([*row, "<- falls" if mark else ""] for row, mark in zip(rows, marks))]


def _place(fall: Fall, is_buyer: bool) -> str:
    worse, better = map(readable, fall if is_buyer else reversed(fall))
    return f"at {worse}" if fall.low == fall.high else f"from {worse} to {better}"


def _reports(piece: Piece) -> Any:
    high = in_sympy(piece.high) if is_finite(piece.high) else oo
    return Interval(in_sympy(piece.low), high, left_open=not piece.has_low, right_open=not piece.has_high)
