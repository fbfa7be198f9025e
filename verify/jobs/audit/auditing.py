"""`verify audit`: one recorded outcome against the predicates that `check` proves."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from mechanisms.files.amendments import is_amended
from mechanisms.files.book import note_on_late
from mechanisms.files.dialect import Dialect
from mechanisms.files.log import BookKey, Log, LoggedOrder, LoggedTrade, book_name, without_collection
from mechanisms.files.order_files import File, read_orders
from mechanisms.files.trade_files import read_trades
from mechanisms.model.definition import DEFAULT_CLAIMS_OF_ORDERS, Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.market import Graph, Market
from properties.lookup import PROPERTIES
from properties.participation import FEASIBLE, IR
from properties.shapes import BenchmarkProperty, Fault, Feasibility, OutcomeProperty, Property
from verify.jobs.audit.recorded import Recorded, at_the_close
from verify.jobs.audit.timing import times_of
from verify.results.counterexample import Counterexample
from verify.results.finding import Finding, unknown
from verify.results.layout import count, rounded
from verify.results.result import Named, Result
from verify.results.witness import Witness
from verify.user_code.loading import find_property
from verify.user_code.runner import Failure, Runner

MAX_FAULTS = 20

_IN_CONTINUOUS_TRADING = {
    "price-priority": "book-priority",
    "uniform-price": "resting-price",
    "clearing-price": "resting-price",
}
_AS_A_CALL_AUCTION = "It holds if the log is of a call auction, in which each order trades as it was last amended."


@dataclass(frozen=True)
class LogFaults(Counterexample):
    """The first faults of a log. Its `figures` are the rows at fault."""

    def __str__(self) -> str:
        return "\n".join([self.headline, *self.table])

    def to_json(self) -> dict[str, Any]:
        return {**self.figures, "faults": [self.headline, *self.table], "explanation": self.headline}

    def __getattr__(self, key: str) -> Any:
        is_own = key in ("order_rows", "trade_rows", "orders", "books", "faults")
        return self.to_json().get(key) if is_own else super().__getattr__(key)


class _RowsAtFault(NamedTuple):
    sentence: str
    orders: list[tuple[str, int]]  # each one's id and row
    trade_rows: list[int]


def auditable(properties: Sequence[Any]) -> list[Named[Property]]:
    claims = [find_property(name) for name in dict.fromkeys(properties or DEFAULT_CLAIMS_OF_ORDERS)]
    for label, claim in ((named.label, named.item) for named in claims):
        if claim.not_for_orders or not isinstance(claim, Feasibility | OutcomeProperty | BenchmarkProperty):
            why = claim.not_for_orders or "it compares outcomes that did not happen"
            raise InputError(f"one log cannot show {label}: {why}. Use `verify check` on the mechanism.")
    return claims


def read_audit(orders: File | Sequence[File], trades: File, dialect: Dialect) -> Audit:
    log = read_orders(orders, dialect)
    options = [
        word for name, value in vars(dialect).items() if value for word in (f"--{name.replace('_', '-')}", value)
    ]
    command = shlex.join(["verify", "audit", *map(str, log.paths), str(trades), *options])
    return Audit(log, read_trades(trades, log), str(trades), command)


def _first_faults(recorded: Recorded, claim: Property, most: int) -> list[Fault]:
    faults = Runner().run(lambda: list(islice(recorded.faults(claim), most)))
    if not isinstance(faults, Failure):
        return faults
    if isinstance(faults.error, InputError):
        raise faults.error
    raise InputError(f"the property {claim.name} fails on this log: {faults}. Mend it.")


class _BookAudit:
    """A log does not say if it is of continuous trading or of a call auction, and amendments mean different things in
    the two. So where the trades fit both, a claim is refuted only if it fails in both."""

    def __init__(self, log: Log, orders: Sequence[LoggedOrder], trades: Sequence[LoggedTrade]) -> None:
        self._log, self._orders, self._trades = log, orders, trades
        self.continuous = Recorded(log, orders, trades, times_of(trades))
        self.continuous.placements.require_plain_cancels()
        self.has_partners = all(trade.buy and trade.sell for trade in trades)
        if not self.has_partners:
            self._require_known_versions()

    def _require_known_versions(self) -> None:
        alone = (trade.buy or trade.sell for trade in self._trades if not (trade.buy and trade.sell))
        amended = {order.time for order in alone if order and is_amended(order)}
        for claim in (FEASIBLE, IR) if amended else ():
            for fault in _first_faults(self.continuous, claim, MAX_FAULTS):
                for order in (self.continuous.book.placements[agent].order for agent in fault.agents):
                    if order.time in amended:
                        raise self._log.error(
                            order,
                            order.row,
                            f"order {order.id} is amended, and its trades do not fit its last version. They name no "
                            "partner, so nothing shows which came before the amendment. Name both orders of each.",
                        )

    @cached_property
    def _as_call_auction(self) -> Recorded | None:
        recorded = at_the_close(self._log, self._orders, self._trades)
        return recorded if recorded and not any(_first_faults(recorded, c, 1) for c in (FEASIBLE, IR)) else None

    def faults(self, claim: Property) -> tuple[list[_RowsAtFault], str | None]:
        """Up to one more than are shown, and a note."""
        recorded = self.continuous
        faults = _first_faults(recorded, claim, MAX_FAULTS + 1)
        if faults and not getattr(claim, "reads_times", False) and self._as_call_auction:
            recorded = self._as_call_auction
            faults = _first_faults(recorded, claim, MAX_FAULTS + 1)
            if not faults:
                return [], _AS_A_CALL_AUCTION
        return [_rows_at_fault(recorded, fault) for fault in faults], self._pointer(claim) if faults else None

    def _pointer(self, claim: Property) -> str | None:
        other = _IN_CONTINUOUS_TRADING.get(claim.name) if claim.source else None
        if other is None or not self.has_partners or _first_faults(self.continuous, PROPERTIES[other], 1):
            return None
        return f"This is a rule of call auctions. If orders traded as they arrived, check {other} in its place."


def _rows_at_fault(recorded: Recorded, fault: Fault) -> _RowsAtFault:
    placements, rows = [recorded.book.placements[agent] for agent in fault.agents], recorded.trade_rows(fault)
    return _RowsAtFault(recorded.sentence(fault, rows), [(p.order.id, p.row) for p in placements], rows)


class Audit:
    @without_collection()
    def __init__(self, log: Log, trades: Sequence[LoggedTrade], name: str, command: str) -> None:
        self._log, self._command = log, command
        self._mechanism = Named(name, name, Mechanism(lambda bids, asks: [], name, markets="orders"))
        orders = log.books()
        within: dict[BookKey, list[LoggedTrade]] = {book: [] for book in orders}
        self._across: dict[BookKey, list[_RowsAtFault]] = {}
        for trade in trades:
            books = [order.book for order in trade[:2] if order]
            if books[0] == books[-1]:
                within[books[0]].append(trade)
            elif trade.size:
                self._across.setdefault(books[0], []).append(self._across_books(trade))
        self._books = {book: _BookAudit(log, orders[book], within[book]) for book in orders}
        self._scope = self._describe(sum(bool(trade.size) for trade in trades))

    def _across_books(self, trade: LoggedTrade) -> _RowsAtFault:
        assert trade.buy and trade.sell
        buy, sell = (self._log.cite(order, order.row) for order in (trade.buy, trade.sell))
        sentence = (
            f"{buy[0].upper()}{buy[1:]} trades with {sell}, which is in the book of {book_name(trade.sell.book)}."
        )
        orders = [(order.id, order.row) for order in (trade.buy, trade.sell)]
        return _RowsAtFault(f"{sentence} See row {trade.row} of the trades.", orders, [trade.row])

    def _describe(self, trades: int) -> str:
        log, books = self._log, len(self._books)
        events = {"order": len(log.orders), "amendment": log.amendments, "cancel": log.cancels}
        listed = ", ".join(count(number, noun) for noun, number in events.items() if number)
        split = f", in {books:,} books by {' and '.join(log.book_headings)}" if books > 1 else ""
        return f"this log only: {listed} and {count(trades, 'trade')}{split}"

    def _notes(self) -> list[str]:
        """How the log was read, which bears on every verdict."""
        readings = [book.continuous for book in self._books.values()]
        notes = self._log.notes + note_on_late([c for reading in readings for c in reading.placements.too_late])
        if residues := [residue for reading in readings for residue in reading.residues]:
            placement, gap = max(residues, key=lambda residue: residue[1])
            order = self._log.cite(placement.order, placement.row)
            notes.append(
                "Fills that miss an order's size by less than 1e-12 of it were put down to float residue: "
                f"{len(residues):,}, the largest by {rounded(gap):.3g} for {order}."
            )
        return notes

    @without_collection()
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
        notes = " ".join(self._notes())
        return [
            Result.of(self._mechanism, claim, finding.noting("log", notes), 1, self._scope)
            for claim, finding in zip(claims, findings)
        ]

    def _finding(self, claim: Property) -> Finding:
        failing: dict[BookKey, list[_RowsAtFault]] = {}
        notes: dict[bool, str] = {}  # by whether the book fails
        for book, audit in self._books.items():
            faults, note = audit.faults(claim)
            if claim is FEASIBLE:
                faults = self._across.get(book, []) + faults
            if faults:
                failing[book] = faults
            if note:
                notes[bool(faults)] = note
        finding = Finding("refuted", counterexample=self._shown(failing)) if failing else Finding("holds")
        return finding.noting("reading", notes.get(bool(failing)))

    def _shown(self, failing: dict[BookKey, list[_RowsAtFault]]) -> LogFaults:
        """The first faults; or with several books, a line for each that fails."""
        shown = [fault for faults in failing.values() for fault in faults[:MAX_FAULTS]]
        orders = list(dict.fromkeys(order for fault in shown for order in fault.orders))
        figures: dict[str, object] = {
            "orders": [id for id, _ in orders],
            "order_rows": [row for _, row in orders],
            "trade_rows": sorted({row for fault in shown for row in fault.trade_rows}),
        }
        if len(self._books) > 1:
            figures["books"] = [book_name(book) for book in failing]
            lines = [
                f"{book_name(book)}: {faults[0].sentence}{' There are more.' * (len(faults) > 1)}"
                for book, faults in failing.items()
            ]
        else:
            has_more = any(len(faults) > MAX_FAULTS for faults in failing.values())
            lines = [fault.sentence for fault in shown] + ["There are more."] * has_more
        return LogFaults(Witness(Market(Graph(1, 1))), lines[0], lines[1:], figures, command=self._command)
