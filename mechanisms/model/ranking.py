"""A sorted view of a double auction. A mechanism that reads its reports only through it can be proved for any size."""

import itertools
import numbers
from collections.abc import Sequence
from typing import Protocol

from mechanisms.model.coins import Coins
from mechanisms.model.exact import INFINITY, Number, is_finite
from mechanisms.model.outcome import Infeasible, Trade, ranked


class Side(Protocol):
    """It holds the buyers or the sellers, best first. Every rank is in range, and every price is finite."""

    size: int

    def agent(self, rank: int) -> int: ...

    def report(self, rank: int) -> Number: ...

    def accepting(self, price: Number) -> int: ...


class Ordering(Protocol):
    """It holds what a `Ranking` reads: sorted lists, or the checker's stand-in for those of a market of any size."""

    @property
    def sides(self) -> tuple[Side, Side]: ...

    @property
    def crossing(self) -> int: ...

    def trades(
        self, count: int, pools: tuple[int, int], pays: Number, gets: Number, coins: Coins | None
    ) -> list[Trade]:
        """Make `count` trades, among so many of the best buyers and sellers. A larger pool is thinned by lot."""


class Ranking:
    """It ranks buyers by falling bid and sellers by rising ask. Ranks count from 0, and ties favour the lower index.

    >>> ranking = Ranking([1, 5, 4], [2, 0])
    >>> ranking.crossing, ranking.bid(1), ranking.ask(2)
    (2, 4, inf)
    >>> ranking.clear(1, pays=4, gets=2)
    [Trade(buyer=1, seller=1, pays=4, gets=2)]
    """

    def __init__(self, bids: Sequence[Number], asks: Sequence[Number]) -> None:
        stand_in = getattr(type(bids[0] if type(bids) is list and bids else bids), "ordered_with", None)
        self._order: Ordering = stand_in(bids, asks) if stand_in else _Sorted(bids, asks)
        self._buyers: Side = self._order.sides[0]
        self._sellers: Side = self._order.sides[1]

    @property
    def buyers(self) -> int:
        """Say how many buyers there are."""
        return self._buyers.size

    @property
    def sellers(self) -> int:
        """Say how many sellers there are."""
        return self._sellers.size

    @property
    def crossing(self) -> int:
        """Say how many ranked pairs have bid >= ask: the efficient number of trades."""
        return self._order.crossing

    def bid(self, rank: int) -> Number:
        """Give the bid of this rank. Past the end, minus infinity."""
        return self._buyers.report(rank) if _is_within(self._buyers, rank) else -INFINITY

    def ask(self, rank: int) -> Number:
        """Give the ask of this rank. Past the end, infinity."""
        return self._sellers.report(rank) if _is_within(self._sellers, rank) else INFINITY

    def buyer(self, rank: int) -> int:
        """Give the index of the buyer of this rank: for her prior, her trade, or a tie with another buyer."""
        return _agent(self._buyers, rank)

    def seller(self, rank: int) -> int:
        """Give the index of the seller of this rank."""
        return _agent(self._sellers, rank)

    def bids_at_least(self, price: Number) -> int:
        """Say how many buyers would buy at this price."""
        return self._buyers.accepting(price) if is_finite(price) else self.buyers if price < 0 else 0

    def asks_at_most(self, price: Number) -> int:
        """Say how many sellers would sell at this price."""
        return self._sellers.accepting(price) if is_finite(price) else self.sellers if price > 0 else 0

    def clear(self, count: int, pays: Number, gets: Number) -> list[Trade]:
        """Give the trades of the best `count` pairs. A count below 1 gives none."""
        return self._trades(count, count, pays, gets, None)

    def clear_by_lot(self, buyers: int, sellers: int, pays: Number, gets: Number, coins: Coins) -> list[Trade]:
        """So many of the best buyers trade with so many of the best sellers. The longer side is rationed by lot."""
        return self._trades(buyers, sellers, pays, gets, coins)

    def _trades(self, buyers: int, sellers: int, pays: Number, gets: Number, coins: Coins | None) -> list[Trade]:
        count = min(_whole("count", buyers), _whole("count", sellers))
        if count < 1:
            return []
        if buyers > self.buyers or sellers > self.sellers:
            raise Infeasible("it clears more buyers or sellers than there are")
        return self._order.trades(count, (buyers, sellers), pays, gets, coins)


def _whole(what: str, number: int) -> int:
    if type(number) is not int and not isinstance(number, numbers.Integral):
        raise TypeError(f"a {what} must be an int. Divide with //")
    return number


def _is_within(side: Side, rank: int) -> bool:
    if _whole("rank", rank) < 0:
        raise IndexError("a rank cannot be negative. The best is 0")
    return rank < side.size


def _agent(side: Side, rank: int) -> int:
    if not _is_within(side, rank):
        raise IndexError("no agent has that rank")
    return side.agent(rank)


class _SortedSide:
    def __init__(self, reports: Sequence[Number], agents: list[int], is_buying: bool) -> None:
        self.size, self._reports, self._agents, self._is_buying = len(agents), tuple(reports), agents, is_buying

    def agent(self, rank: int) -> int:
        return self._agents[rank]

    def report(self, rank: int) -> Number:
        return self._reports[self._agents[rank]]

    def accepting(self, price: Number) -> int:
        reports = (self._reports[agent] for agent in self._agents)
        return sum(1 for _ in itertools.takewhile(lambda r: r >= price if self._is_buying else r <= price, reports))

    def chosen(self, count: int, pool: int, coins: Coins | None) -> list[int]:
        if pool == count:
            return self._agents[:count]
        if coins is None:
            raise TypeError("a lot needs the mechanism's coins")
        # By index, so that no report moves an agent's place in the draw.
        remaining = sorted(self._agents[:pool])
        for _ in range(pool - count):
            remaining.remove(coins.choice(remaining))
        return remaining


class _Sorted:
    def __init__(self, bids: Sequence[Number], asks: Sequence[Number]) -> None:
        buyers, sellers, self.crossing = ranked(bids, asks)
        self.sides = _SortedSide(bids, buyers, True), _SortedSide(asks, sellers, False)

    def trades(
        self, count: int, pools: tuple[int, int], pays: Number, gets: Number, coins: Coins | None
    ) -> list[Trade]:
        buyers, sellers = (side.chosen(count, pool, coins) for side, pool in zip(self.sides, pools))
        return [Trade(buyer, seller, pays, gets) for buyer, seller in zip(buyers, sellers)]
