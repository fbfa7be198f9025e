"""One-sided auctions. Each seller is one of the house's items, and the house keeps what the buyers pay."""

from mechanisms.model.definition import Reports, mechanism
from mechanisms.model.exact import ZERO
from mechanisms.model.market import Market
from mechanisms.model.outcome import Trade
from mechanisms.model.ranking import Ranking
from mechanisms.virtual_welfare import gsom

CLAIMS = ["feasible", "ir", "weak-bb", "monotone", "critical", "dsic"]


@mechanism(name="second-price", markets="auction", claims=[*CLAIMS, "efficient"])
def second_price(bids: Reports, asks: Reports) -> list[Trade]:
    """The highest bidders win, and pay the highest losing bid (Vickrey 1961)."""
    ranking = Ranking(bids, asks)
    count = ranking.crossing
    if count == 0:
        return []
    price = max(ranking.bid(count), ranking.ask(count - 1), ZERO)
    return ranking.clear(count, price, ZERO)


@mechanism(markets="auction", claims=CLAIMS)
def myerson(bids: Reports, asks: Reports, market: Market) -> list[Trade]:
    """The highest ironed virtual values win, if not below 0, at threshold prices (Myerson 1981)."""
    return [trade._replace(gets=ZERO) for trade in gsom(bids, asks, market)]
