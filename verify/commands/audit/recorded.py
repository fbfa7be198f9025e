"""One book of a log with its trades, as the market and the outcome that properties take."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from mechanisms.files.amendments import Placement, Traded, is_amended
from mechanisms.files.book import Book, Placements
from mechanisms.files.log import Log, LoggedOrder, LoggedTrade, residue_of
from mechanisms.model.coins import each_toss
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ZERO, Number, is_finite
from mechanisms.model.misfills import Misfill, misfills
from mechanisms.model.orders import NO_SIZE, Fill
from mechanisms.model.outcome import Outcome
from properties.shapes import BenchmarkProperty, Fault, OutcomeProperty, Property
from verify.commands.audit.timing import CLOSE
from verify.results.layout import as_in_a_log
from verify.results.signals import Signal
from verify.tester.runs import means
from verify.trusted.instrumentation.runner import active

MAX_ROWS = 20


class NoPrices(Signal):
    """A property reads the price of a trade, and the log has none."""


class _UnknownPrice:
    def _read(self, *_: object) -> NoReturn:
        active().stop(NoPrices())

    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __hash__ = __bool__ = __float__ = __getattr__ = __neg__ = _read
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __mod__ = _read


_UNKNOWN_PRICE: Any = _UnknownPrice()


class Recorded:
    """`times` says when each trade happened."""

    def __init__(
        self, log: Log, orders: Sequence[LoggedOrder], trades: Sequence[LoggedTrade], times: Sequence[int]
    ) -> None:
        self._log, self.trades = log, trades
        self.placements = Placements(log, orders, _by_order(trades, times))
        pairs = [(self._at(trade.buy, time), self._at(trade.sell, time)) for trade, time in zip(trades, times)]
        filled: dict[int, Number] = {}  # like the indices below, by the time at which a placement starts
        for pair, trade in zip(pairs, trades):
            for placement in filter(None, pair):
                filled[placement.start] = filled.get(placement.start, ZERO) + trade.size
        self.residues = _absorb_residues(self.placements, filled)
        prices = {trade.price for trade in trades if trade.size}
        if len(prices) > 1 or None in prices:  # so it may be of continuous trading
            _cancel_unmet_market_orders(list(self.placements), filled)
        self.book = Book(list(self.placements))
        buyers = len(self.book.bids)
        index = {p.start: agent if agent < buyers else agent - buyers for agent, p in enumerate(self.book.placements)}
        fills = []
        for (buy, sell), trade in zip(pairs, trades):
            buyer, seller = buy and index[buy.start], sell and index[sell.start]
            price = _UNKNOWN_PRICE if trade.price is None else trade.price
            fills.append(Fill(buyer, seller, trade.size or NO_SIZE, buy and price, sell and price))
        self._outcome = Outcome(fills)

    def _at(self, order: LoggedOrder | None, time: int) -> Placement | None:
        if order is None:
            return None
        placements = self.placements.of_order[order.time]
        if len(placements) == 1:
            return placements[0]
        return placements[bisect_right(placements, time, key=lambda placement: placement.start) - 1]

    def faults(self, claim: Property) -> Iterator[Fault]:
        book = self.book
        if isinstance(claim, OutcomeProperty):
            return claim.faults(book.bids, book.asks, self._outcome, book.market)
        if isinstance(claim, BenchmarkProperty):
            return iter(()) if book.is_one_sided else self._against(claim)
        return self._infeasible()

    def _infeasible(self) -> Iterator[Fault]:
        market, fills = self.book.market, self._outcome.trades
        # Each order's own residue is already absorbed. That of a sum of unpaired fills is not.
        residue = residue_of(sum((fill.size for fill in fills if None in fill[:2] and fill.size > 0), ZERO))
        found = misfills(fills, market.graph, market.sizes, market.scenario, slack=residue, overfill=ZERO)
        return map(_as_fault, found)

    def _against(self, claim: BenchmarkProperty) -> Iterator[Fault]:
        book = self.book
        if claim.other:
            claim = claim.running(book.suiting(claim.other))
        if claim.reads_limits and not all(map(is_finite, [*book.bids, *book.asks])):
            raise InputError(f"a market order has no value, so {claim.name} has no meaning here. Leave it out.")
        tosses = list(each_toss(lambda coins: claim.measure(book.bids, book.asks, book.market, coins)))
        return claim.faults(*claim.achieved(book.bids, book.asks, self._outcome), *means(tosses))

    def trade_rows(self, fault: Fault) -> list[int]:
        """Give the rows that the fault names, or else those of its first order."""
        if fault.trades or not fault.agents:
            return [self.trades[position].row for position in fault.trades]
        agent, buyers = fault.agents[0], len(self.book.bids)
        side, index = (0, agent) if agent < buyers else (1, agent - buyers)
        return [trade.row for trade, fill in zip(self.trades, self._outcome.trades) if fill[side] == index]

    def sentence(self, fault: Fault, trade_rows: Sequence[int]) -> str:
        def cite(agent: int) -> str:
            return self._log.cite(self.book.placements[agent].order, self.book.placements[agent].row)

        sentence, rows = fault.sentence(cite, as_in_a_log), ", ".join(map(str, trade_rows[:MAX_ROWS]))
        where = f" See row{'s' if len(trade_rows) > 1 else ''} {rows} of the trades." if rows else ""
        return sentence[0].upper() + sentence[1:] + where


def at_the_close(log: Log, orders: Sequence[LoggedOrder], trades: Sequence[LoggedTrade]) -> Recorded | None:
    """Give the book as a call auction, in which each order trades as it was last amended; if the trades fit that."""
    if not any(map(is_amended, orders)) or len({trade.price for trade in trades if trade.size}) != 1:
        return None
    return Recorded(log, orders, trades, [CLOSE] * len(trades))


def _by_order(trades: Sequence[LoggedTrade], times: Sequence[int]) -> dict[int, list[Traded]]:
    found: dict[int, list[Traded]] = {}
    for trade, time in zip(trades, times):
        for order in trade[:2]:
            if order and order.changes:
                found.setdefault(order.time, []).append(Traded(time, trade.size))
    return found


def _absorb_residues(placements: Placements, filled: dict[int, Number]) -> list[tuple[Placement, Number]]:
    """An order that is filled to within float residue of its size is exactly finished. Returns each, with its gap."""
    residues = []
    for placement in placements:
        quantity = filled.get(placement.start)
        if quantity is not None and quantity != placement.size:
            gap = max(quantity - placement.size, placement.size - quantity)
            if gap < residue_of(placement.size):
                placement.size = quantity
                residues.append((placement, gap))
    return residues


def _cancel_unmet_market_orders(placements: Sequence[Placement], filled: dict[int, Number]) -> None:
    """In continuous trading, what is left of a market order is cancelled, unless it passed over a resting order."""
    markets = [placement for placement in placements if placement.end is None and not is_finite(placement.limit)]
    first_waiting = {True: CLOSE, False: CLOSE}
    for p in placements if markets else ():
        if p.end is None and is_finite(p.limit) and filled.get(p.start, ZERO) < p.size:
            first_waiting[p.order.is_buy] = min(first_waiting[p.order.is_buy], p.start)
    for placement in markets:
        if placement.start < first_waiting[not placement.order.is_buy]:
            placement.end = CLOSE


def _as_fault(misfill: Misfill) -> Fault:
    words, agents, amount, trades = misfill
    if amount is None:
        return Fault(f"{words}.", agents, (), "a" * len(agents), trades)
    return Fault(f"{words}, by {{}}.", agents, (amount,), "a" * len(agents) + "n", trades)
