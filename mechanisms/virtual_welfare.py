"""The mechanisms of Brustle, Cai, Wu and Zhao (2017), which match on one side's virtual types."""

from dataclasses import replace

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Reports, mechanism
from mechanisms.model.exact import INFINITY
from mechanisms.model.market import Market
from mechanisms.model.matching import FirstBest, Matching, first_best
from mechanisms.model.outcome import Trade

CLAIMS = ["feasible", "ir", "monotone", "critical", "dsic", "exante-weak-bb"]


def best_on_virtual_values(bids: Reports, asks: Reports, market: Market) -> FirstBest:
    """Give the paper's M*_1."""
    able = market.graph.can_trade
    virtual = [market.buyers[i].virtual_value(bid) if able(i) else -INFINITY for i, bid in enumerate(bids)]
    return first_best(virtual, asks, market)


def best_on_virtual_costs(bids: Reports, asks: Reports, market: Market) -> FirstBest:
    """Give the paper's M*_2."""
    able, first = market.graph.can_trade, len(bids)
    virtual = [market.sellers[j].virtual_cost(ask) if able(first + j) else INFINITY for j, ask in enumerate(asks)]
    return first_best(bids, virtual, market)


@mechanism(markets="matching", claims=CLAIMS)
def gsom(bids: Reports, asks: Reports, market: Market) -> list[Trade]:
    """The best matching of virtual values with costs, at threshold prices (Section 2.3)."""
    best, priors = best_on_virtual_values(bids, asks, market), market.buyers
    return [
        Trade(
            *pair, priors[pair[0]].lowest_bid_reaching(*best.buyer_threshold(pair)), best.seller_threshold(pair).price
        )
        for pair in best.pairs
    ]


@mechanism(markets="matching", claims=CLAIMS)
def gbom(bids: Reports, asks: Reports, market: Market) -> list[Trade]:
    """The best matching of values with virtual costs, at threshold prices (Section 2.3)."""
    best, priors = best_on_virtual_costs(bids, asks, market), market.sellers
    return [
        Trade(*pair, best.buyer_threshold(pair).price, priors[pair[1]].highest_ask_within(*best.seller_threshold(pair)))
        for pair in best.pairs
    ]


@mechanism(markets="matching", claims=[*CLAIMS, "second-best:1/2"])
def rvwm(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """A coin picks gsom or gbom (Section 2.3)."""
    trades: list[Trade] = (gsom if coins.flip() else gbom)(bids, asks, market)
    return trades


def _rvwm_pairs(bids: Reports, asks: Reports, market: Market, coins: Coins) -> Matching:
    return (best_on_virtual_values if coins.flip() else best_on_virtual_costs)(bids, asks, market).pairs


rvwm = replace(rvwm, _allocation=_rvwm_pairs)
