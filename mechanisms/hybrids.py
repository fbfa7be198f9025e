"""The best of both worlds: trade reduction where it keeps half of the gains, and offers elsewhere."""

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Reports, mechanism
from mechanisms.model.exact import HALF, ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.matching import Bound, FirstBest, first_best
from mechanisms.model.outcome import Outcome, Trade
from mechanisms.model.ranking import Ranking
from mechanisms.offers import NO_CAP, NO_FLOOR, Bargain, bargain_on, make_offers
from mechanisms.reduction import trade_reduction_double

CLAIMS = [
    "feasible",
    "ir",
    "direct-weak-bb",
    "monotone",
    "bic",
    "gft-alpha:1/2",
    "gft-beta:1/2",
    "pointwise:rvwm:1/2",
    "second-best:1/4",
]


def is_thick(best: FirstBest) -> bool:
    alpha = best.alpha
    return alpha is not None and alpha >= HALF


@mechanism(markets="matching", claims=CLAIMS)
def hybrid(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """Trade reduction if alpha >= 1/2, else the offering mechanism (Definition 5, repaired at ties)."""
    best = first_best(bids, asks, market)
    return best.reduced() if is_thick(best) else make_offers(best, market, coins)


@mechanism(name="hybrid-as-printed", markets="matching", claims=CLAIMS)
def hybrid_as_printed(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """Definition 5 without the repair. Not BIC when priors have atoms."""
    best = first_best(bids, asks, market)
    return best.reduced() if is_thick(best) else make_offers(best, market, coins, as_printed=True)


@mechanism(name="hybrid-double", claims=[*CLAIMS[:5], "gft-alpha", *CLAIMS[5:]])
def hybrid_double(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """Trade reduction if two pairs can trade, else an offer between the best pair (Definition 2, repaired at ties)."""
    ranking = Ranking(bids, asks)
    if ranking.crossing != 1:
        reduced: list[Trade] = trade_reduction_double(bids, asks)
        return reduced
    buyer, seller = ranking.buyer(0), ranking.seller(0)
    floor = Bound(ranking.bid(1), ranking.buyer(1) < buyer) if ranking.buyers > 1 else NO_FLOOR
    cap = Bound(ranking.ask(1), ranking.seller(1) < seller) if ranking.sellers > 1 else NO_CAP
    return Bargain(bids, asks, market, (buyer, seller), floor, cap).offer(by_seller=coins.flip())


def offers_at_thresholds(best: FirstBest, market: Market, coins: Coins, *, as_printed: bool = False) -> list[Trade]:
    by_seller = coins.flip()
    return best.each_pair(lambda p: bargain_on(p, best, market, as_printed=as_printed).offer_at_thresholds(by_seller))


@mechanism(name="hybrid-dsic", markets="matching", claims=["feasible", "ir", "critical", "dsic", "exante-weak-bb"])
def hybrid_dsic(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """The hybrid's trades at threshold prices (footnote to Theorem 6.5)."""
    best = first_best(bids, asks, market)
    return best.reduced() if is_thick(best) else offers_at_thresholds(best, market, coins)


def _expected_surplus(market: Market) -> Number:
    """Give what hybrid-dsic takes on average. Both outcomes of its coin share one first-best."""
    split, total = market.graph.buyers, ZERO
    for types, probability in market.profiles():
        best = first_best(types[:split], types[split:], market)
        if is_thick(best):
            chance, trades = probability, best.reduced()
        else:
            bargains = [bargain_on(pair, best, market) for pair in best.pairs]
            offers = [bargain.offer_at_thresholds(side) for bargain in bargains for side in (True, False)]
            chance, trades = probability * HALF, [trade for offer in offers for trade in offer]
        for trade in trades:
            total += chance * (trade.pays - trade.gets)
    return total


@mechanism(
    name="hybrid-dsic-rebate",
    markets="matching",
    finite_priors=True,
    claims=["feasible", "ir", "dsic", "exante-strong-bb"],
)
def hybrid_dsic_rebate(bids: Reports, asks: Reports, market: Market, coins: Coins) -> Outcome:
    """hybrid-dsic, with its expected surplus shared equally (footnote to Theorem 6.5)."""
    agents = len(market.graph.agents)
    return Outcome(hybrid_dsic(bids, asks, market, coins), [-market.derived(_expected_surplus) / agents] * agents)
