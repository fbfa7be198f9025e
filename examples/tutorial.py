"""The three mechanisms of docs/tutorial.md."""

from mechanisms import Bargain, Bound, first_best, ranked, rvwm, switch, trade_reduction_double


def is_thick(bids, asks, market):
    return ranked(bids, asks)[2] >= 2


naive = switch(is_thick, trade_reduction_double, rvwm)


def best_pair(bids, asks, market, coins):
    best, by_seller = first_best(bids, asks, market), coins.flip()
    bounds = [(pair, Bound(best.floor(pair).price, False), Bound(best.cap(pair).price, False)) for pair in best.pairs]
    return [trade for terms in bounds for trade in Bargain(bids, asks, market, *terms).offer(by_seller)]


almost = switch(is_thick, trade_reduction_double, best_pair)


def best_pair_minding_ties(bids, asks, market, coins):
    best, by_seller = first_best(bids, asks, market), coins.flip()
    bounds = [(pair, best.floor(pair), best.cap(pair)) for pair in best.pairs]
    return [trade for terms in bounds for trade in Bargain(bids, asks, market, *terms).offer(by_seller)]


repaired = switch(is_thick, trade_reduction_double, best_pair_minding_ties)
