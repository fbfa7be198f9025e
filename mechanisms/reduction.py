"""Trade reduction: give up the least valuable trades, and let them set the prices."""

from mechanisms.model.definition import Reports, mechanism
from mechanisms.model.market import Market
from mechanisms.model.matching import first_best
from mechanisms.model.outcome import Trade
from mechanisms.model.ranking import Ranking

CLAIMS = ["feasible", "ir", "direct-weak-bb", "monotone", "critical", "dsic", "gft-alpha", "gft-beta"]


@mechanism(name="trade-reduction-double", claims=CLAIMS)
def trade_reduction_double(bids: Reports, asks: Reports) -> list[Trade]:
    """All efficient trades but the last, whose bid and ask are the prices (Section 2.2)."""
    ranking = Ranking(bids, asks)
    last = ranking.crossing - 1
    return ranking.clear(last, ranking.bid(last), ranking.ask(last)) if last > 0 else []


@mechanism(name="trade-reduction", markets="matching", claims=CLAIMS)
def trade_reduction(bids: Reports, asks: Reports, market: Market | None = None) -> list[Trade]:
    """The first-best, less one trade between each two classes of agents (Definition 3)."""
    return first_best(bids, asks, market).reduced()
