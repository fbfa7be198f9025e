"""`verify interim`: one agent's chance of trading and expected payment, as a function of her report."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sympy import Poly, Rational, Symbol

from mechanisms.definition import Mechanism
from mechanisms.exact import Number, is_finite
from mechanisms.market import Market
from properties.shapes import Position
from verify.analysis.exactly import MAX_INTEGRATED_AGENTS, exact_averages
from verify.engines.integration import Coefficients, Integrals, Piece
from verify.reports.layout import columns
from verify.reports.results import FORMAT
from verify.running.signals import Undecided, Untraceable


@dataclass(frozen=True)
class InterimRule:
    """Payments are shown as they are spoken of: what a buyer pays, and what a seller gets."""

    mechanism: str
    market: Market
    agent: int
    positions: Sequence[Position]
    pieces: Sequence[Piece]

    @property
    def name(self) -> str:
        return self.market.graph.name(self.agent)

    @property
    def sign(self) -> int:
        return 1 if self.market.graph.is_buyer(self.agent) else -1

    def to_json(self) -> dict[str, Any]:
        at = [
            {"report": str(p.report), "trade": str(p.chance), "payment": str(self.sign * p.payment)}
            for p in self.positions
        ]
        rule = [dict(zip(("reports", "trade", "payment"), self._formulas(piece))) for piece in self.pieces]
        return {"format": FORMAT, "agent": self.name, "at": at, "rule": rule or None}

    def tables(self) -> list[list[list[str]]]:
        document = self.to_json()
        heading = ["report", "chance of trading", "expected payment" if self.sign > 0 else "expected receipt"]
        return [[heading, *([*row.values()] for row in rows)] for rows in (document["at"], document["rule"]) if rows]

    def __str__(self) -> str:
        return "\n\n".join([f"{self.name} under {self.mechanism}", *("\n".join(columns(t)) for t in self.tables())])

    def _formulas(self, piece: Piece) -> list[str]:
        def formula(coefficients: Coefficients, sign: int) -> str:
            terms = [sign * Rational(*coefficient.as_integer_ratio()) for coefficient in reversed(coefficients)]
            return str(Poly(terms or [0], Symbol(self.name)).as_expr())

        upper = f" {'<=' if piece.has_high else '<'} {piece.high}" if is_finite(piece.high) else ""
        interval = f"{piece.low} {'<=' if piece.has_low else '<'} {self.name}{upper}"
        reports = f"{self.name} = {piece.low}" if piece.low == piece.high else interval
        return [reports, formula(piece.chance, 1), formula(piece.payment, self.sign)]


def interim_rule(
    label: str, mechanism: Mechanism, market: Market, agent: int, reports: Sequence[Number], *, whole: bool
) -> InterimRule:
    """At the given reports, or else at her types; and, if `whole` and the code can be traced, as formulas."""
    pieces: Sequence[Piece] = []
    with exact_averages(mechanism, market) as averages:
        positions = [
            averages.interim(agent, report) for report in reports or [t for t, _ in market.priors[agent].atoms]
        ]
    if isinstance(averages, Integrals):
        pieces = averages.rule(agent) if whole else []
    elif whole and len(market.priors) <= MAX_INTEGRATED_AGENTS:
        with suppress(Untraceable, Undecided):
            pieces = Integrals(mechanism, market).rule(agent)
    return InterimRule(label, market, agent, positions, pieces)
