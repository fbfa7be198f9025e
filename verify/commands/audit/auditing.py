"""`verify audit`: one recorded outcome against the predicates that `check` proves."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mechanisms.files.book import note_on_late
from mechanisms.files.dialect import Dialect
from mechanisms.files.log import BookKey, Log, LoggedTrade, book_name, without_collection
from mechanisms.files.order_files import read_orders
from mechanisms.files.text import File
from mechanisms.files.trade_files import read_trades
from mechanisms.model.definition import DEFAULT_CLAIMS_OF_ORDERS, Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.market import Graph, Market
from properties.participation import FEASIBLE
from properties.shapes import BenchmarkProperty, Feasibility, OutcomeProperty, Property
from verify.commands.audit.one_book import MAX_FAULTS, BookAudit, RowsAtFault
from verify.commands.audit.recorded import NoPrices
from verify.loading.finding import find_property
from verify.results.counterexample import Counterexample
from verify.results.decisions import Decision, Pass, Refuted, Unknown
from verify.results.layout import count, rounded
from verify.results.result import NAMED_FEASIBLE, Named, Result
from verify.results.witness import Witness

_NO_PRICES = "The trades have no prices, so the rules on prices could not be judged. See --trade-columns price=HEADING."
_UNPRICED = Unknown.because(_NO_PRICES)
_CONTINUOUS = ("never-crossed", "book-priority", "resting-price")
_CALL_AUCTION = ("uniform-price", "price-priority", "time-priority", "max-volume")
_DEFAULTS = (*DEFAULT_CLAIMS_OF_ORDERS, *_CONTINUOUS, *_CALL_AUCTION)
_NEITHER = (
    "The log keeps neither the rules of continuous trading nor those of a call auction, and these are the nearer. "
    "If the exchange has others, name its rules with -p. For pro rata: -p ir -p uncrossed -p price-priority."
)


@dataclass(frozen=True)
class LogFaults(Counterexample):
    """It holds the first faults of a log. Its `figures` are the rows at fault."""

    def __str__(self) -> str:
        return "\n".join([self.headline, *self.table])

    def to_json(self) -> dict[str, Any]:
        return {**self.figures, "faults": [self.headline, *self.table], "explanation": self.headline}

    def __getattr__(self, key: str) -> Any:
        is_own = key in ("order_rows", "trade_rows", "orders", "books", "faults")
        return self.to_json().get(key) if is_own else super().__getattr__(key)


def auditable(properties: Sequence[Any]) -> list[Named[Property]]:
    claims = [find_property(name) for name in dict.fromkeys(properties or _DEFAULTS)]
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


class Audit:
    @without_collection()
    def __init__(self, log: Log, trades: Sequence[LoggedTrade], name: str, command: str) -> None:
        self._log, self._command = log, command
        self._mechanism = Named(name, name, Mechanism(lambda bids, asks: [], name, markets="orders"))
        orders = log.books()
        within: dict[BookKey, list[LoggedTrade]] = {book: [] for book in orders}
        self._across: dict[BookKey, list[RowsAtFault]] = {}
        for trade in trades:
            books = [order.book for order in trade[:2] if order]
            if books[0] == books[-1]:
                within[books[0]].append(trade)
            elif trade.size:
                self._across.setdefault(books[0], []).append(self._across_books(trade))
        self._books = {book: BookAudit(log, orders[book], within[book]) for book in orders}
        self._scope = self._describe(sum(bool(trade.size) for trade in trades))

    def _across_books(self, trade: LoggedTrade) -> RowsAtFault:
        assert trade.buy and trade.sell
        buy, sell = (self._log.cite(order, order.row) for order in (trade.buy, trade.sell))
        sentence = (
            f"{buy[0].upper()}{buy[1:]} trades with {sell}, which is in the book of {book_name(trade.sell.book)}."
        )
        orders = [(order.id, order.row) for order in (trade.buy, trade.sell)]
        return RowsAtFault(f"{sentence} See row {trade.row} of the trades.", orders, [trade.row])

    def _describe(self, trades: int) -> str:
        log, books = self._log, len(self._books)
        events = {"order": len(log.orders), "amendment": log.amendments, "cancel": log.cancels}
        listed = ", ".join(count(number, noun) for noun, number in events.items() if number)
        split = f", in {books:,} books by {' and '.join(log.book_headings)}" if books > 1 else ""
        return f"this log only: {listed} and {count(trades, 'trade')}{split}"

    def _notes(self) -> list[str]:
        """Say how the log was read, which bears on every verdict."""
        readings = [book.continuous for book in self._books.values()]
        notes = self._log.notes + note_on_late([c for reading in readings for c in reading.placements.too_late])
        if lapses := self._log.lapses:
            notes.append(
                f"Orders that were cancelled at an unknown time count as gone after their last fill: {lapses:,}."
            )
        if residues := [residue for reading in readings for residue in reading.residues]:
            placement, gap = max(residues, key=lambda residue: residue[1])
            order = self._log.cite(placement.order, placement.row)
            notes.append(
                "Fills that miss an order's size by less than 1e-12 of it were put down to float residue: "
                f"{len(residues):,}, the largest by {rounded(gap):.3g} for {order}."
            )
        return notes

    @without_collection()
    def findings(self, claims: Sequence[Named[Property]], *, are_named: bool) -> dict[int, Decision]:
        """Decide the claims, by their positions. Feasibility comes after them."""
        feasible = self._finding(FEASIBLE)
        wanted = [k for k, claim in enumerate(claims) if are_named or claim.label in DEFAULT_CLAIMS_OF_ORDERS]
        found = {k: feasible if claims[k].item is FEASIBLE else self._finding(claims[k].item) for k in wanted}
        if not (are_named or isinstance(feasible, Refuted)):
            found |= self._nearer_rules(claims)
        return found | {len(claims): feasible}

    def _nearer_rules(self, claims: Sequence[Named[Property]]) -> dict[int, Decision]:
        """Decide the rules of continuous trading or of a call auction, whichever the log breaks fewer of."""
        has_partners = all(book.has_partners for book in self._books.values())
        tried: list[tuple[int, dict[int, Decision]]] = []
        for rules in (_CONTINUOUS, _CALL_AUCTION) if has_partners else (_CALL_AUCTION,):
            found = {k: self._finding(claim.item) for k, claim in enumerate(claims) if claim.label in rules}
            broken = sum(isinstance(finding, Refuted) for finding in found.values())
            if not broken:
                return found
            tried.append((broken, found))
        _, nearer = min(tried, key=lambda entry: entry[0])
        return {k: one.noting("reading", _NEITHER) if isinstance(one, Refuted) else one for k, one in nearer.items()}

    def results(
        self, claims: Sequence[Named[Property]], findings: dict[int, Decision], *, are_named: bool
    ) -> list[Result]:
        """As in a check, feasibility is added if it fails, and then nothing else passes."""
        *decided, (_, feasible) = [([*claims, NAMED_FEASIBLE][k], found) for k, found in findings.items()]
        if isinstance(feasible, Refuted):
            not_feasible = Unknown.because("The log is not feasible: see `feasible`.")
            decided = [(claim, found if isinstance(found, Refuted) else not_feasible) for claim, found in decided]
            if all(claim.item is not FEASIBLE for claim in claims):
                decided.append((NAMED_FEASIBLE, feasible))
        notes = " ".join(self._notes())
        if not are_named and (unjudged := [claim.label for claim, found in decided if found == _UNPRICED]):
            notes = f"{_NO_PRICES} Left out: {', '.join(unjudged)}. {notes}".strip()
        return [
            Result.of(self._mechanism, claim, finding.noting("log", notes), 1, self._scope)
            for claim, finding in decided
            if are_named or finding != _UNPRICED
        ]

    def _finding(self, claim: Property) -> Decision:
        failing: dict[BookKey, list[RowsAtFault]] = {}
        notes: dict[bool, str] = {}  # by whether the book fails
        for book, audit in self._books.items():
            try:
                faults, note = audit.faults(claim)
            except NoPrices:
                return _UNPRICED
            if claim is FEASIBLE:
                faults = self._across.get(book, []) + faults
            if faults:
                failing[book] = faults
            if note:
                notes[bool(faults)] = note
        finding = Refuted(self._shown(failing)) if failing else Pass()
        return finding.noting("reading", notes.get(bool(failing)))

    def _shown(self, failing: dict[BookKey, list[RowsAtFault]]) -> LogFaults:
        """Give the first faults; or with several books, a line for each that fails."""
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
                f"{book_name(book)}: {faults[0].sentence}{' There are more.' if len(faults) > 1 else ''}"
                for book, faults in failing.items()
            ]
        else:
            has_more = any(len(faults) > MAX_FAULTS for faults in failing.values())
            lines = [fault.sentence for fault in shown] + (["There are more."] if has_more else [])
        return LogFaults(Witness(Market(Graph(1, 1))), lines[0], lines[1:], figures, command=self._command)
