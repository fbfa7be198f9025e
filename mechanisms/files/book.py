"""A file of orders as a market, in which each agent goes by the id and the row of her order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mechanisms.files.order_files import OrderRow
from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.exact import INFINITY, ZERO, Number
from mechanisms.model.market import Graph, Market, Scenario


@dataclass(frozen=True)
class NamedGraph(Graph):
    names: Sequence[str] = field(default=(), compare=False)

    def name(self, agent: int) -> str:
        return self.names[agent]


class Book:
    def __init__(self, orders: Sequence[OrderRow]) -> None:
        ranks = sorted(range(len(orders)), key=lambda rank: not orders[rank].is_buy)
        self.rows = [orders[rank] for rank in ranks]
        """By agent."""
        buyers = sum(order.is_buy for order in orders)
        prices: list[Number] = [
            (INFINITY if row.is_buy else -INFINITY) if row.price is None else row.price for row in self.rows
        ]
        self.bids: list[Number] = prices[:buyers]
        self.asks: list[Number] = prices[buyers:]
        graph = NamedGraph(buyers, len(orders) - buyers, None, [row.id for row in self.rows])
        self.market = Market(graph, None, Scenario(sizes=tuple(row.size for row in self.rows), arrivals=tuple(ranks)))

    def cite(self, agent: int) -> str:
        return f"order {self.rows[agent].id} (row {self.rows[agent].row})"

    def suiting(self, mechanism: Mechanism) -> Mechanism:
        """The mechanism, given sizes as the file has them."""
        mechanism.require_suited_to(self.market)
        if mechanism.markets != "orders" and any(size != 1 for size in self.market.sizes):
            raise InputError(f'{mechanism.name} is for single units. Use one declared with markets="orders".')
        is_whole = not any(size % 1 for size in self.market.sizes)
        return mechanism if is_whole else replace(mechanism, domain=replace(mechanism.domain, lot=ZERO))
