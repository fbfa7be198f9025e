"""The faults of one book of a log, in words that name the rows."""

from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from mechanisms.files.amendments import is_amended
from mechanisms.files.log import Log, LoggedOrder, LoggedTrade
from mechanisms.model.errors import InputError
from properties.lookup import PROPERTIES
from properties.participation import FEASIBLE, IR
from properties.shapes import Fault, Property
from verify.commands.audit.recorded import Recorded, at_the_close
from verify.commands.audit.timing import times_of
from verify.trusted.instrumentation.runner import Failure, Runner

MAX_FAULTS = 20

_IN_CONTINUOUS_TRADING = {
    "price-priority": "book-priority",
    "uniform-price": "resting-price",
    "clearing-price": "resting-price",
}
_AS_A_CALL_AUCTION = "It holds if the log is of a call auction, in which each order trades as it was last amended."


class RowsAtFault(NamedTuple):
    sentence: str
    orders: list[tuple[str, int]]  # each one's id and row
    trade_rows: list[int]


def _first_faults(recorded: Recorded, claim: Property, most: int) -> list[Fault]:
    faults = Runner().run(lambda: list(islice(recorded.faults(claim), most)))
    if not isinstance(faults, Failure):
        return faults
    if isinstance(faults.error, InputError):
        raise faults.error
    raise InputError(f"the property {claim.name} fails on this log: {faults}. Mend it.")


class BookAudit:
    """A log does not say if it is of continuous trading or of a call auction, and amendments mean different things in
    the two. So where the trades fit both, a claim is refuted only if it fails in both."""

    def __init__(self, log: Log, orders: Sequence[LoggedOrder], trades: Sequence[LoggedTrade]) -> None:
        self._log, self._orders, self._trades = log, orders, trades
        self.continuous = Recorded(log, orders, trades, times_of(trades))
        self.continuous.placements.require_plain_cancels()
        self._presumed = [FEASIBLE] if any(trade.price is None for trade in trades) else [FEASIBLE, IR]
        self.has_partners = all(trade.buy and trade.sell for trade in trades)
        if not self.has_partners:
            self._require_known_versions()

    def _require_known_versions(self) -> None:
        alone = (trade.buy or trade.sell for trade in self._trades if not (trade.buy and trade.sell))
        amended = {order.time for order in alone if order and is_amended(order)}
        for claim in self._presumed if amended else ():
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
        return recorded if recorded and not any(_first_faults(recorded, c, 1) for c in self._presumed) else None

    def faults(self, claim: Property) -> tuple[list[RowsAtFault], str | None]:
        """Give up to one more fault than is shown, and a note."""
        recorded = self.continuous
        faults = _first_faults(recorded, claim, MAX_FAULTS + 1)
        if faults and not claim.reads_times and self._as_call_auction:
            recorded = self._as_call_auction
            faults = _first_faults(recorded, claim, MAX_FAULTS + 1)
            if not faults:
                return [], _AS_A_CALL_AUCTION
        return [_rows_at_fault(recorded, fault) for fault in faults], self._pointer(claim) if faults else None

    def _pointer(self, claim: Property) -> str | None:
        other = _IN_CONTINUOUS_TRADING.get(claim.name) if claim.source else None
        if (
            other is None
            or not self.has_partners
            or IR not in self._presumed
            or _first_faults(self.continuous, PROPERTIES[other], 1)
        ):
            return None
        return f"This is a rule of call auctions. If orders traded as they arrived, check {other} in its place."


def _rows_at_fault(recorded: Recorded, fault: Fault) -> RowsAtFault:
    placements, rows = [recorded.book.placements[agent] for agent in fault.agents], recorded.trade_rows(fault)
    return RowsAtFault(recorded.sentence(fault, rows), [(p.order.id, p.row) for p in placements], rows)
