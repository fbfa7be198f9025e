"""The small matching engine of docs/orders.md, and its wrapper."""

import heapq
from dataclasses import dataclass, field

from mechanisms import Fill, arrivals, mechanism


@dataclass(order=True)
class Resting:
    rank: tuple
    owner: int = field(compare=False)
    price: float = field(compare=False)
    left: int = field(compare=False)


class Engine:
    def __init__(self, minds_arrival):
        self.books, self.arrivals, self.minds_arrival = {"buy": [], "sell": []}, 0, minds_arrival

    def submit(self, side, owner, price, size):
        """Trade with the other side's book, and leave what remains in this side's."""
        sign, book = (1, self.books["sell"]) if side == "buy" else (-1, self.books["buy"])
        while size > 0 and book and sign * book[0].price <= sign * price:
            best, traded = book[0], min(size, book[0].left)
            size, best.left = size - traded, best.left - traded
            if best.left == 0:
                heapq.heappop(book)
            yield best.owner, traded, best.price
        self.arrivals += self.minds_arrival
        if size > 0:
            heapq.heappush(self.books[side], Resting((-sign * price, self.arrivals), owner, price, size))


@mechanism(markets="orders")
def book(bids, asks, minds_arrival=False):
    engine, fills = Engine(minds_arrival), []
    for side, k, order in arrivals(bids, asks):
        for other, size, price in engine.submit(side, k, order.price, order.size):
            fills.append(Fill(*((k, other) if side == "buy" else (other, k)), size, price, price))
    return fills
