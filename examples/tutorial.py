"""The mechanisms of docs/tutorial.md."""

from fractions import Fraction
from math import inf

from mechanisms import Bargain, Bound, Ranking, first_best, ranked, rvwm, switch, trade_reduction_double


def is_thick(bids, asks, market):
    return ranked(bids, asks)[2] >= 2


naive = switch(is_thick, trade_reduction_double, rvwm)


def best_pair(bids, asks, market, coins):
    best, by_seller = first_best(bids, asks, market), coins.flip()
    for pair in best.pairs:  # a thin market has one at most
        floor, cap = Bound(best.floor(pair).price, False), Bound(best.cap(pair).price, False)
        return Bargain(bids, asks, market, pair, floor, cap).offer(by_seller)
    return []


almost = switch(is_thick, trade_reduction_double, best_pair)


def best_pair_minding_ties(bids, asks, market, coins):
    best, by_seller = first_best(bids, asks, market), coins.flip()
    for pair in best.pairs:
        return Bargain(bids, asks, market, pair, best.floor(pair), best.cap(pair)).offer(by_seller)
    return []


repaired = switch(is_thick, trade_reduction_double, best_pair_minding_ties)


def sellers_hybrid(bids, asks, market, coins):
    ranking = Ranking(bids, asks)
    if ranking.crossing != 1:
        return trade_reduction_double(bids, asks)
    buyer, seller = ranking.buyer(0), ranking.seller(0)
    floor = Bound(ranking.bid(1), ranking.buyer(1) < buyer) if ranking.buyers > 1 else Bound(0, False)
    cap = Bound(ranking.ask(1), ranking.seller(1) < seller) if ranking.sellers > 1 else Bound(inf, False)
    by_seller = coins.flip(Fraction(2, 3))
    return Bargain(bids, asks, market, (buyer, seller), floor, cap).offer(by_seller)


def kinder(bids, asks, market, coins):
    ranking = Ranking(bids, asks)
    q = ranking.crossing
    if q >= 3 and ranking.bid(q) >= ranking.ask(q - 1):
        return ranking.clear(q - 1, pays=ranking.bid(q), gets=ranking.ask(q - 1))
    return sellers_hybrid(bids, asks, market, coins)
