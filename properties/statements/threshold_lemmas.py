"""The lemmas on floors, caps, VCG prices and tie-breaking. Each is a predicate of one profile in one market."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from mechanisms.model.definition import Reports
from mechanisms.model.exact import INFINITY, ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.matching import FirstBest, Matching, first_best
from mechanisms.model.outcome import gains
from mechanisms.offers import bargains


def with_bid(best: FirstBest, buyer: int, bid: Number) -> FirstBest:
    return first_best([*best.bids[:buyer], bid, *best.bids[buyer + 1 :]], best.asks, Market(best.graph))


def with_ask(best: FirstBest, seller: int, ask: Number) -> FirstBest:
    return first_best(best.bids, [*best.asks[:seller], ask, *best.asks[seller + 1 :]], Market(best.graph))


@dataclass(frozen=True)
class Pair:
    """An edge of the first-best, with the paper's notions about it. `floor` and `cap` are the mechanisms' own."""

    best: FirstBest
    buyer: int
    seller: int

    @property
    def bid(self) -> Number:
        return self.best.bids[self.buyer]

    @property
    def ask(self) -> Number:
        return self.best.asks[self.seller]

    @property
    def floor(self) -> Number:
        return self.best.floor((self.buyer, self.seller)).price

    @property
    def cap(self) -> Number:
        return self.best.cap((self.buyer, self.seller)).price

    @property
    def seller_stays(self) -> bool:
        """She is in the first-best of the market without the buyer."""
        return any(j == self.seller for _, j in with_bid(self.best, self.buyer, -INFINITY).pairs)

    @property
    def buyer_stays(self) -> bool:
        return any(i == self.buyer for i, _ in with_ask(self.best, self.seller, INFINITY).pairs)

    @property
    def vcg_pays(self) -> Number:
        return with_bid(self.best, self.buyer, -INFINITY).gains - self.best.gains + self.bid

    @property
    def vcg_gets(self) -> Number:
        return self.best.gains - with_ask(self.best, self.seller, INFINITY).gains + self.ask


def _above_everybody(best: FirstBest) -> Number:
    return sum(best.bids) + sum(best.asks) + 1


def pairs(bids: Reports, asks: Reports, market: Market) -> Iterator[Pair]:
    best = first_best(bids, asks, market)
    return (Pair(best, *edge) for edge in best.pairs)


def _defined_bounds(pair: Pair) -> tuple[Number, Number]:
    """Definition 4's floor and cap. Each agent, without her partner, enters for as long as she adds to the gains."""
    best, top = pair.best, _above_everybody(pair.best)
    without_both = best.gains - (pair.bid - pair.ask)
    keen_seller = with_ask(with_bid(best, pair.buyer, -INFINITY), pair.seller, ZERO)
    keen_buyer = with_bid(with_ask(best, pair.seller, INFINITY), pair.buyer, top)
    can_enter = any(buyer == pair.buyer for buyer, _ in keen_buyer.pairs)
    return keen_seller.gains - without_both, top - (keen_buyer.gains - without_both) if can_enter else INFINITY


def bounds_are_thresholds(bids: Reports, asks: Reports, market: Market) -> bool:
    best = first_best(bids, asks, market)
    used = {bargain.pair: (bargain.floor.price, bargain.cap.price) for bargain in bargains(best, market)}
    return used == {edge: _defined_bounds(Pair(best, *edge)) for edge in best.pairs}


def bounds_are_vcg_prices(bids: Reports, asks: Reports, market: Market) -> bool:
    return all(
        (not p.buyer_stays or p.cap == p.vcg_gets) and (not p.seller_stays or p.floor == p.vcg_pays)
        for p in pairs(bids, asks, market)
    )


def reports_are_within_bounds(bids: Reports, asks: Reports, market: Market) -> bool:
    return all(p.cap >= p.ask and p.floor <= p.bid for p in pairs(bids, asks, market))


def vcg_never_profits(bids: Reports, asks: Reports, market: Market) -> bool:
    return all(p.vcg_gets >= p.vcg_pays for p in pairs(bids, asks, market))


def cap_is_at_least_floor(bids: Reports, asks: Reports, market: Market) -> bool:
    return all(p.cap >= p.floor for p in pairs(bids, asks, market))


def vcg_prices_without_rivals(bids: Reports, asks: Reports, market: Market) -> bool:
    return all(
        (p.seller_stays or p.vcg_pays == p.ask) and (p.buyer_stays or p.vcg_gets == p.bid)
        for p in pairs(bids, asks, market)
    )


def _at_best_reports(pair: Pair) -> tuple[Pair, Pair]:
    """The pair with the buyer outbidding everybody, and with the seller asking nothing.

    Any two reports that keep an agent in the matching are each compared with this one, and so with each other.
    """
    best, top = pair.best, _above_everybody(pair.best)
    return Pair(with_bid(best, pair.buyer, top), pair.buyer, pair.seller), Pair(
        with_ask(best, pair.seller, ZERO), pair.buyer, pair.seller
    )


def winners_cannot_change_the_matching(bids: Reports, asks: Reports, market: Market) -> bool:
    return all(keen.best.pairs == p.best.pairs for p in pairs(bids, asks, market) for keen in _at_best_reports(p))


def entering_keeps_the_matching(bids: Reports, asks: Reports, market: Market) -> bool:
    """Observation E.10 as printed: the buyer need only be in the second matching."""
    return all(with_bid(p.best, p.buyer, ZERO).pairs == p.best.pairs for p in pairs(bids, asks, market))


def winners_cannot_change_their_price(bids: Reports, asks: Reports, market: Market) -> bool:
    def holds(p: Pair, keen_buyer: Pair, keen_seller: Pair) -> bool:
        return (
            p.bid >= keen_buyer.vcg_pays == p.vcg_pays >= p.ask and p.ask <= keen_seller.vcg_gets == p.vcg_gets <= p.bid
        )

    return all(holds(p, *_at_best_reports(p)) for p in pairs(bids, asks, market))


def ties_ignore_weights(bids: Reports, asks: Reports, market: Market) -> bool:
    """The choice is the first heaviest matching in Definition 6's order, which no weight enters."""
    best = first_best(bids, asks, market)
    worth = best.gains
    return all(
        gains(bids, asks, other) < worth if _rank(other) < _rank(best.pairs) else gains(bids, asks, other) <= worth
        for other in market.graph.matchings()
    )


def _rank(matching: Matching) -> tuple[tuple[float, ...], ...]:
    """Edge by edge; a matching that runs out of edges ranks lower."""
    return (*sorted(matching), (INFINITY,))


def ties_are_subset_consistent(bids: Reports, asks: Reports, market: Market) -> bool:
    return all(
        set(with_ask(with_bid(p.best, p.buyer, -INFINITY), p.seller, INFINITY).pairs)
        == set(p.best.pairs) - {(p.buyer, p.seller)}
        for p in pairs(bids, asks, market)
    )


def agents_determine_the_matching(bids: Reports, asks: Reports, market: Market) -> bool:
    """The choice is the first of all the matchings of its agents, whatever the weights."""
    chosen = first_best(bids, asks, market).pairs
    buyers, sellers = [i for i, _ in chosen], [j for _, j in chosen]
    rematchings = (tuple(zip(buyers, order)) for order in itertools.permutations(sellers))
    return all(
        _rank(chosen) <= _rank(other) for other in rematchings if all(market.graph.allows(*edge) for edge in other)
    )
