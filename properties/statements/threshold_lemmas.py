"""The lemmas on floors, caps, VCG prices and tie-breaking. Each is a predicate of one profile in one market."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from mechanisms.model.definition import Reports
from mechanisms.model.exact import INFINITY, ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.matching import FirstBest, Matching, first_best
from mechanisms.model.outcome import gains
from mechanisms.offers import bargain_on
from properties.statements.parts import for_each


def with_bid(best: FirstBest, buyer: int, bid: Number) -> FirstBest:
    return first_best([*best.bids[:buyer], bid, *best.bids[buyer + 1 :]], best.asks, Market(best.graph))


def with_ask(best: FirstBest, seller: int, ask: Number) -> FirstBest:
    return first_best(best.bids, [*best.asks[:seller], ask, *best.asks[seller + 1 :]], Market(best.graph))


@dataclass(frozen=True)
class Pair:
    """It is an edge of the first-best, with the paper's notions about it. `floor` and `cap` are the mechanisms' own."""

    best: FirstBest
    buyer: int
    seller: int

    @property
    def bid(self) -> Number:
        return self.best.bids[self.buyer]

    @property
    def ask(self) -> Number:
        return self.best.asks[self.seller]

    @cached_property
    def floor(self) -> Number:
        return self.best.floor((self.buyer, self.seller)).price

    @cached_property
    def cap(self) -> Number:
        return self.best.cap((self.buyer, self.seller)).price

    @cached_property
    def without_buyer(self) -> FirstBest:
        return with_bid(self.best, self.buyer, -INFINITY)

    @cached_property
    def without_seller(self) -> FirstBest:
        return with_ask(self.best, self.seller, INFINITY)

    @cached_property
    def at_best_reports(self) -> tuple["Pair", "Pair"]:
        """Give the pair with the buyer outbidding everybody, and with the seller asking nothing.

        Any two reports that keep an agent in the matching are each compared with this one, and so with each other.
        """
        keen_buyer = with_bid(self.best, self.buyer, _above_everybody(self.best))
        keen_seller = with_ask(self.best, self.seller, ZERO)
        return Pair(keen_buyer, self.buyer, self.seller), Pair(keen_seller, self.buyer, self.seller)

    @property
    def seller_stays(self) -> bool:
        """She is in the first-best of the market without the buyer."""
        return any(j == self.seller for _, j in self.without_buyer.pairs)

    @property
    def buyer_stays(self) -> bool:
        return any(i == self.buyer for i, _ in self.without_seller.pairs)

    @property
    def vcg_pays(self) -> Number:
        return self.without_buyer.gains - self.best.gains + self.bid

    @property
    def vcg_gets(self) -> Number:
        return self.best.gains - self.without_seller.gains + self.ask


def _above_everybody(best: FirstBest) -> Number:
    return sum(best.bids) + sum(best.asks) + 1


def pairs(bids: Reports, asks: Reports, market: Market) -> Iterator[Pair]:
    best = first_best(bids, asks, market)
    return (Pair(best, *edge) for edge in best.pairs)


def _defined_bounds(pair: Pair) -> tuple[Number, Number]:
    """Give Definition 4's floor and cap. Each agent, without her partner, enters as long as she adds to the gains."""
    best, top = pair.best, _above_everybody(pair.best)
    without_both = best.gains - (pair.bid - pair.ask)
    keen_seller = with_ask(with_bid(best, pair.buyer, -INFINITY), pair.seller, ZERO)
    keen_buyer = with_bid(with_ask(best, pair.seller, INFINITY), pair.buyer, top)
    can_enter = any(buyer == pair.buyer for buyer, _ in keen_buyer.pairs)
    return keen_seller.gains - without_both, top - (keen_buyer.gains - without_both) if can_enter else INFINITY


def bounds_are_thresholds(bids: Reports, asks: Reports, market: Market) -> bool:
    best = first_best(bids, asks, market)
    used = {
        bargain.pair: (bargain.floor.price, bargain.cap.price)
        for bargain in (bargain_on(pair, best, market) for pair in best.pairs)
    }
    return used == {edge: _defined_bounds(Pair(best, *edge)) for edge in best.pairs}


@for_each(pairs)
def bounds_are_vcg_prices(p: Pair) -> bool:
    return (not p.buyer_stays or p.cap == p.vcg_gets) and (not p.seller_stays or p.floor == p.vcg_pays)


@for_each(pairs)
def reports_are_within_bounds(p: Pair) -> bool:
    return p.cap >= p.ask and p.floor <= p.bid


@for_each(pairs)
def vcg_never_profits(p: Pair) -> bool:
    return p.vcg_gets >= p.vcg_pays


@for_each(pairs)
def cap_is_at_least_floor(p: Pair) -> bool:
    return p.cap >= p.floor


@for_each(pairs)
def vcg_prices_without_rivals(p: Pair) -> bool:
    return (p.seller_stays or p.vcg_pays == p.ask) and (p.buyer_stays or p.vcg_gets == p.bid)


@for_each(pairs)
def winners_cannot_change_the_matching(p: Pair) -> bool:
    return all(keen.best.pairs == p.best.pairs for keen in p.at_best_reports)


@for_each(pairs)
def entering_keeps_the_matching(p: Pair) -> bool:
    """Observation E.10 as printed: the buyer need only be in the second matching."""
    return with_bid(p.best, p.buyer, ZERO).pairs == p.best.pairs


@for_each(pairs)
def winners_cannot_change_their_price(p: Pair) -> bool:
    keen_buyer, keen_seller = p.at_best_reports
    return p.bid >= keen_buyer.vcg_pays == p.vcg_pays >= p.ask and p.ask <= keen_seller.vcg_gets == p.vcg_gets <= p.bid


def ties_ignore_weights(bids: Reports, asks: Reports, market: Market) -> bool:
    """The choice is the first heaviest matching in Definition 6's order, which no weight enters."""
    best = first_best(bids, asks, market)
    worth = best.gains
    return all(
        gains(bids, asks, other) < worth if _rank(other) < _rank(best.pairs) else gains(bids, asks, other) <= worth
        for other in market.graph.matchings()
    )


def _rank(matching: Matching) -> tuple[tuple[float, ...], ...]:
    """Compare edge by edge. A matching that runs out of edges ranks lower."""
    return (*sorted(matching), (INFINITY,))


@for_each(pairs)
def ties_are_subset_consistent(p: Pair) -> bool:
    without_both = with_ask(p.without_buyer, p.seller, INFINITY)
    return set(without_both.pairs) == set(p.best.pairs) - {(p.buyer, p.seller)}


def agents_determine_the_matching(bids: Reports, asks: Reports, market: Market) -> bool:
    """The choice is the first of all the matchings of its agents, whatever the weights."""
    chosen = first_best(bids, asks, market).pairs
    buyers, sellers = [i for i, _ in chosen], [j for _, j in chosen]
    rematchings = (tuple(zip(buyers, order)) for order in itertools.permutations(sellers))
    return all(
        _rank(chosen) <= _rank(other) for other in rematchings if all(market.graph.allows(*edge) for edge in other)
    )
