"""The rules of an exchange. For a mechanism without sizes, each order is for one unit, and position is arrival.

These look at the book as it is left at the end, where a cancelled order counts as finished.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.exact import ONE, ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.matching import first_best
from mechanisms.model.orders import cancel_times, crossing, queue
from mechanisms.model.outcome import Outcome, actual_trades, filled
from properties import continuous
from properties.shapes import BenchmarkProperty, Fault, OutcomeProperty, Property, literal, standings

SOURCE = "Harris 2003, chapter 6"


class _Book:
    def __init__(self, bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> None:
        self.graph, self.prices, self.sizes = market.graph, [*bids, *asks], market.sizes
        self.filled = filled(market.graph, outcome)
        self.cancelled = cancel_times(market.scenario.cancels, market.graph.buyers)

    @cached_property
    def queues(self) -> list[list[int]]:
        """Give the buyers and then the sellers, in price-time priority."""
        split = self.graph.buyers
        sellers = [split + j for j in queue(self.prices[split:], is_buying=False)]
        return [queue(self.prices[:split], is_buying=True), sellers]

    def is_unfinished(self, agent: int) -> bool:
        return agent not in self.cancelled and self.filled[agent] < self.sizes[agent]

    def levels(self, side: list[int]) -> Iterator[list[int]]:
        return (list(level) for _, level in itertools.groupby(side, key=self.prices.__getitem__))


def _crossed(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
    book, graph = _Book(bids, asks, outcome, market), market.graph
    buyers = list(filter(book.is_unfinished, graph.agents[: graph.buyers]))
    sellers = list(filter(book.is_unfinished, graph.agents[graph.buyers :])) if buyers else []
    if not sellers:
        return
    price = book.prices.__getitem__
    if graph.is_complete and max(map(price, buyers)) < min(map(price, sellers)):
        return  # without sorting, which has many more paths
    pair_up = zip if graph.is_complete else itertools.product
    for buyer, seller in pair_up(sorted(buyers, key=price, reverse=True), sorted(sellers, key=price)):
        if price(buyer) >= price(seller) and graph.allows(buyer, seller - graph.buyers):
            words = "{} bids {} and {} asks {}. Neither is finished, so they could still trade."
            yield Fault(words, (buyer, seller), (price(buyer), price(seller)), "anan")


def _short_of_volume(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
    book = _Book(bids, asks, outcome, market)
    if market.graph.is_complete:
        # Matching in price order reaches the largest min(demand at p, supply at p).
        sizes = [book.filled[agent] if agent in book.cancelled else size for agent, size in enumerate(book.sizes)]
        most = sum((size for _, _, size in crossing(*market.orders(bids, asks, sizes))), ZERO)
    else:
        most = max(_most_pairs_at(price, bids, asks, market) for price in bids)
    volume = sum(book.filled[: len(bids)], ZERO)
    if volume < most:
        yield Fault("The volume is {}, but {} could trade at one price.", (), (volume, most), "nn")


def _most_pairs_at(price: Number, bids: Reports, asks: Reports, market: Market) -> Number:
    """Match as many as can be among those who accept a price: each such pair gains 1, and no other gains."""
    values = [ONE if bid >= price else ZERO for bid in bids]
    costs = [ZERO if ask <= price else ONE for ask in asks]
    return first_best(values, costs, market).gains


def _second_prices(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
    prices = [(k, price) for k, fill in actual_trades(outcome) for price in (fill.pays, fill.gets) if price is not None]
    for position, price in prices[1:]:
        if price != prices[0][1]:
            yield Fault("There is a price of {} beside one of {}.", (), (price, prices[0][1]), "nn", (position,))


def _left_out_at_the_price(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
    """A bid is held against the least that a buyer pays, and an ask against the most that a seller gets."""
    book, graph = _Book(bids, asks, outcome, market), market.graph
    paid = [(fill.pays, k) for k, fill in actual_trades(outcome) if fill.buyer is not None]
    got = [(fill.gets, k) for k, fill in actual_trades(outcome) if fill.seller is not None]
    cheapest = min(paid, key=lambda entry: entry[0], default=None)
    dearest = max(got, key=lambda entry: entry[0], default=None)
    for agent in graph.agents:
        best = cheapest if graph.is_buyer(agent) else dearest
        if best is None or not book.is_unfinished(agent):
            continue
        (price, position), limit = best, book.prices[agent]
        if limit > price if graph.is_buyer(agent) else limit < price:
            words = "{} is unfinished with a limit of {}, which is better than the price of {}."
            yield Fault(words, (agent,), (limit, price), "ann", (position,))


def _passed_over_on_price(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
    book = _Book(bids, asks, outcome, market)
    for side in book.queues:
        waiting = next(filter(book.is_unfinished, side), None)
        for agent in [] if waiting is None else side[side.index(waiting) + 1 :]:
            if waiting is not None and book.filled[agent] > 0 and book.prices[agent] != book.prices[waiting]:
                words = "{} trades with a limit of {}, while {} is unfinished with the better limit of {}."
                yield Fault(words, (agent, waiting), (book.prices[agent], book.prices[waiting]), "anan")


def _passed_over_on_time(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
    book = _Book(bids, asks, outcome, market)
    for level in (level for side in book.queues for level in book.levels(side)):
        waiting = next(filter(book.is_unfinished, level[:-1]), None)
        for agent in [] if waiting is None else level[level.index(waiting) + 1 :]:
            if waiting is not None and book.filled[agent] > 0:
                words = "{} trades, while {} is unfinished, and came earlier with the same limit of {}."
                yield Fault(words, (agent, waiting), (book.prices[agent],), "aan")


def _rule(name: str, definition: str, faults: Any, fails: str, **details: Any) -> OutcomeProperty:
    return OutcomeProperty(
        faults=faults, name=name, definition=definition, source=SOURCE, passes="call-auction", fails=fails, **details
    )


ALL: list[Property] = [
    _rule(
        "uncrossed",
        "No unfinished bid and unfinished ask could still trade",
        _crossed,
        "trade-reduction",
        by_quantities=True,
    ),
    _rule(
        "max-volume",
        "Volume is the most that one price can clear",
        _short_of_volume,
        "trade-reduction",
        by_quantities=True,
    ),
    _rule("uniform-price", "All fills have one price", _second_prices, "limit-order-book", ignores_edges=True),
    OutcomeProperty(
        faults=_left_out_at_the_price,
        name="clearing-price",
        definition="No order is unfinished with a limit strictly better than the price of a fill",
        source=SOURCE,
        passes="k-double:1/2",
        fails="call-auction",
        ignores_edges=True,
    ),
    _rule(
        "price-priority",
        "An order trades only if those on its side with a better price are finished",
        _passed_over_on_price,
        "posted-price:1",
        by_quantities=True,
        ignores_edges=True,
    ),
    _rule(
        "time-priority",
        "An order trades only if the earlier ones on its side at its price are finished",
        _passed_over_on_time,
        "pro-rata",
        by_quantities=True,
        ignores_edges=True,
    ),
    *continuous.ALL,
]


class SameAs(BenchmarkProperty):
    """Each agent's quantity and payment are those under another mechanism."""

    holds_between_equals = True

    def achieved(self, bids: Reports, asks: Reports, outcome: Outcome) -> tuple[Number, ...]:
        return standings(bids, asks, outcome)

    def measure(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> tuple[Number, ...]:
        assert self.other
        return standings(bids, asks, self.other.outcome(bids, asks, market, coins))

    def faults(self, *numbers: Number) -> Iterator[Fault]:
        mine, theirs = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
        for start in range(0, len(mine), 2):
            own = slice(start, start + 2)
            if mine[own] != theirs[own] and self.other:
                words = f"{{}} trades {{}} and pays {{}} in all; under {literal(self.other.name)}, {{}} and {{}}."
                yield Fault(words, (start // 2,), (*mine[own], *theirs[own]), "annnn")


def same_as(other: Mechanism) -> SameAs:
    return SameAs(
        name=f"same-as:{other.name}",
        definition="Each agent trades as much, and pays as much, as under that mechanism, averaged over coins",
        source="Equality of two direct mechanisms' allocation and payment rules (Myerson 1981, Section 3)",
        passes="trade-reduction-double",
        fails="mcafee",
        other=other,
        leaves_out="each agent's mean quantity and payment over the coins, not their odds or who trades with whom",
    )
