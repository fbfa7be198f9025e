"""Orders that had one id in turn."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence

from mechanisms.files.amendments import is_amended
from mechanisms.files.log import Log, LoggedOrder, LoggedTrade, residue_of
from mechanisms.model.exact import Number


class Namesakes:
    """It says which order a trade means, among those that had one id in turn."""

    def __init__(self, log: Log) -> None:
        self._orders = log.namesakes
        self.traded: dict[int, Number] = defaultdict(int)
        self._unfinished: dict[int, int] = defaultdict(int)  # the place of the first that may be

    def count(self, trade: LoggedTrade) -> None:
        for order in filter(None, trade[:2]) if self._orders else ():
            self.traded[order.time] += trade.size

    def _meant(self, latest: LoggedOrder, partner_arrives: int, is_buy: bool | None) -> LoggedOrder:
        """It is the first that was unfinished when the partner arrived, or else the next to come."""
        orders = self._orders.get(latest.time)
        if not orders:
            return latest
        while self._unfinished[latest.time] < len(orders) - 1 and self._is_filled(
            orders[self._unfinished[latest.time]]
        ):
            self._unfinished[latest.time] += 1
        standing = bisect_right(orders, partner_arrives, key=lambda order: order.time) - 1
        for place in range(max(standing, self._unfinished[latest.time]), len(orders)):
            order = orders[place]
            is_gone = self._is_filled(order) or (order.is_cancelled and order.changes[-1].time < partner_arrives)
            if is_buy in (None, order.is_buy) and not is_gone:
                return order
        return next((order for order in reversed(orders) if is_buy in (None, order.is_buy)), latest)

    def _is_filled(self, order: LoggedOrder) -> bool:
        return not is_amended(order) and self.traded[order.time] >= order.size - residue_of(order.size)

    def of_pair(self, parties: Sequence[LoggedOrder], sides: Sequence[bool | None]) -> list[LoggedOrder]:
        """Each choice depends on when the other arrived, so it is made again until that settles."""
        arrives = -1
        while True:
            meant = [self._meant(order, arrives, side) for order, side in zip(parties, sides)]
            if (later := max(order.time for order in meant)) <= arrives:
                return meant
            arrives = later
