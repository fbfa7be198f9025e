"""`verify audit`: one recorded outcome against the predicates that `check` proves."""

from __future__ import annotations

import itertools
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from mechanisms.files.book import Book
from mechanisms.files.order_files import Dialect, OrderRow, TradeRow, read_orders, read_trades
from mechanisms.model.coins import each_toss
from mechanisms.model.definition import DEFAULT_CLAIMS_OF_ORDERS, Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ZERO, is_finite
from mechanisms.model.market import Graph, Market
from mechanisms.model.misfills import Misfill, misfills
from mechanisms.model.orders import Fill
from mechanisms.model.outcome import Outcome
from properties.participation import FEASIBLE
from properties.shapes import BenchmarkProperty, Fault, Feasibility, OutcomeProperty, Property
from verify.results.counterexample import Counterexample
from verify.results.finding import Finding, unknown
from verify.results.layout import as_in_a_log, count
from verify.results.result import Named, Result
from verify.results.witness import Witness
from verify.user_code.loading import find_property
from verify.user_code.runner import Failure, Runner

MAX_FAULTS = 20


@dataclass(frozen=True)
class LogFaults(Counterexample):
    """The first faults of a log. Its `figures` are the rows at fault."""

    def __str__(self) -> str:
        return "\n".join([self.headline, *self.table])

    def to_json(self) -> dict[str, Any]:
        return {**self.figures, "faults": [self.headline, *self.table], "explanation": self.headline}

    def __getattr__(self, key: str) -> Any:
        return self.figures[key] if key in ("order_rows", "trade_rows", "orders") else super().__getattr__(key)


def _as_fault(misfill: Misfill) -> Fault:
    words, agents, amount, trades = misfill
    if amount is None:
        return Fault(f"{words}.", agents, (), "a" * len(agents), trades)
    return Fault(f"{words}, by {{}}.", agents, (amount,), "a" * len(agents) + "n", trades)


def auditable(properties: Sequence[Any]) -> list[Named[Property]]:
    claims = [find_property(name) for name in dict.fromkeys(properties or DEFAULT_CLAIMS_OF_ORDERS)]
    for label, claim in ((named.label, named.item) for named in claims):
        if claim.not_for_orders or not isinstance(claim, Feasibility | OutcomeProperty | BenchmarkProperty):
            why = claim.not_for_orders or "it compares outcomes that did not happen"
            raise InputError(f"one log cannot show {label}: {why}. Use `verify check` on the mechanism.")
    return claims


def read_audit(orders: str | PathLike[str], trades: str | PathLike[str], dialect: Dialect) -> Audit:
    book = read_orders(orders, dialect)
    options = [
        word for name, value in vars(dialect).items() if value for word in (f"--{name.replace('_', '-')}", value)
    ]
    command = shlex.join(["verify", "audit", str(orders), str(trades), *options])
    return Audit(book, read_trades(trades, book, dialect), str(trades), command)


class Audit:
    def __init__(self, orders: Sequence[OrderRow], trades: Sequence[TradeRow], name: str, command: str) -> None:
        self._book, self._trades, self._command = Book(orders), [trade for trade in trades if trade.size], command
        self._mechanism = Named(name, name, Mechanism(lambda bids, asks: [], name, markets="orders"))
        self._scope = f"this log only: {count(len(orders), 'order')} and {count(len(trades), 'trade')}"
        buyers = self._book.market.graph.buyers
        index = {row.row: agent if row.is_buy else agent - buyers for agent, row in enumerate(self._book.rows)}
        self._outcome = Outcome(
            [
                Fill(buy and index[buy.row], sell and index[sell.row], size, buy and price, sell and price)
                for buy, sell, size, price, _ in self._trades
            ]
        )

    def findings(self, claims: Sequence[Named[Property]]) -> list[Finding]:
        """One for each claim, and last that of feasibility."""
        feasible = self._finding(FEASIBLE)
        return [*(feasible if claim.item is FEASIBLE else self._finding(claim.item) for claim in claims), feasible]

    def results(self, claims: Sequence[Named[Property]], findings: Sequence[Finding]) -> list[Result]:
        """As in a check, feasibility is added if it fails, and then nothing else passes."""
        if findings[-1].counterexample:
            findings = [
                f if f.counterexample else unknown("The log is not feasible: see `feasible`.") for f in findings
            ]
            if all(claim.item is not FEASIBLE for claim in claims):
                claims = [*claims, Named(FEASIBLE.name, FEASIBLE.name, FEASIBLE)]
        return [Result.of(self._mechanism, claim, finding, 1, self._scope) for claim, finding in zip(claims, findings)]

    def _finding(self, claim: Property) -> Finding:
        faults = Runner().run(lambda: list(itertools.islice(self._faults(claim), MAX_FAULTS + 1)))
        if isinstance(faults, Failure):
            if isinstance(faults.error, InputError):
                raise faults.error
            raise InputError(f"the property {claim.name} fails on this log: {faults}. Mend it.")
        if not faults:
            return Finding("holds")
        shown, rows = faults[:MAX_FAULTS], self._book.rows
        sentences = [self._sentence(fault) for fault in shown] + ["There are more."] * (len(faults) > MAX_FAULTS)
        orders = [rows[agent] for agent in dict.fromkeys(agent for fault in shown for agent in fault.agents)]
        figures = {
            "orders": [order.id for order in orders],
            "order_rows": [order.row for order in orders],
            "trade_rows": sorted({self._trades[position].row for fault in shown for position in fault.trades}),
        }
        found = LogFaults(Witness(Market(Graph(1, 1))), sentences[0], sentences[1:], figures, command=self._command)
        return Finding("refuted", counterexample=found)

    def _sentence(self, fault: Fault) -> str:
        rows = [str(self._trades[position].row) for position in fault.trades[:MAX_FAULTS]]
        sentence = fault.sentence(self._book.cite, as_in_a_log)
        where = f" See row{'s' * (len(rows) > 1)} {', '.join(rows)} of the trades." if rows else ""
        return sentence[0].upper() + sentence[1:] + where

    def _faults(self, claim: Property) -> Iterator[Fault]:
        book, outcome = self._book, self._outcome
        if isinstance(claim, OutcomeProperty):
            faults = claim.faults(book.bids, book.asks, outcome, book.market)
        elif isinstance(claim, BenchmarkProperty):
            faults = self._against(claim)
        else:
            found = misfills(outcome.trades, book.market.graph, book.market.sizes, book.market.scenario)
            faults = (_as_fault(misfill) for misfill in found)
        return (fault if fault.trades else fault._replace(trades=self._trades_of(fault.agents[:1])) for fault in faults)

    def _against(self, claim: BenchmarkProperty) -> Iterator[Fault]:
        book = self._book
        if claim.other:
            claim = claim.running(book.suiting(claim.other))
        if claim.reads_limits and not all(map(is_finite, [*book.bids, *book.asks])):
            raise InputError(f"a market order has no value, so {claim.name} has no meaning here. Leave it out.")
        tosses = list(each_toss(lambda coins: claim.measure(book.bids, book.asks, book.market, coins)))
        chances, columns = [chance for chance, _ in tosses], zip(*(numbers for _, numbers in tosses))
        measured = [sum((chance * number for chance, number in zip(chances, column)), ZERO) for column in columns]
        return claim.faults(*claim.achieved(book.bids, book.asks, self._outcome), *measured)

    def _trades_of(self, agents: Sequence[int]) -> tuple[int, ...]:
        rows = [self._book.rows[agent] for agent in agents]
        return tuple(k for row in rows for k, trade in enumerate(self._trades) if row is trade.buy or row is trade.sell)
