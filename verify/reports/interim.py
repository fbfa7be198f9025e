"""What `interim` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from sympy import Interval, Poly, Symbol, oo

from mechanisms.model.exact import is_finite
from verify.reports.numbers import in_sympy
from verify.reports.tables import Rows, element, notebook_cell, table
from verify.results.layout import columns, printable, readable
from verify.results.result import FORMAT

if TYPE_CHECKING:
    from verify.jobs.interim.rule import InterimRule
    from verify.results.curves import Coefficients, Piece


class AtReport(NamedTuple):
    report: Any
    trade: Any
    payment: Any


class OverReports(NamedTuple):
    """A sympy set of reports, and two polynomials in the symbol that has the agent's name."""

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

    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        at = [{key: str(value) for key, value in row._asdict().items()} for row in self.at]
        rule = [
            {"reports": self._condition(piece), "trade": str(row.trade), "payment": str(row.payment)}
            for piece, row in zip(self._rule.pieces, self.rule or [])
        ]
        return {"format": FORMAT, "agent": self.agent, "at": at, "rule": rule or None}

    def __repr__(self) -> str:
        return printable("\n\n".join([self._title, *("\n".join(columns(rows)) for rows in self._tables())]))

    def _repr_html_(self) -> str:
        return notebook_cell(element("p", self._title), *map(table, self._tables()))

    def _tables(self) -> list[Rows]:
        heading = ["report", "chance of trading", "expected payment" if self._rule.sign > 0 else "expected receipt"]
        sign = self._rule.sign
        at = [[str(p.report), readable(p.chance), readable(sign * p.payment)] for p in self._rule.positions]
        formulas = [[*row.values()] for row in self.to_json()["rule"] or []]
        return [[heading, *rows] for rows in (at, formulas) if rows]

    def _formula(self, coefficients: Coefficients, sign: int) -> Any:
        terms = [sign * in_sympy(coefficient) for coefficient in reversed(coefficients)]
        return Poly(terms or [0], Symbol(self.agent)).as_expr()

    def _condition(self, piece: Piece) -> str:
        if piece.low == piece.high:
            return f"{self.agent} = {piece.low}"
        upper = f" {'<=' if piece.has_high else '<'} {piece.high}" if is_finite(piece.high) else ""
        return f"{piece.low} {'<=' if piece.has_low else '<'} {self.agent}{upper}"


def _reports(piece: Piece) -> Any:
    high = in_sympy(piece.high) if is_finite(piece.high) else oo
    return Interval(in_sympy(piece.low), high, left_open=not piece.has_low, right_open=not piece.has_high)
